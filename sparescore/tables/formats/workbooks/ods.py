"""Reading `.ods`.

calamine shows none of its errors, formulas, formats or merged cells, and expands every repeated cell on
opening. Finding those takes a visit to each cell, which then gives its value too.
"""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, iterparse

from sparescore.common.files import check_expansion
from sparescore.errors import InputError
from sparescore.tables.cells.sheets import Cell, Number, Row
from sparescore.tables.cells.text import PADDING
from sparescore.tables.formats.workbooks.grid import (
    HAS_PASSWORD,
    UNCALCULATED,
    Merge,
    Reader,
    check_extent,
    date_fault,
    error_fault,
    make_rows,
)

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_BLANKS = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_SPACES = re.compile(rb""":c\s*=\s*["'](\d+)""")  # a run of spaces is stored as its length


def open_ods(parts: Mapping[str, bytes]) -> dict[str, Reader]:
    if b"encryption-data" in parts.get("meta-inf/manifest.xml", b""):
        raise InputError(HAS_PASSWORD)
    xml = parts["content.xml"]
    check_expansion(len(xml) + sum(int(found[1]) for found in _SPACES.finditer(xml)))
    readers: dict[str, Reader] = {}
    table = _Table()
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag == f"{_TABLE}table-row":
            table.add(element)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            readers[element.get(f"{_TABLE}name", "")], table = table.rows, _Table()
    return readers


class _Table:
    """A sheet, whose repeated rows and cells stay folded until it is read."""

    def __init__(self) -> None:
        self._lines: list[tuple[range, list[tuple[range, Cell]]]] = []  # row numbers, and cells by columns
        self._merges: list[Merge] = []
        self._next_row = 1

    def add(self, row: Element) -> None:
        numbers = range(self._next_row, self._next_row + _count(row, "rows-repeated"))
        self._next_row = numbers.stop
        cells, columns = [], range(0)
        for element in row:
            columns = range(columns.stop, columns.stop + _count(element, "columns-repeated"))
            if element.tag == f"{_TABLE}table-cell" and (cell := _cell(element)):
                cells.append((columns, cell))
                if (span := _count(element, "rows-spanned")) > 1:
                    self._merges.append(Merge(numbers.start, numbers.start + span - 1, columns.start))
        if cells:
            self._lines.append((numbers, cells))

    def rows(self) -> list[Row]:
        if self._lines:
            check_extent(self._lines[-1][0][-1], max(cells[-1][0].stop for _, cells in self._lines))
        lines = ((number, _unfolded(cells)) for numbers, cells in self._lines for number in numbers)
        return make_rows(lines, self._merges)


def _unfolded(cells: list[tuple[range, Cell]]) -> list[Cell]:
    line: list[Cell] = []
    for columns, cell in cells:
        line += [""] * (columns.start - len(line)) + [cell] * len(columns)
    return line


def _count(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _cell(element: Element) -> Cell:
    kind, has_formula = element.get(f"{_OFFICE}value-type"), f"{_TABLE}formula" in element.attrib
    paragraphs = element.findall(f"{_TEXT}p")
    shown = "\n".join(map(_text, paragraphs)).strip(PADDING)
    if element.get(_CALC_TYPE) == "error" or (has_formula and _ERROR.fullmatch(shown)):
        return error_fault(shown)
    # A spreadsheet saves what each formula shows, even if that is nothing.
    if has_formula and not paragraphs and element.get(f"{_OFFICE}value", "0") in ("", "0"):
        return UNCALCULATED
    match kind:
        case "float" | "percentage" | "currency":
            # What the cell shows gives its format: 00123 has 00000.
            return Number(float(element.attrib[f"{_OFFICE}value"]), re.sub(r"\d", "0", shown))
        case "date" | "time":
            return date_fault(element.get(f"{_OFFICE}{kind}-value"))
        case "boolean":
            return str(element.get(f"{_OFFICE}boolean-value", "").lower() == "true")
    return element.get(f"{_OFFICE}string-value", shown).strip(PADDING)


def _text(element: Element) -> str:
    if element.tag in _BLANKS:
        return _BLANKS[element.tag] * int(element.get(f"{_TEXT}c", 1))
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
