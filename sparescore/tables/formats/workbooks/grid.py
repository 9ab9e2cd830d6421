"""What the formats share: the faults of a cell, the limit on a sheet, and merged cells."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sparescore.common.limits import MAX_CELLS, MAX_EXPANDED_ROWS
from sparescore.errors import InputError
from sparescore.tables.cells.sheets import Cell, Fault, Row

Reader = Callable[[], list[Row]]  # reads one sheet

UNCALCULATED = Fault(
    "holds a formula with no saved value, as it was never calculated; "
    "open the workbook in a spreadsheet, recalculate it and save it"
)
HAS_PASSWORD = "has a password; save it without one"


class Merge(NamedTuple):
    """The first column of a merged range. Rows count from 1, as `Row.number` does, and columns from 0."""

    first_row: int
    last_row: int
    column: int


class Findings(NamedTuple):
    """What calamine does not tell of a sheet. A cell's place is its row from 1, and its column from 0.

    calamine takes a formula's saved value on trust, and drops number formats. A scan notes errors on its way.
    """

    cells: dict[tuple[int, int], Cell]  # they stand in place of what calamine reads
    formats: dict[tuple[int, int], str]
    merges: list[Merge]  # of `.ods` alone, as calamine knows those of `.xlsx`


def error_fault(code: str) -> Fault:
    return Fault(f"holds the spreadsheet error {code:.40}")


def check_extent(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"its content reaches row {rows:,} and column {columns:,}, which is above the limit of "
            f"{MAX_CELLS:,} cells; delete what lies far from the table"
        )
    if rows > MAX_EXPANDED_ROWS:
        raise InputError(f"its content reaches row {rows:,}, above the limit of {MAX_EXPANDED_ROWS:,} rows")


def make_rows(lines: Iterable[tuple[int, list[Cell]]], merges: Iterable[Merge]) -> list[Row]:
    """Rows of the numbered lines that aren't empty. A cell that is merged down several rows holds for each."""
    rows = [Row(number, cells) for number, cells in lines if any(cells)]
    numbers, filled = [row.number for row in rows], 0
    for first_row, last_row, column in merges:
        start, stop = bisect_left(numbers, first_row), bisect_right(numbers, last_row)
        if start >= stop or numbers[start] != first_row or not any(rows[start].cells[column : column + 1]):
            continue
        if (filled := filled + stop - start) > MAX_CELLS:
            raise InputError(f"its merged ranges cover more than the limit of {MAX_CELLS:,} cells")
        for row in rows[start + 1 : stop]:
            row.cells.extend([""] * (column + 1 - len(row.cells)))
            row.cells[column] = rows[start].cells[column]
    return rows
