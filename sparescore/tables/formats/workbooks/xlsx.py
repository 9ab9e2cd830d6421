"""The scan of an `.xlsx` sheet for what calamine does not tell."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from functools import reduce
from xml.etree.ElementTree import fromstring

from sparescore.common.files import check_expansion
from sparescore.errors import InputError
from sparescore.tables.formats.workbooks.archive import elements
from sparescore.tables.formats.workbooks.grid import UNCALCULATED, Findings, check_extent, error_fault

# The formats that a file names by number alone, as far as they change how a name is shown.
_BUILT_IN = {
    "2": "0.00",
    "9": "0%",
    "10": "0.00%",
    "11": "0.00E+00",
    "12": "?/?",
    "13": "??/??",
    "48": "0.0E+0",
}
# A workbook asks to be calculated on opening. XlsxWriter's manual mode has only the second sign.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcId="124519" calcMode="manual" calcOnSave="0""")
_TEXT_WITH_ESCAPE = re.compile(rb"<(?:\w+:)?t(?:\s[^<>]*)?>[^<_]*_[^<]*")
_ESCAPE = re.compile(rb"_(?=x[0-9A-Fa-f]{4}_)")


def pack_for_calamine(parts: dict[str, bytes]) -> bytes:
    """An archive from which calamine reads _x0020_ as it stands. As a blank, it would be taken for padding."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, xml in parts.items():
            if b"_x" in xml:
                xml = _TEXT_WITH_ESCAPE.sub(lambda text: _ESCAPE.sub(b"_x005F_", text[0]), xml)
            archive.writestr(name, xml)
    return file.getvalue()


class XlsxScanner:
    """Scans the sheets among `parts`."""

    def __init__(self, parts: dict[str, bytes]) -> None:
        if "xl/_rels/workbook.bin.rels" in parts:
            raise InputError("is an .xlsb file, which is not read; save it as .xlsx")
        main = _linked(parts, "", "officeDocument").popitem()[1]
        links = _linked(parts, main, "worksheet")
        self._sheets = {
            sheet.attrib["name"]: parts.get(links[value], b"")
            for sheet in elements(parts[main], "sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in links
        }
        self._is_stale = bool(_STALE.search(parts[main]))
        self._formats = _number_formats(parts.get("xl/styles.xml", b"<styleSheet/>"))
        texts = elements(parts.get("xl/sharedstrings.xml", b"<sst/>"), "si")
        self._lengths = {str(k): sum(map(len, text.itertext())) for k, text in enumerate(texts)}

    def scan(self, name: str) -> Findings:
        """Refuses a sheet that is too large, as calamine fills its whole rectangle and copies each shared text."""
        found = Findings({}, {}, [])
        number = height = width = size = 0
        for row in elements(self._sheets[name], "row"):
            value_tag, formula_tag = (row.tag.removesuffix("row") + tag for tag in "vf")
            # A row or a cell with no address follows the one before it.
            number, column = int(row.get("r", number + 1)), -1
            for cell in row:
                column += 1
                if address := cell.get("r"):
                    letters = address.rstrip("0123456789")
                    number, column = int(address.removeprefix(letters)), _column(letters)
                if not len(cell):
                    continue
                height, width = max(height, number), max(width, column + 1)
                value = cell.findtext(value_tag, "").strip()
                if (kind := cell.get("t", "n")) == "s":
                    size += self._lengths.get(value, 0)
                elif kind == "e":
                    found.cells[number, column] = error_fault(value)
                elif cell.find(formula_tag) is not None and self._is_uncalculated(kind, value):
                    found.cells[number, column] = UNCALCULATED
                elif pattern := self._formats.get(cell.get("s", "0")):
                    found.formats[number, column] = pattern
            check_extent(height, width)
        check_expansion(size)
        return found

    def _is_uncalculated(self, kind: str, value: str) -> bool:
        """Programs that write formulas and can't calculate them save nothing as their value, or 0."""
        if self._is_stale and kind in ("n", "str") and value in ("", "0", "0.0"):
            return True
        return not value and kind not in ("str", "inlineStr")


def _linked(parts: dict[str, bytes], owner: str, kind: str) -> dict[str, str]:
    """The names of the parts of this `kind` that the part `owner` links to, by the id of the link."""
    folder, name = posixpath.split(owner)
    return {
        link.attrib["Id"]: posixpath.normpath(
            posixpath.join("/", folder, link.attrib["Target"].lower())
        ).lstrip("/")
        for link in fromstring(parts[posixpath.join(folder, "_rels", f"{name}.rels")])
        if link.get("Type", "").endswith(f"/{kind}")
    }


def _number_formats(styles: bytes) -> dict[str, str]:
    """The number format of each style that has one with digits, by the number of the style."""
    root = fromstring(styles)
    own = {x.get("numFmtId", ""): x.get("formatCode", "") for x in root.iterfind("{*}numFmts/{*}numFmt")}
    known = _BUILT_IN | own
    patterns = (known.get(x.get("numFmtId", ""), "") for x in root.iterfind("{*}cellXfs/{*}xf"))
    return {str(style): pattern for style, pattern in enumerate(patterns) if re.search("[0#?]", pattern)}


def _column(letters: str) -> int:
    """A is 0, and AA is 26. Eight letters are past any limit."""
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters[:8].upper(), 0) - 1
