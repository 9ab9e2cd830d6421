"""The rows of one table, from the cells of its sheet to typed values."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping
from itertools import zip_longest
from typing import Any, NoReturn

from sparescore.errors import InputError, quote
from sparescore.tables.cells import numbers
from sparescore.tables.cells.headers import (
    HEADER_ROWS,
    alias,
    check_misspelt,
    column_advice,
    find_header,
    match_columns,
    refuse_above,
    refuse_split,
    warn_of_ignored,
)
from sparescore.tables.cells.sheets import IGNORED, Cell, Row, Sheet, SheetError, listed, warn
from sparescore.tables.cells.text import TOTAL, cell_text, read_text


class Records:
    """The rows below the header of `sheet`. `columns` gives each one's type: str, float, int or bool.

    `advice` says what to put in place of a word such as n/a.
    """

    def __init__(
        self,
        name: str,
        sheet: Sheet,
        columns: Mapping[str, type],
        time_unit: str = "",
        advice: str = numbers.IF_OPTIONAL,
    ) -> None:
        self.name, self.sheet, self.columns, self._advice = name, sheet, columns, advice
        header = find_header(sheet, columns)
        if not header.matches:
            found = "it is empty"
            if sheet.rows:
                widest = max(sheet.rows[:HEADER_ROWS], key=lambda row: sum(map(bool, row.cells)))
                row = f"row {widest.number}" if widest.number > 0 else "it"  # a dict's keys are in no row
                found = f"{row} has {_listed(widest)}. {column_advice('COLUMN')}"
            cause = f"has no header row with the columns {', '.join(columns)}; {found}"
            raise SheetError(cause, source=sheet.source, table=name)
        self.header, self.rows = header.row, sheet.rows[header.position + 1 :]
        self.positions = match_columns(sheet, self.header, columns, time_unit)
        self._drop_tall_header()
        self._check_above(sheet.rows[: header.position])
        # The headings of the columns that the table doesn't have, by position.
        self.others = {
            k: _heading(cell)
            for k, cell in enumerate(self.header.cells)
            if cell and k not in self.positions.values()
        }
        if self.others:
            check_misspelt("column", self._ignored(), self._unused(), sheet.place(self.header.number))
        self._has_unheaded = False
        self._check_beside()
        self._check_overflow()
        self.marks = numbers.decimal_marks(
            cell for column, kind in columns.items() if kind is not str for cell in self.cells(column)
        )
        self._mark = numbers.choose_mark(self.marks, set(), sheet.separator)

    def cell(self, row: Row, column: str) -> Cell:
        return row.cell(self.positions[column]) if column in self.positions else ""

    def cells(self, column: str) -> list[Cell]:
        if (position := self.positions.get(column)) is None:
            return [""] * len(self.rows)
        return [row.cell(position) for row in self.rows]

    def warn_of_ignored(self, used: Container[int] = ()) -> None:
        """Name the `others`, but for those at the positions that the caller has `used`."""
        ignored = self._ignored(used) + [""] * self._has_unheaded
        if ignored:
            warn_of_ignored("column", ignored, self._unused(), self.sheet.place(self.header.number))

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
                return numbers.read_truth(cell, may_tick=column == "optional")
            return numbers.read_number(cell, *self._mark, self._advice)
        except InputError as error:
            self.fail(row, column, error.cause)

    def fail(self, row: int | None, column: str | None, cause: str, **places: Any) -> NoReturn:
        """Raise an error that names the place of this cell. With no `row`, the place is the header."""
        line = self.header if row is None else self.rows[row]
        heading = self.cell(self.header, column or "")
        own = str(heading) if alias(self.sheet, heading) else None
        source = self.sheet.place(line.number, line.column or own)
        absent = [
            x for x in (column, *re.findall(r"\w+", cause)) if x in self.columns.keys() - self.positions
        ]
        is_needed = column in absent and cause.startswith("is missing")
        if is_needed:
            source, places, cause = self.sheet.place(self.header.number), {}, f"the column {cause}"
        if is_needed or (absent and self._ignored() and column not in self.positions):
            cause += f". The header has {_listed(self.header)}. {column_advice(str(absent[0]))}"
        raise SheetError(cause, source=source, table=self.name, row=row, field=column, **places) from None

    def _warn_of_guess(self, column: str, cells: list[Cell], read: Mapping[Cell, Any]) -> None:
        """Warn if only the separator or other columns settled 1.200 or 1,200, as it may be 1,000 times off."""
        doubtful = [x for x in read if numbers.is_ambiguous(x) and ("." in str(x) or not self._mark[1])]
        if doubtful and not numbers.decimal_marks(read):
            place = self.sheet.place(self.rows[cells.index(doubtful[0])].number)
            warn(place, f"{column}: read {quote(doubtful[0])} as {read[doubtful[0]]:g}, with a decimal comma")

    def _drop_tall_header(self) -> None:
        """Take rows that only repeat the headings into the header. Headings that are merged downward make such rows."""
        headings = {column: self.cell(self.header, column) for column in self.positions}
        # Where all columns are text, such a row could be data: a location may be called "name".
        if any(self.columns[column] is not str for column in headings):
            while self.rows and all(self.cell(self.rows[0], x) == cell for x, cell in headings.items()):
                pairs = zip_longest(self.header.cells, self.rows.pop(0).cells, fillvalue="")
                self.header = Row(self.header.number, [above or below for above, below in pairs])

    def _check_above(self, rows: list[Row]) -> None:
        for row in rows:
            cells = {column: self.cell(row, column) for column in self.positions}
            filled = [column for column, cell in cells.items() if cell]
            figures = [column for column in filled if self.columns[column] is not str]
            if len(filled) > 2 and figures and all(numbers.is_number(cells[column]) for column in figures):
                refuse_above(self.sheet, self.header, row, self.name)

    def _ignored(self, used: Container[int] = ()) -> list[str]:
        return [
            heading
            for k, heading in self.others.items()
            if k not in used and alias(self.sheet, heading) != IGNORED
        ]

    def _unused(self) -> list[str]:
        return [column for column in self.columns if not any(self.cells(column))]

    def _check_beside(self) -> None:
        """Find cells under no heading. In a CSV file they mean that a cell was split."""
        headings, separator = self.header.cells, self.sheet.separator
        last = max(position for position, cell in enumerate(headings) if cell)
        blank = [position for position, cell in enumerate(headings) if not cell]
        ragged = any(len(row.cells) <= len(headings) for row in self.rows)
        for row in self.rows:
            beyond = row.cells[len(headings) :]
            split = separator == "," and _has_split_number(row.cells, last, longer=ragged and bool(beyond))
            if split or (separator and any(beyond)):
                refuse_split(self.sheet, self.header, row, self.name)
            if any(beyond) or any(map(row.cell, blank)):
                self._has_unheaded = True
        # A row with nothing in any known column is a note beside the table.
        self.rows = [row for row in self.rows if any(map(row.cell, self.positions.values()))]

    def _check_overflow(self) -> None:
        """Warn if the 200 of an unquoted 1,200 may have slipped into an ignored column that other rows leave out."""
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


def _has_split_number(cells: list[Cell], last: int, *, longer: bool) -> bool:
    """Whether 12,5 seems to have become two cells, which pushed the rest of the row to the right."""
    starts = range(len(cells) - 1) if longer else range(last, min(last + 1, len(cells) - 1))
    return any(str(cells[k]).isdigit() and str(cells[k + 1])[:1].isdigit() for k in starts)


def _heading(cell: Cell) -> str:
    return cell_text(cell) or "(an error or a time)"


def _listed(row: Row) -> str:
    return listed([quote(_heading(cell)) for cell in row.cells if cell], 100)
