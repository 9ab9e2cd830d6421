"""Reading `.xlsx` with calamine.

calamine gives an error as an empty cell, takes any formula's saved value on trust, and drops number formats.
So such cells are first replaced in the XML by keys, which pass through calamine as text.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any
from xml.etree import ElementTree

from sparescore.common.progress import tracked
from sparescore.errors import InputError
from sparescore.tables.cells.sheets import Cell, Number, Row
from sparescore.tables.cells.text import PADDING
from sparescore.tables.formats.workbooks.archive import join_parts
from sparescore.tables.formats.workbooks.grid import (
    UNCALCULATED,
    Merge,
    Reader,
    date_fault,
    error_fault,
    make_rows,
)
from sparescore.tables.formats.workbooks.xlsx_size import PREFIX, check_sheet_size, text_lengths

# The formats that a file names by number alone, of those that matter here. "d" stands for any date or time.
_BUILT_IN = {
    "2": "0.00",
    "9": "0%",
    "10": "0.00%",
    "11": "0.00E+00",
    "12": "?/?",
    "13": "??/??",
    "48": "0.0E+0",
} | dict.fromkeys(map(str, (*range(14, 23), 45, 46, 47)), "d")
# Formats that can change the spelling of a name such as 00123. Those with thousands are for amounts.
_SPELLING = re.compile(r"%|[0#]E[-+]|^(?!.*#,#).*[0?]", re.IGNORECASE)
_DATE = re.compile("[dmyhs]", re.IGNORECASE)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')
_STRINGS = "xl/sharedstrings.xml"

_SHEET = re.compile(rb"<%bsheetData[\s>]" % PREFIX)
_ATTRIBUTE = re.compile(rb"""\s(\w+)\s*=\s*["']([^"']*)""")
_FORMULA = re.compile(rb"<%bf[\s/>]" % PREFIX)
_VALUE = re.compile(rb"<%bv(?:\s[^<>]*)?>([^<]*)" % PREFIX)
_TEXT = re.compile(rb"<%bt(?:\s[^<>]*)?>[^<_]*_[^<]*" % PREFIX)
_ESCAPE = re.compile(rb"_(?=x[0-9A-Fa-f]{4}_)")
# A workbook asks to be calculated on opening. XlsxWriter's manual mode has only the second sign.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcId="124519" calcMode="manual" calcOnSave="0""")


def open_xlsx(parts: dict[str, bytes]) -> dict[str, Reader]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if "xl/_rels/workbook.bin.rels" in parts:
        raise InputError("is an .xlsb file, which is not read; save it as .xlsx")
    for name in list(parts):
        if _STRINGS not in parts and re.search(rb"<%bsst[\s>]" % PREFIX, parts[name][:1000]):
            parts[_STRINGS] = parts.pop(name)  # calamine looks for them under this name alone
    keys = _Keys(parts)
    lengths = text_lengths(parts.get(_STRINGS, b""))
    for name, xml in parts.items():
        if _SHEET.search(xml):
            try:
                check_sheet_size(xml, lengths)
                xml = keys.replace_cells(xml)
            except InputError as error:
                xml = keys.refusing_sheet(error)
        parts[name] = _keep_escapes(xml)
    if _STRINGS in parts:
        # calamine would set memory aside for as many texts as this claims.
        parts[_STRINGS] = re.sub(rb"(<%bsst\s[^<>]*)uniqueCount" % PREFIX, rb"\1claimed", parts[_STRINGS])
    book = CalamineWorkbook.from_filelike(join_parts(parts))
    names = [x.name for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(_rows, book, name, keys.cell) for name in names}


def _rows(book: Any, name: str, convert: Callable[[Any], Cell]) -> list[Row]:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        return []
    convert = lru_cache(2**16, typed=True)(convert)  # most values repeat
    margin: list[Cell] = [""] * sheet.start[1]
    values = tracked(sheet.iter_rows(), sheet.end[0] + 1, f"reading {name}")
    lines = ((number, [*margin, *map(convert, row)]) for number, row in enumerate(values, 1))
    merges = (Merge(top + 1, bottom + 1, left) for (top, left), (bottom, _) in sheet.merged_cell_ranges or ())
    return make_rows(lines, merges)


class _Keys:
    """What calamine would lose, each under a text that no cell has."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        self._stem = uuid.uuid4().hex
        self._kept: dict[str, Cell | InputError] = {}
        formats = _number_formats(parts.get("xl/styles.xml"))
        self._dates = {style for style, x in formats.items() if _DATE.search(_LITERAL.sub("", x))}
        self._formats = {
            style: x for style, x in formats.items() if style not in self._dates and _SPELLING.search(x)
        }
        self._is_stale = any(_STALE.search(xml) for name, xml in parts.items() if "workbook" in name)

    def replace_cells(self, xml: bytes) -> bytes:
        """Only errors, formulas and formatted numbers match, so the other cells cost no Python call."""
        signs = b"|".join(
            [
                rb"""[^<>]*\st\s*=\s*["']e["']""",
                rb"[^<>]*>\s*<%bf[\s/>]" % PREFIX,
                _has_style(self._formats),
                # calamine gives a date that lies past the calendar's end as a number, or fails on it.
                _has_style(self._dates) + rb"[^<>]*>\s*<%bv>-?(?:\d{7}|[\d.]+[eE])" % PREFIX,
            ]
        )
        content = rb"[^<]*(?:<(?!/?%bc[\s/>])[^<]*)*" % PREFIX
        cell = rb"<(%b)c(?=[\s>])(?=%b)([^<>]*)(?<!/)>(%b)</\1c\s*>" % (PREFIX, signs, content)
        return re.sub(cell, self._replace, xml)

    def refusing_sheet(self, error: InputError) -> bytes:
        """A sheet that raises `error` if it is read."""
        return b"<worksheet><sheetData><row>%b</row></sheetData></worksheet>" % self._keep(error, b"A1")

    def cell(self, value: Any) -> Cell:
        """The cell that a value from calamine stands for."""
        if isinstance(kept := self._kept.get(value), InputError):
            raise kept
        if kept is not None:
            return kept
        if isinstance(value, str | bool):
            return str(value).strip(PADDING)
        return Number(float(value), "General") if isinstance(value, int | float) else date_fault(value)

    def _replace(self, found: re.Match[bytes]) -> bytes:
        attributes, saved = dict(_ATTRIBUTE.findall(found[2])), _VALUE.search(found[3])
        kind, address = attributes.get(b"t", b"n"), attributes.get(b"r")
        value = saved[1].strip() if saved else b""
        if kind == b"e":
            return self._keep(error_fault(value.decode(errors="replace")), address)
        if kind != b"inlineStr" and _FORMULA.search(found[3]):
            # Programs that write formulas and can't calculate them save nothing, or 0.
            is_doubtful = self._is_stale and kind in (b"n", b"str") and value in (b"", b"0", b"0.0")
            if is_doubtful or (not value and kind != b"str"):
                return self._keep(UNCALCULATED, address)
        style = attributes.get(b"s", b"")
        if kind == b"n" and value and style in self._dates and abs(float(value)) >= 1e6:
            return self._keep(date_fault(f"day {float(value):g}"), address)
        if kind == b"n" and value and (pattern := self._formats.get(style)):
            return self._keep(Number(float(value), pattern), address)
        return found[0]

    def _keep(self, content: Cell | InputError, address: bytes | None) -> bytes:
        key = f"{self._stem}{len(self._kept)}"
        self._kept[key] = content
        return b'<c%b t="str"><v>%b</v></c>' % (b' r="%b"' % address if address else b"", key.encode())


def _number_formats(styles: bytes | None) -> dict[bytes, str]:
    """By the number of the style."""
    if styles is None:
        return {}
    root = ElementTree.fromstring(styles)
    own = {x.get("numFmtId", ""): x.get("formatCode", "") for x in root.iterfind("{*}numFmts/{*}numFmt")}
    known = _BUILT_IN | own
    numbers = (x.get("numFmtId", "") for x in root.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % style: known[number] for style, number in enumerate(numbers) if number in known}


def _has_style(styles: Iterable[bytes]) -> bytes:
    """A pattern for the attributes of a cell with one of these styles."""
    return rb"""[^<>]*\ss\s*=\s*["'](?:%b)["']""" % (b"|".join(styles) or b"none")


def _keep_escapes(xml: bytes) -> bytes:
    """calamine would turn _x0020_ into a space, which then looks like padding. `read_text` does it later."""
    return _TEXT.sub(lambda text: _ESCAPE.sub(b"_x005F_", text[0]), xml) if b"_x" in xml else xml
