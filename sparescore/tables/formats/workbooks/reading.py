"""Opening a workbook of any format."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from sparescore.common.files import read_bytes
from sparescore.common.progress import tracked
from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import Cell, Number, Row, Sheet, date_fault
from sparescore.tables.cells.text import PADDING
from sparescore.tables.formats.workbooks.archive import ZIP_START, read_parts
from sparescore.tables.formats.workbooks.grid import Findings, Merge, Reader, make_rows
from sparescore.tables.formats.workbooks.ods import scan_ods
from sparescore.tables.formats.workbooks.xls import XLS_START, open_xls
from sparescore.tables.formats.workbooks.xlsx import XlsxScanner, pack_for_calamine

_UNREAD_SUFFIXES = (".xlsb", ".numbers")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", *_UNREAD_SUFFIXES)

Scan = Callable[[str], Findings]  # scans the sheet of that name


class Workbook:
    """A sheet is read when it is asked for, so what is wrong with the others doesn't matter."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.suffix.lower() in _UNREAD_SUFFIXES:
            raise InputError(f"{path.suffix} files are not read; save it as .xlsx", source=str(path))
        with _reporting(str(path)):
            self._readers = _open(read_bytes(path))
        self.names = list(self._readers)

    def sheet(self, name: str) -> Sheet:
        """The sheet of this name, in which a formula gives the value that was saved with it."""
        source = f"{self.path}, sheet {quote(name)}"
        with _reporting(source):
            return Sheet(source, self._readers[name]())


def _open(data: bytes) -> dict[str, Reader]:
    """A reader for each sheet. The content tells the format, as exports often have the suffix of another."""
    if not data:
        raise InputError("the file is empty")
    if data.startswith(XLS_START):
        return open_xls(data)
    if not data.startswith(ZIP_START):
        raise InputError("is not a workbook, whatever its name says; open it, and save it as .xlsx")
    parts = read_parts(data)
    if "content.xml" in parts:
        return _open_with_calamine(data, scan_ods(parts).__getitem__, knows_merges=False)
    return _open_with_calamine(pack_for_calamine(parts), XlsxScanner(parts).scan, knows_merges=True)


def _open_with_calamine(data: bytes, scan: Scan, *, knows_merges: bool) -> dict[str, Reader]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [x.name for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(_rows, book, name, scan, knows_merges) for name in names}


def _rows(book: Any, name: str, scan: Scan, knows_merges: bool) -> list[Row]:
    """The values that calamine reads, with what the scan finds. The scan comes first, as it checks the size."""
    found, sheet = scan(name), book.get_sheet_by_name(name, load_merged_cells=knows_merges)
    lines: dict[int, list[Cell]] = {}
    if sheet.start is not None:
        convert = lru_cache(2**16, typed=True)(_cell)  # equal cells share an object, to save memory
        margin: list[Cell] = [""] * sheet.start[1]
        values = tracked(sheet.iter_rows(), sheet.end[0] + 1, f"reading {name}")
        cells = ([*margin, *map(convert, row)] for row in values)
        lines = {number: line for number, line in enumerate(cells, 1) if any(line)}
    for (number, column), cell in found.cells.items():
        line = lines.setdefault(number, [])
        line.extend([""] * (column + 1 - len(line)))
        line[column] = cell
    for (number, column), pattern in found.formats.items():
        line = lines.get(number, [])
        if column < len(line) and isinstance(cell := line[column], Number):
            line[column] = Number(cell.value, pattern)
    ranges = sheet.merged_cell_ranges if knows_merges else []
    merges = [Merge(top + 1, bottom + 1, left) for (top, left), (bottom, _) in ranges]
    return make_rows(sorted(lines.items()), merges + found.merges)


def _cell(value: Any) -> Cell:
    if isinstance(value, str | bool):
        return str(value).strip(PADDING)
    return Number(float(value), "General") if isinstance(value, int | float) else date_fault(value)


@contextmanager
def _reporting(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.replace(source=source) from None
    except (KeyboardInterrupt, SystemExit, ImportError, Warning):
        raise
    except BaseException as error:
        # Damage shows anywhere in the parsers, and calamine's panic is no Exception.
        raise InputError(f"is damaged, or is not a workbook ({error!s:.200})", source=source) from None
