"""The zip archive that an `.xlsx` or `.ods` file is, and the XML parts in it."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from sparescore.common.files import check_expansion
from sparescore.errors import InputError

ZIP_START = b"PK\x03\x04"
_XML = re.compile(r"\.(xml|rels)$")
# These hold none of the sheets' cells, and can be far larger than the sheets.
_UNUSED = re.compile(r"xl/(pivotcache/|externallinks/|calcchain)")


def read_parts(data: bytes) -> dict[str, bytes]:
    """The XML parts, by their names in lower case and with forward slashes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = {x.filename.replace("\\", "/").lower(): x for x in archive.infolist()}
        entries = {name: x for name, x in entries.items() if _XML.search(name) and not _UNUSED.match(name)}
        check_expansion(sum(entry.file_size for entry in entries.values()))
        return {name: _read(archive, entry) for name, entry in entries.items()}


def elements(xml: bytes, *endings: str) -> Iterator[Element]:
    """The elements whose tags have one of these endings. Each is emptied after use, to save memory."""
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.endswith(endings):
            yield element
            element.clear()


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    # The stated size may be false. zipfile stops at it only if it is asked to, and only for these methods.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is compressed as no spreadsheet does it; open it, and save it as .xlsx")
    with archive.open(entry) as file:
        content = file.read(entry.file_size)
    # Entities can expand without limit. XML with zero bytes is in UTF-16, which calamine does not read.
    if b"<!ENTITY" in content or b"\0" in content[:4]:
        raise InputError("has XML that no spreadsheet writes; open it, and save it as .xlsx")
    return content
