"""Refuses times and periods that would be read, but not as they were meant."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

import numpy as np
from jaxtyping import Float

from sparescore.errors import InputError, quote
from sparescore.history.reading.times.dates import DAY
from sparescore.history.reading.times.spelling import read_code, unit_of_heading
from sparescore.history.reading.times.timeline import Clock
from sparescore.tables.cells.sheets import IGNORED, Cell, warn
from sparescore.tables.cells.text import cell_text
from sparescore.tables.finding.records import Records

# 2024, 202401, 20240131, or a spreadsheet's count of days, which is 45292 in 2024
_CALENDAR_NUMBER = re.compile(r"(19[89]\d|20[0-5]\d)(\d\d){0,2}|(?P<serial>[345]\d{4}(\.\d+)?)")


def check_times(table: Records, time: Float[np.ndarray, " rows"], clock: Clock) -> None:
    """Refuse a column `time` that holds dates."""
    times = np.unique(time)
    if not _are_dates(times, clock):
        return
    heading = cell_text(table.cell(table.header, "time"))
    as_dates = f'--column "{heading}=date" (columns= in Python)'
    # Within one year, the codes of weeks do count weeks.
    if clock.in_weeks and read_code(f"{times[0]:.15g}") and times[0] // 100 == times[-1] // 100:
        cause = f"took times such as {time[0]:.15g} as weeks; if they are months, use {as_dates}"
        return warn(table.sheet.source, cause)
    cause = (
        f"{time[0]:.15g} and the others look like years or dates, but a time counts in the time_unit "
        f"{quote(clock.time_unit)}. Use {as_dates}, or count from 0"
    )
    table.fail(0, "time", cause)


def _are_dates(times: Float[np.ndarray, " times"], clock: Clock) -> bool:
    """Whether these sorted times all look like 2024 or 202401, and would have other distances if read as dates."""
    if len(times) < 2 or not clock.unit:
        return False
    for time in times:
        found = _CALENDAR_NUMBER.fullmatch(f"{time:.15g}")
        if not found or (found["serial"] and clock.unit <= DAY):  # 45,000 may well count hours or days
            return False
    texts = [f"{x:.15g}" for x in times]
    spelling = clock.spelling(texts, as_periods=False)
    try:
        days = np.array([spelling.read(text).start.toordinal() for text in texts])
    except InputError:
        return all(code and 1 <= code.number <= 53 for code in map(read_code, texts))
    return not np.allclose(np.diff(days) * (DAY / clock.unit), np.diff(times), rtol=0.1)


def check_no_periods(headings: Iterable[Cell], source: str) -> None:
    """Refuse a table with neither quantities nor known periods, if some of its headings look like periods."""
    texts = [x for x in map(cell_text, headings) if re.search(r"\d", x) and not x.startswith(IGNORED)]
    if len(texts) > 1:
        cause = (
            f"has no column 'quantity', and headings such as {quote(texts[0])} are not understood as periods; "
            "write them as 2024-01, 2024-W05, 2024-Q1 or 2024, or as 1, 2, ..."
        )
        raise InputError(cause, source=source)


def check_kept_apart(table: Records, columns: Collection[str], unit: str, shared: float = 0) -> None:
    """Refuse rows that would be added up as one period, though an ignored column gives them different `unit`s.

    The share `shared` of the periods may lie in two of those, as a week may lie in two months.
    """
    for position, heading in table.others.items():
        if unit_of_heading(heading) != unit or heading.startswith(IGNORED):
            continue
        periods = list(zip(*map(table.cells, columns), strict=True))
        texts = [cell_text(row.cell(position)) for row in table.rows]
        first = dict(zip(periods[::-1], texts[::-1], strict=True))
        if len(set(zip(periods, texts, strict=True))) > (1 + shared) * len(first):
            row = next(k for k, period in enumerate(periods) if texts[k] != first[period])
            other = first[periods[row]]
            cause = (
                f"{quote(texts[row])} under {quote(heading)} would be added to {quote(other)}, as the periods "
                f'name no {unit}. Write them as dates, or take one {unit} with --where "{heading}={other}"'
            )
            table.fail(row, None, f"{cause} (where= in Python)")
