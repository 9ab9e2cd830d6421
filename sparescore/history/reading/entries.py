"""The entries of a history's table: one for each transaction, or for each filled cell of a period."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from sparescore.common.limits import MAX_NUMBER, MAX_QUANTITY
from sparescore.errors import InputError, quote
from sparescore.history.reading.arranging import COLUMNS, NAME, TIME_COLUMNS
from sparescore.history.reading.checking import check_kept_apart, check_no_periods, check_times
from sparescore.history.reading.selecting import Selection
from sparescore.history.reading.times.dates import DAY, Date
from sparescore.history.reading.times.periods import PeriodFinder, Periods, are_in_a_row
from sparescore.history.reading.times.spelling import Spelling, read_code
from sparescore.history.reading.times.timeline import Clock, Numbered, Timeline
from sparescore.tables.cells.headers import alias, find_header
from sparescore.tables.cells.sheets import Cell, Row, Sheet
from sparescore.tables.cells.text import cell_text
from sparescore.tables.finding.columns import check_once, check_values, required
from sparescore.tables.finding.layout import PERIOD_COLUMNS
from sparescore.tables.finding.records import Records

_POINT: dict[str, type] = {"item": str, "location": str}
_IF_NONE = "write 0 if there was none"


class Entries(NamedTuple):
    table: Records
    timeline: Timeline
    row: Int[np.ndarray, " entries"]  # in `table`
    quantity: Float[np.ndarray, " entries"]
    time: Float[np.ndarray, " entries"]
    span: Float[np.ndarray, " entries"]  # it came at some moment within this long from `time`
    periods: Periods | None = None  # in a table of periods


def read_entries(sheet: Sheet, names: Collection[str], clock: Clock, selection: Selection) -> Entries:
    """Read a sheet of any layout. `names` are the items and locations, so that one called Total is kept."""
    header = find_header(sheet, COLUMNS)
    timed = _time_columns(header.keys)
    sheet = selection.claim(sheet, [*COLUMNS, *timed])
    if "item" in header.keys and not {"quantity", "date", "time"}.intersection(header.keys):
        place = sheet.place(header.row.number)
        free = {k: cell for k, cell in enumerate(header.row.cells) if cell and not alias(sheet, cell)}
        finder = PeriodFinder(free, "column", clock._replace(source=place))
        if periods := finder.find():
            table = _PeriodRecords(sheet, header.position, periods)
            table.drop_totals(names)
            selection.apply(table)
            return _read_across(table, periods, finder.spelling)
        if timed[0] not in header.keys:
            check_no_periods(free.values(), place)
    columns = _POINT | {"quantity": int} | {x: float if x == "time" else str for x in timed}
    advice = _IF_NONE if timed[0] in PERIOD_COLUMNS else "write the number, or delete the row"
    records = Records(NAME, sheet, columns, clock.time_unit, advice=advice)
    for column in ("item", "quantity", timed[0]):
        if column not in records.positions:
            other = "; give it, or 'time', or a column for each period (1, 2, ...)" * (column == "date")
            records.fail(None, column, f"is missing{other}")
    records.drop_totals(names)
    selection.apply(records)
    records.warn_of_ignored()
    if timed == ["time"]:
        return _read_times(records, clock)
    if timed == ["date"]:
        return _read_dates(records, "date", records.cells("date"), clock)
    return _read_down(records, timed, clock)


def _time_columns(keys: Collection[str]) -> list[str]:
    """The column that says when, and the year's beside it, if that has a column of its own."""
    # Beside a date, a column "time" is the time of day.
    column = next((x for x in TIME_COLUMNS if x in keys), "date")
    return [column, "year"] if column in PERIOD_COLUMNS and column != "year" and "year" in keys else [column]


def _read_times(table: Records, clock: Clock) -> Entries:
    quantity, time = _quantities(table), np.array(required(table, "time"), np.float64)
    check_values(table, "time", time, np.abs(time) > MAX_NUMBER, "must be finite")
    check_kept_apart(table, ["time"], "year")
    check_times(table, time, clock)
    return Entries(table, Numbered(), np.arange(len(time)), quantity, time, np.zeros(len(time)))


def _read_dates(table: Records, column: str, cells: list[Cell], clock: Clock) -> Entries:
    quantity = _quantities(table)
    spelling = clock.spelling(dict.fromkeys(cells), as_periods=column != "date")
    timeline = clock.dated(spelling)
    dates = _dates(table, column, cells, spelling)
    read = {cell: (timeline.time(x.start), x.length / timeline.unit) for cell, x in dates.items()}
    time, span = np.array([read[cell] for cell in cells]).reshape(-1, 2).T
    return Entries(table, timeline, np.arange(len(cells)), quantity, time, span)


def _dates(table: Records, column: str, cells: list[Cell], spelling: Spelling) -> dict[Cell, Date]:
    dates = {}
    for cell in dict.fromkeys(cells):
        try:
            dates[cell] = spelling.read(cell)
        except InputError as error:
            table.fail(cells.index(cell), column, error.cause)
    return dates


def _read_down(table: Records, columns: Sequence[str], clock: Clock) -> Entries:
    """Read a table in which a column names each row's period."""
    column, cells = columns[0], _labels(table, columns)
    if column == "week":  # about one week in four lies in two months
        check_kept_apart(table, columns, "month", shared=0.4)
    labels = list(dict.fromkeys(cells))
    finder = PeriodFinder(dict(enumerate(labels)), "row", clock)
    is_matrix = any(row.column for row in table.rows[:1])
    if 2 * sum(map(finder.spelling.fits, labels)) >= len(labels):
        dates = _dates(table, column, cells, finder.spelling).values()
        # A list may skip the times with no demand, but a matrix of weeks or months has a row for each.
        may_skip = not is_matrix or all(date.length <= DAY for date in dates)
        if not dates or (may_skip and not are_in_a_row(dates)):
            return _read_dates(table, column, cells, clock)
    periods = finder.find()
    number = {labels[k]: period for period, k in enumerate(periods.positions if periods else [])}
    unread = [label for label in labels if label not in number]
    if unread or not periods:
        shown = quote(cell_text(unread[0]))
        cause = f"expected a period such as 2024-01, 2024-Q1 or 1, spelt as the others are; got {shown}"
        table.fail(cells.index(unread[0]), column, cause if unread[0] else "is missing")
    if is_matrix:
        check_once(table, column, zip(cells, table.cells("item"), table.cells("location"), strict=True))
    if isinstance(periods.timeline, Numbered):
        check_kept_apart(table, columns, "year")
    quantity = _quantities(table)
    (row,) = np.nonzero(quantity)
    return _in_periods(table, periods, row, np.array([number[cell] for cell in cells])[row], quantity[row])


def _labels(table: Records, columns: Sequence[str]) -> list[Cell]:
    """A number takes its unit from its heading, and its year from the next column: 5 may be week 5 2024."""
    column = columns[0]

    def label(cell: Cell, year: Cell) -> Cell:
        text = cell_text(cell)
        is_code = column in ("week", "quarter") and (read_code(text) or re.fullmatch(r"20\d{3}", text))
        named = f"{column} {text}" if is_code or re.fullmatch(r"\d{1,4}", text) else cell
        if not year or not cell or not isinstance(named, str) or re.search(r"\d{4}|\d\D+\d", text):
            return named
        return f"{named} {cell_text(year)}"

    pairs = list(zip(table.cells(column), table.cells("year" if columns[1:] else ""), strict=True))
    labels = {pair: label(*pair) for pair in set(pairs)}
    return [labels[pair] for pair in pairs]


def _read_across(table: _PeriodRecords, periods: Periods, spelling: Spelling) -> Entries:
    """Read a table that has a column for each period."""
    if not table.rows:
        table.fail(None, None, "has no rows below this header")
    for position in table.others:
        if any(cell_text(row.cell(position)).strip("0.,") for row in table.rows):
            try:
                spelling.check(table.header.cells[position])
            except InputError as error:
                table.fail(None, None, error.cause)
    if isinstance(periods.timeline, Numbered):
        check_kept_apart(table, _POINT, "year")
    table.warn_of_ignored()
    quantity = np.stack([_quantities(table, column) for column in table.headings], axis=1)
    row, period = np.nonzero(quantity)
    return _in_periods(table, periods, row, period, quantity[row, period])


def _in_periods(
    table: Records,
    periods: Periods,
    row: Int[np.ndarray, " entries"],
    period: Int[np.ndarray, " entries"],
    quantity: Float[np.ndarray, " entries"],
) -> Entries:
    edges = periods.edges
    return Entries(table, periods.timeline, row, quantity, edges[period], np.diff(edges)[period], periods)


class _PeriodRecords(Records):
    """A table with a column for each period. Its errors name a period by the user's heading."""

    def __init__(self, sheet: Sheet, position: int, periods: Periods) -> None:
        header = sheet.rows[position]
        # The periods get plain names, since headings such as 1.1 and 11 have the same key.
        columns = {k: f"period {number}" for number, k in enumerate(periods.positions, 1)}
        sheet.rows[position] = Row(header.number, [columns.get(k, x) for k, x in enumerate(header.cells)])
        self.headings: Mapping[str, str] = dict(zip(columns.values(), periods.labels, strict=True))
        super().__init__(NAME, sheet, _POINT | dict.fromkeys(self.headings, int), advice=_IF_NONE)

    def fail(self, row: int | None, column: str | None, cause: str, **places: Any) -> Any:
        if row is None or column is None or column not in self.headings:
            super().fail(row, column, cause, **places)
        self.rows[row] = self.rows[row]._replace(column=self.headings[column])
        super().fail(row, None, cause, **places)

    def _unused(self) -> list[str]:
        return [column for column in _POINT if column not in self.positions]


def _quantities(table: Records, column: str = "quantity") -> Float[np.ndarray, " rows"]:
    """The whole numbers in a column. In that of a period, an empty cell is 0."""
    given = required(table, column) if column == "quantity" else [x or 0 for x in table.values(column)]
    values = np.array(given, np.float64)
    bad = (np.abs(values) > MAX_QUANTITY) | (values != values.round())
    check_values(table, column, values, bad, f"must be a whole number, up to the limit of {MAX_QUANTITY:,}")
    return values
