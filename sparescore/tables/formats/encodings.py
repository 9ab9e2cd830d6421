"""From the bytes of a CSV file to its text."""

from __future__ import annotations

import codecs
import math
import re
from contextlib import suppress

from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import warn

_WESTERN = "cp1252"
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_ADVICE = 'save the file as "CSV UTF-8", or name its encoding with --encoding (encoding= in Python)'


def decode(data: bytes, source: str, encoding: str | None) -> str:
    """The text in the named `encoding`. With none, it is Unicode, or else Windows-1252 with a warning."""
    if encoding:
        return _decode_named(data, source, encoding)
    # charset-normalizer judges by how much a text looks like prose. It would take some lists of Chinese names
    # in UTF-8 for Windows-1252, and some short Western files for UTF-16, which always has zero bytes.
    may_be_wide = b"\0" in data
    if not may_be_wide:
        with suppress(UnicodeDecodeError):
            return data.decode()
    from charset_normalizer import from_bytes

    allowed = ["utf_8", _WESTERN, *(_WIDE if may_be_wide else ())]
    found = from_bytes(data, cp_isolation=allowed, threshold=math.inf).best()
    if found is None:
        raise InputError(
            f"is neither Unicode nor Western Windows text (Windows-1252); {_ADVICE}", source=source
        )
    if found.encoding == _WESTERN and (word := re.search(r"\w{0,20}[^\0-\x7f\xa0€£]\w*", str(found))):
        warn(source, f"not UTF-8, so read as Windows-1252. If {quote(word[0])} is misspelt, {_ADVICE}")
    return str(found)


def _decode_named(data: bytes, source: str, encoding: str) -> str:
    try:
        if data.startswith(codecs.BOM_UTF8) and not codecs.lookup(encoding).name.startswith("utf-8"):
            raise InputError(
                f"is marked as UTF-8, but the encoding {quote(encoding)} was named", source=source
            )
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {quote(encoding)}", field="encoding") from None
    except UnicodeDecodeError as error:
        row = len(re.split(r"\r\n?|\n", data[: error.start].decode(encoding, "replace")))
        raise InputError(
            f"the text is not valid {encoding}; {_ADVICE}", source=f"{source}, row {row}"
        ) from None
