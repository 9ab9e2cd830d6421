"""The window of time in which a history's demand counts, with notes on what makes it doubtful."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from sparescore.errors import InputError, quote
from sparescore.history.reading.arranging import TIME_COLUMNS
from sparescore.history.reading.entries import Entries
from sparescore.history.reading.strays import GIVE_WINDOW, MUCH_LONGER, are_totals, without_strays
from sparescore.history.reading.times.periods import Periods
from sparescore.history.reading.times.timeline import Moment, Timeline
from sparescore.tables.cells.sheets import Row, listed
from sparescore.tables.cells.text import cell_text


class Window(NamedTuple):
    first: float
    last: float
    notes: list[str]


def find_window(
    entries: Entries,
    counted: Bool[np.ndarray, " entries"],
    asked: Mapping[str, Moment],
    left_out: Sequence[Row],
) -> Window:
    """An end that is not `asked` for is that of the periods, or of the `counted` entries with one mean gap more."""
    timeline = entries.timeline
    given = {field: timeline.read(field, moment) for field, moment in asked.items()}
    periods = entries.periods
    window = _of_periods(entries, periods, given) if periods else _of_times(entries, counted, given)
    if not window.last - window.first > 1e-30:
        cause = f"must be after the start, {timeline.show(window.first)}; got {timeline.show(window.last)}"
        raise InputError(cause, field="end" if "end" in given else "start")
    return window._replace(notes=window.notes + _cut_short(entries, window, given, left_out))


def _cut_short(entries: Entries, window: Window, given: Container[str], left_out: Sequence[Row]) -> list[str]:
    """A note if the rows that `where` left out show that the ledger ran for much longer than the chosen ones."""
    if "start" in given and "end" in given:
        return []
    table, timeline, times = entries.table, entries.timeline, [window.first, window.last]
    column = next((x for x in TIME_COLUMNS if x in table.positions), "")
    for cell in {table.cell(row, column) for row in left_out}:
        with suppress(InputError):
            times.append(timeline.read(column, cell_text(cell)))
    first = window.first if "start" in given else min(times)
    last = window.last if "end" in given else max(times)
    if last - first <= (1 + MUCH_LONGER) * (window.last - window.first):
        return []
    return [
        f"the chosen rows run from {timeline.show(window.first)} to {timeline.show(window.last)}, but the others "
        f"from {timeline.show(first)} to {timeline.show(last)}. If all that time counts, the rates are too high; "
        f"{GIVE_WINDOW}"
    ]


def _of_periods(entries: Entries, periods: Periods, given: Mapping[str, float]) -> Window:
    edges, show = periods.edges, entries.timeline.show
    ends = {"start": float(edges[0]), "end": float(edges[-1])}
    for field, time in given.items():
        ends[field] = nearest = float(edges[np.abs(edges - time).argmin()])
        if not math.isclose(time, nearest, abs_tol=1e-9):
            cause = (
                f"must be where a period starts or ends, from {show(edges[0])} to {show(edges[-1])}; "
                f"the nearest to {show(time)} is {show(nearest)}"
            )
            raise InputError(cause, field=field)
    notes = _empty_ends(entries, edges[:-1], given, lambda k: quote(periods.labels[k]))
    return Window(ends["start"], ends["end"], [*periods.notes, *notes])


def _empty_ends(
    entries: Entries,
    starts: Float[np.ndarray, " periods"],
    given: Container[str],
    label: Callable[[int], str],
) -> list[str]:
    """A note for each end whose periods are empty, as a ledger's closing periods or those yet to come are."""
    (filled,) = np.nonzero(np.isin(starts, entries.time[entries.quantity != 0]))
    if not filled.size:
        return []
    first, stop = filled[0], filled[-1] + 1
    # Slow parts leave periods empty by chance, and do so in the middle as well.
    chance = 1 - len(filled) / (stop - first)
    return [
        f"no row has anything in {listed(list(map(label, empty)))}, which counts as time with no demand. If "
        f"that is not so, as in closing periods, give --{field} {entries.timeline.show(starts[edge])} "
        f"({field}= in Python)"
        for field, empty, edge in (("start", range(first), first), ("end", range(stop, len(starts)), stop))
        if field not in given and chance ** len(empty) < 0.05
    ]


def _of_times(entries: Entries, counted: Bool[np.ndarray, " entries"], given: Mapping[str, float]) -> Window:
    counted, notes = without_strays(entries, counted, given)
    times, day = np.unique(entries.time[counted]), entries.timeline.day
    notes += _empty_ends(entries, times, given, lambda k: entries.timeline.show(times[k]))
    if len(times) > 1:
        after = max(times[-1] + np.diff(times).mean(), (entries.time + entries.span)[counted].max())
        if day:
            after = max(round(after / day), times[-1] // day + 1) * day
        lead = _lead(times, after, min(given.values()), day) if day and len(given) == 1 else 0
        given = {"start": times[0] - lead, "end": after - lead, **given}
    elif len(given) < 2:
        cause = "has too few times to show how long it ran; give start and end"
        raise InputError(cause, source=entries.table.sheet.source)
    first, last = float(given["start"]), float(given["end"])
    return Window(first, last, notes + _idle_ends(times, first, last, entries.timeline))


def _lead(times: Float[np.ndarray, " dates"], after: float, given: float, day: float) -> float:
    """How long before its date a period starts, if the dates are those of weekly or longer totals.

    With totals that are dated the 15th, a window that ends on a 1st must start on one, or every rate is off.
    """
    gaps, dates = np.diff(times), np.append(times, after)
    if not are_totals(gaps, day) or not times[0] - gaps.min() < given <= after:
        return 0
    return min(dates[dates >= given][0] - given, after - times[-1] - day)


def _idle_ends(
    times: Float[np.ndarray, " times"], first: float, last: float, timeline: Timeline
) -> list[str]:
    """A note if the window is much longer than the records, which makes every rate too low."""
    if len(times) < 2:
        return []
    idle = max(times[0] - first, 0) + max(last - times[-1], 0)
    if idle < max(10 * np.diff(times).mean(), 0.05 * (last - first)):
        return []
    begin, finish = (timeline.show(x) for x in times[[0, -1]])
    return [f"its rows only run from {begin} to {finish}; the rest of the window counts as having no demand"]
