"""Writing `.xlsx` with XlsxWriter, which keeps 16 digits of a number."""

from __future__ import annotations

import math
import re
import tempfile
import zipfile
from collections.abc import Container, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sparescore.common.files import check_expansion, reading_back, replacing
from sparescore.common.progress import tracked
from sparescore.errors import InputError, quote
from sparescore.tables.cells.numbers import write_number
from sparescore.tables.cells.sheets import Number, Value
from sparescore.tables.cells.text import write_text

Rows = Sequence[Sequence[Value | Number]]

_MAX_ROWS = 1_048_576
_MAX_COLUMNS = 16_384
_MAX_TEXT = 32_767
_MAX_TITLE = 31
_TEXT = "@"  # the number format that keeps 00123 from becoming a number


def check_sheet_length(path: Path, name: str, rows: int) -> None:
    """Refuse a table with so many `rows` below its header, if `path` is a workbook that can't hold them."""
    if path.suffix.lower() == ".xlsx" and rows >= _MAX_ROWS:
        cause = f"{rows + 1:,} rows of {name} is above a sheet's limit of {_MAX_ROWS:,}; write CSV"
        raise InputError(cause, source=str(path))


def write_xlsx(
    path: Path, tables: Mapping[str, Rows], *, is_input: bool = False, filtered: Container[str] = ()
) -> None:
    """Write each table as a sheet, with its first row as the header.

    A workbook that `is_input` must be small enough to be read again. The headers of the `filtered` tables
    get a spreadsheet's buttons to sort and filter by.
    """
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    for name, rows in tables.items():
        check_sheet_length(path, name, len(rows) - 1)
        if len(rows[0]) > _MAX_COLUMNS:
            cause = f"is above a sheet's limit of {_MAX_COLUMNS:,} columns"
            raise InputError(cause, source=str(path), table=name)
        if not name.isprintable() or not re.fullmatch(r"(?!')[^\\/?*\[\]:]+(?<!')", name[:_MAX_TITLE]):
            raise InputError(f"a sheet can't be called {quote(name)}", source=str(path))
    with replacing(path) as draft, tempfile.TemporaryDirectory() as scratch:
        try:
            with Workbook(draft, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}) as book:
                book.calc_on_load = False  # with that flag, a formula added later may seem never calculated
                for name, rows in tables.items():
                    _add_sheet(book, name, rows, has_filter=name in filtered)
        except InputError as error:
            raise error.replace(source=str(path), table=name) from None
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which `replacing` reports
        if is_input:
            with reading_back(path), zipfile.ZipFile(draft) as archive:
                check_expansion(sum(part.file_size for part in archive.infolist()))


def _add_sheet(book: Any, name: str, rows: Rows, *, has_filter: bool) -> None:
    sheet = book.add_worksheet(name[:_MAX_TITLE])
    # The texts have their escapes already. XlsxWriter would escape those again, and has no option against it.
    sheet._escape_control_characters = str
    style = cache(lambda number_format: book.add_format({"num_format": number_format}))
    heading_style = book.add_format({"num_format": _TEXT, "bold": True, "text_wrap": True})
    sheet.freeze_panes(1, 0)
    if has_filter:
        sheet.autofilter(0, 0, len(rows) - 1, len(rows[0]) - 1)
        if any(": " in str(heading) for heading in rows[0]):
            sheet.set_row(0, 30)  # two lines high, as such a heading wraps after its colon
    # The last rows count too, as a column that rises is widest there.
    for column, (heading, *values) in enumerate(zip(*rows[:900], *rows[900:][-100:], strict=True)):
        top = max(map(len, str(heading).split(": "))) + 2 if has_filter else _length(heading)
        width = min(40, 3 + max([top, *map(_length, values)]))
        # A whole column of names is formatted as text, for the rows that are added later.
        has_names = set(map(type, values)) - {type(None)} == {str}
        sheet.set_column(column, column, width, style(_TEXT) if has_names else None)
    for row, cells in enumerate(tracked(rows, len(rows), f"writing {name}")):
        for column, cell in enumerate(cells):
            value, look = (cell.value, style(cell.format)) if isinstance(cell, Number) else (cell, None)
            if isinstance(value, str):
                sheet.write_string(row, column, _text(value), style(_TEXT) if row else heading_style)
            elif isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif value is not None and math.isfinite(value):
                sheet.write_number(row, column, value, look)
            elif value is not None:
                sheet.write_string(row, column, write_number(value), style(_TEXT))


def _length(value: Value | Number) -> int:
    """About how many characters a cell shows."""
    if not isinstance(value, Number):
        return len(str(value))
    return len(f"{value.value:,.0f}") + len(re.sub('[#,"]', "", value.format.partition(";")[0]))


def _text(value: str) -> str:
    if len(text := write_text(value, in_workbook=True)) > _MAX_TEXT:
        raise InputError(f"{quote(value)} is above a cell's limit of {_MAX_TEXT:,} characters")
    return text
