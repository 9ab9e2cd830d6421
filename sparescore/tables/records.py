"""The rows of one table, from the cells of its sheet to typed values."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from itertools import zip_longest
from typing import Any, NoReturn

from sparescore.errors import InputError, quote
from sparescore.tables import numbers
from sparescore.tables.headers import check_ignored, find_header, match_columns
from sparescore.tables.sheets import Cell, Number, Row, Sheet, SheetError, warn
from sparescore.tables.text import TOTAL, read_text


class Records:
    """The rows below the header of `sheet`. `columns` gives each one's type: str, float, int or bool."""

    def __init__(self, name: str, sheet: Sheet, columns: Mapping[str, type], time_unit: str = "") -> None:
        self.name, self.sheet, self.columns = name, sheet, columns
        position, matches = find_header(sheet.rows, columns)
        if not matches:
            found = (
                f"row {sheet.rows[0].number} has {_listed(sheet.rows[0])}" if sheet.rows else "it is empty"
            )
            cause = f"has no header row with the columns {', '.join(columns)}; {found}"
            raise SheetError(cause, source=sheet.source, table=name)
        self.header, self.rows = sheet.rows[position], sheet.rows[position + 1 :]
        self.positions = match_columns(sheet, self.header, columns, time_unit)
        self._drop_tall_header()
        self._check_above(sheet.rows[:position])
        self._check_headings()
        self._check_beside()
        self._check_overflow()
        self.marks = numbers.decimal_marks(
            cell for column, kind in columns.items() if kind is not str for cell in self.cells(column)
        )
        self._mark = numbers.choose_mark(self.marks, set(), sheet.separator)

    def cell(self, row: Row, column: str) -> Cell:
        position = self.positions.get(column, len(row.cells))
        return row.cells[position] if position < len(row.cells) else ""

    def cells(self, column: str) -> list[Cell]:
        return [self.cell(row, column) for row in self.rows]

    def learn_mark(self, others: Iterable[Records]) -> None:
        """Let the tables that were saved in the same way settle what 1,500 means here."""
        nearby = {mark for x in others if x.sheet.separator == self.sheet.separator for mark in x.marks}
        self._mark = numbers.choose_mark(self.marks, nearby, self.sheet.separator)

    def drop_totals(self, names: Container[str]) -> None:
        """Leave out rows that have "Total" as their only text, unless that is one of `names`."""
        texts = [column for column, kind in self.columns.items() if kind is str]
        kept = []
        for row in self.rows:
            label, *rest = [cell for column in texts if (cell := self.cell(row, column))] or [""]
            if not rest and isinstance(label, str) and TOTAL.fullmatch(label) and label not in names:
                warn(self.sheet.place(row.number), f"ignored {quote(label)} as a row of totals")
            else:
                kept.append(row)
        self.rows = kept

    def values(self, column: str) -> list[Any]:
        """One value a row, which is None where the cell is empty."""
        kind, cells = self.columns[column], self.cells(column)
        read: dict[Cell, Any] = {}
        money = None
        for row, cell in enumerate(cells):
            if cell not in read:
                read[cell] = self.value(row, column, cell, kind)
                if kind is not str and (sign := numbers.currency(cell)) and sign != (money := money or sign):
                    self.fail(row, column, f"{quote(cell)} is not in {money}, as the rows above it are")
        if kind is not str and self._mark[0] == ",":
            self._warn_of_guess(column, cells, read)
        return [read[cell] for cell in cells]

    def value(self, row: int, column: str, cell: Cell, kind: type) -> Any:
        try:
            if kind is str:
                return read_text(cell)
            if kind is bool:
                return numbers.read_truth(cell)
            return numbers.read_number(cell, *self._mark)
        except InputError as error:
            self.fail(row, column, error.cause)

    def fail(self, row: int, column: str | None, cause: str, **places: Any) -> NoReturn:
        number = self.rows[row].number
        if column in self.columns and column not in self.positions and cause.startswith("is missing"):
            number, places = self.header.number, {}
            cause = f"the column {cause}. The header has {_listed(self.header)}"
        source = self.sheet.place(number)
        raise SheetError(cause, source=source, table=self.name, row=row, field=column, **places) from None

    def _warn_of_guess(self, column: str, cells: list[Cell], read: Mapping[Cell, Any]) -> None:
        """Say so if a factor of 1,000 rests on the separator alone, or on what other columns show."""
        doubtful = [x for x in read if numbers.is_ambiguous(x) and ("." in str(x) or not self._mark[1])]
        if doubtful and not numbers.decimal_marks(read):
            place = self.sheet.place(self.rows[cells.index(doubtful[0])].number)
            warn(place, f"{column}: read {quote(doubtful[0])} as {read[doubtful[0]]:g}, with a decimal comma")

    def _drop_tall_header(self) -> None:
        """Headings that are merged down over a second row, beside a group of columns, show in both."""
        headings = {column: self.cell(self.header, column) for column in self.positions}
        # Where all columns are text, such a row could be data: a location may be called "name".
        if any(self.columns[column] is not str for column in headings):
            while self.rows and all(self.cell(self.rows[0], x) == cell for x, cell in headings.items()):
                self.header = Row(self.header.number, _filled(self.header.cells, self.rows.pop(0).cells))

    def _check_above(self, rows: list[Row]) -> None:
        """Titles are skipped, but sorting a sheet with its header puts data there."""
        for row in rows:
            cells = {column: self.cell(row, column) for column in self.positions}
            filled = [column for column, cell in cells.items() if cell]
            figures = [column for column in filled if self.columns[column] is not str]
            if len(filled) > 2 and figures and all(_is_number(cells[column]) for column in figures):
                cause = f"looks like data, but is above the header in row {self.header.number}"
                raise SheetError(cause, source=self.sheet.place(row.number), table=self.name)

    def _check_headings(self) -> None:
        ignored = [
            cell
            for position, cell in enumerate(self.header.cells)
            if cell and isinstance(cell, str) and position not in self.positions.values()
        ]
        if ignored:
            unused = [column for column in self.columns if not any(self.cells(column))]
            check_ignored("column", ignored, unused, self.sheet.place(self.header.number))

    def _check_beside(self) -> None:
        """Find cells under no heading. In a CSV file they mean that a cell was split."""
        headings, separator = self.header.cells, self.sheet.separator
        last = max(position for position, cell in enumerate(headings) if cell)
        blank = [position for position, cell in enumerate(headings) if not cell]
        ragged = any(len(row.cells) <= len(headings) for row in self.rows)
        stray = None
        for row in self.rows:
            beyond = row.cells[len(headings) :]
            split = separator == "," and _has_split_number(row.cells, last, longer=ragged and bool(beyond))
            if split or (separator and any(beyond)):
                cause = (
                    f"has more cells than the header's {last + 1}. If a name or a number has a "
                    f"{quote(separator)} in it, put it in quotation marks"
                )
                raise SheetError(cause, source=self.sheet.place(row.number), table=self.name)
            if not stray and (any(beyond) or any(row.cells[k] for k in blank if k < len(row.cells))):
                stray = row
        if stray:
            warn(self.sheet.place(stray.number), "ignored a column that has no heading")
        # A row with nothing in any known column is a note beside the table.
        self.rows = [row for row in self.rows if any(self.cell(row, column) for column in self.positions)]

    def _check_overflow(self) -> None:
        """In rows that are typed with no trailing commas, the end of 1,200 can hide in an ignored column."""
        last = max(self.positions, key=self.positions.__getitem__)
        k = self.positions[last]
        if self.sheet.separator != "," or self.columns[last] is str:
            return
        if any(len(row.cells) == k + 1 for row in self.rows):
            for row in self.rows:
                if _has_split_number(row.cells, k, longer=False):
                    number = quote(f"{row.cells[k]},{row.cells[k + 1]}")
                    cause = (
                        f"{last}: read {row.cells[k]}. If {number} is one number, put it in quotation marks"
                    )
                    warn(self.sheet.place(row.number), cause)
                    return


def _filled(upper: list[Cell], lower: list[Cell]) -> list[Cell]:
    return [above or below for above, below in zip_longest(upper, lower, fillvalue="")]


def _has_split_number(cells: list[Cell], last: int, *, longer: bool) -> bool:
    """Whether 12,5 seems to have become two cells, which pushed the rest of the row to the right."""
    starts = range(len(cells) - 1) if longer else range(last, min(last + 1, len(cells) - 1))
    return any(str(cells[k]).isdigit() and str(cells[k + 1])[:1].isdigit() for k in starts)


def _is_number(cell: Cell) -> bool:
    try:
        return numbers.read_number(cell, ".", True) is not None
    except InputError:
        return False


def _listed(row: Row) -> str:
    shown = [f"{cell.value:g}" if isinstance(cell, Number) else quote(cell) for cell in row.cells if cell]
    return ", ".join(shown[:12]) + (", ..." if shown[12:] else "")
