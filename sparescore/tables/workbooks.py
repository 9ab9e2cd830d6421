"""Excel workbooks."""

from __future__ import annotations

import io
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sparescore.errors import InputError, quote
from sparescore.files import replacing
from sparescore.tables.numbers import write_number
from sparescore.tables.sheets import Cell, Fault, Number, Row, Sheet, Value
from sparescore.tables.text import PADDING, write_text

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
OTHER_WORKBOOK_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")
_MAX_ROWS = 1_048_576
_MAX_TEXT = 32_767


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets by name. A formula gives the value that was saved with it."""
    if path.suffix.lower() in OTHER_WORKBOOK_SUFFIXES:
        raise InputError(f"{path.suffix} files are not read; save it as .xlsx", source=str(path))
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}", source=str(path)) from None
    sheets = _load(data, path, values=False)
    # openpyxl shows formulas or their values, and only both tell an empty cell from one never calculated.
    has_formulas = any(cell.data_type == "f" for sheet in sheets for cell in _cells(sheet).values())
    values = _load(data, path, values=True) if has_formulas else sheets
    return {
        sheet.title: Sheet(f"{path}, sheet {quote(sheet.title)}", _rows(sheet, calculated))
        for sheet, calculated in zip(sheets, values, strict=True)
    }


def write_workbook(path: Path, tables: Mapping[str, Sequence[Sequence[Value]]]) -> None:
    """A sheet a table, whose first row is its header."""
    from openpyxl import Workbook

    for name, rows in tables.items():
        if len(rows) > _MAX_ROWS:
            cause = f"{len(rows):,} rows of {name} is above a sheet's limit of {_MAX_ROWS:,}; write CSV"
            raise InputError(cause, source=str(path))
    book = Workbook()
    book.remove(book.worksheets[0])
    for name, rows in tables.items():
        try:
            _fill(book.create_sheet(name), rows)
        except InputError as error:
            raise error.replace(source=str(path), table=name) from None
    with replacing(path) as draft, draft.open("wb") as file:
        book.save(file)


def _load(data: bytes, path: Path, *, values: bool) -> list[Any]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it would not save again
            return load_workbook(io.BytesIO(data), data_only=values, keep_links=False).worksheets
    except Exception as error:  # a damaged file fails anywhere in the zip, XML and style readers
        if not data:
            cause = "the file is empty"
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            cause = "has a password, or is in the old .xls format; save it as a plain .xlsx"
        else:
            cause = f"is damaged, or is not an .xlsx workbook ({error})"
        raise InputError(cause, source=str(path)) from None


def _cells(sheet: Any) -> dict[tuple[int, int], Any]:
    # iter_rows would create every cell up to the last formatted one, which may be a million rows down.
    return sheet._cells


def _rows(sheet: Any, calculated: Any) -> list[Row]:
    grid: dict[int, dict[int, Cell]] = defaultdict(dict)
    for (row, column), cell in _cells(sheet).items():
        if content := _content(calculated.cell(row, column), formula=cell.data_type == "f"):
            grid[row][column] = content
    # A cell merged down several rows holds for each of them.
    for merged in sheet.merged_cells.ranges:
        if content := grid.get(merged.min_row, {}).get(merged.min_col, ""):
            for row in grid.keys() & range(merged.min_row, merged.max_row + 1):
                grid[row][merged.min_col] = content
    return [
        Row(row, [cells.get(column, "") for column in range(1, max(cells) + 1)])
        for row, cells in sorted(grid.items())
    ]


def _content(cell: Any, *, formula: bool) -> Cell:
    value = cell.value
    if value is None:
        if formula and cell.data_type == "n":
            return Fault(
                "holds a formula with no saved value; open the workbook in a spreadsheet and save it"
            )
        return ""
    if cell.data_type == "e":
        return Fault(f"holds the spreadsheet error {value}")
    if isinstance(value, str | bool):
        return str(value).strip(PADDING)
    if isinstance(value, int | float):
        return Number(float(str(value)), cell.number_format)
    return Fault(f"holds a date or time ({value}); format the cell as text or as a number, and type it again")


def _fill(sheet: Any, rows: Sequence[Sequence[Value]]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if value is not None:
                _set(sheet.cell(number, column), value)
    for column, values in enumerate(zip(*rows[:1000], strict=True), 1):
        sheet.cell(1, column).font = Font(bold=True)
        dimension = sheet.column_dimensions[get_column_letter(column)]
        dimension.width = min(40, 3 + max(len(str(value)) for value in values))
        if {type(value) for value in values[1:]} - {type(None)} == {str}:
            dimension.number_format = "@"  # so that 00123 stays text in rows that are added later
    sheet.freeze_panes = "A2"


def _set(cell: Any, value: str | float | bool) -> None:
    if isinstance(value, bool):
        cell.value = value
    elif isinstance(value, str):
        if len(text := write_text(value, typed=True)) > _MAX_TEXT:
            raise InputError(f"{quote(value)} is above a cell's limit of {_MAX_TEXT:,} characters")
        cell.value, cell.data_type, cell.number_format = text, "s", "@"
    else:
        # Given a float, openpyxl writes 16 digits, and some numbers need 17.
        cell.value, cell.data_type = write_number(value), "n" if math.isfinite(value) else "s"
