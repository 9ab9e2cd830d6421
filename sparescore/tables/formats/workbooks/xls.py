"""Reading `.xls` with xlrd.

calamine drops number formats, which make 123 the part 00123, and in this binary format only a whole reader
can find those.
"""

from __future__ import annotations

import io
import struct
from functools import partial
from typing import Any

from sparescore.errors import InputError
from sparescore.tables.cells.sheets import Cell, Number, Row, date_fault
from sparescore.tables.cells.text import PADDING
from sparescore.tables.formats.workbooks.grid import (
    HAS_PASSWORD,
    UNCALCULATED,
    Merge,
    Reader,
    error_fault,
    make_rows,
)

XLS_START = b"\xd0\xcf\x11\xe0"
_FORMULA_RECORD = 6
_LAST_DAY = 2_957_000  # in the year 9995


def open_xls(data: bytes) -> dict[str, Reader]:
    import xlrd
    import xlrd.compdoc

    # An .xlsx file with a password comes in the same container as .xls.
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(HAS_PASSWORD)
    try:
        _check_chain(xlrd.compdoc.CompDoc(data, logfile=io.StringIO()))
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        )
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise InputError(f"has a password, or is damaged ({error})") from None
    empty_text: Cell = UNCALCULATED if _is_uncalculated(book) else ""
    return {name: partial(_rows, book, name, empty_text) for name in book.sheet_names()}


def _check_chain(container: Any) -> None:
    """Refuse a short file whose chain of pieces is damaged into a ring, which xlrd would follow for ever."""
    for entry in container.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < container.min_size_std_stream:
            piece, seen = entry.first_SID, set()
            while piece >= 0:
                if piece in seen:
                    raise InputError("is damaged: its pieces form a ring")
                seen.add(piece)
                piece = container.SSAT[piece]


def _rows(book: Any, name: str, empty_text: Cell) -> list[Row]:
    sheet = book.sheet_by_name(name)
    book.unload_sheet(name)
    lines = (
        (number, [_cell(book, cell, empty_text) for cell in row])
        for number, row in enumerate(sheet.get_rows(), 1)
    )
    return make_rows(lines, (Merge(top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells))


def _cell(book: Any, cell: Any, empty_text: Cell) -> Cell:
    import xlrd

    match cell.ctype:
        case xlrd.XL_CELL_TEXT:
            return cell.value.strip(PADDING) if cell.value else empty_text
        case xlrd.XL_CELL_NUMBER:
            pattern = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return Number(cell.value, pattern or "General")
        case xlrd.XL_CELL_DATE:
            is_date = 1 <= cell.value < _LAST_DAY
            return date_fault(xlrd.xldate_as_datetime(cell.value, book.datemode) if is_date else cell.value)
        case xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        case xlrd.XL_CELL_ERROR:
            return error_fault(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    return ""


def _is_uncalculated(book: Any) -> bool:
    """Whether there are formulas, and all have empty text as their value, as when a program wrote them."""
    position, end, are_empty = book.base, book.base + book.stream_len, set()
    while position + 18 <= end:
        # A record has a kind and a length. A formula's value follows its row, column and style.
        kind, length, value = struct.unpack_from("<HH6x8s", book.mem, position)
        if kind == _FORMULA_RECORD:
            are_empty.add(value[0] == 3 and value[6:] == b"\xff\xff")
        position += 4 + length
    return are_empty == {True}
