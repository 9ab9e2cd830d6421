"""The stretch of time that counts, and what makes it doubtful."""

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
from sparescore.history.reading.periods import Periods
from sparescore.history.reading.spelling import cell_text
from sparescore.history.reading.timeline import Moment, Timeline
from sparescore.tables.cells.sheets import Row, listed

# The chance that a history of random times is refused for a stray one, and that it is warned of one.
_SURE, _LIKELY = 0.002, 0.05
_GIVE_WINDOW = "give the window with --start and --end (start= and end= in Python)"
_LONGEST_PAUSE = 20 * 365  # in days
# The share by which stray rows must lengthen the window to be refused, and to be remarked on.
_REFUSED, _REMARKED = 0.25, 0.05


class Window(NamedTuple):
    first: float
    last: float
    notes: list[str]


def find_window(
    entries: Entries,
    counts: Bool[np.ndarray, " entries"],
    asked: Mapping[str, Moment],
    left_out: Sequence[Row],
) -> Window:
    """By default, all periods; or from the first entry that `counts` to the last, and one mean gap more."""
    timeline = entries.timeline
    given = {field: timeline.read(field, moment) for field, moment in asked.items()}
    periods = entries.periods
    window = _of_periods(entries, periods, given) if periods else _of_times(entries, counts, given)
    if not window.last - window.first > 1e-30:
        cause = f"must be after the start, {timeline.show(window.first)}; got {timeline.show(window.last)}"
        raise InputError(cause, field="end" if "end" in given else "start")
    return window._replace(notes=window.notes + _cut_short(entries, window, given, left_out))


def _cut_short(entries: Entries, window: Window, given: Container[str], left_out: Sequence[Row]) -> list[str]:
    """The rows that `where` has left out may show that the ledger ran for much longer than the chosen ones."""
    if "start" in given and "end" in given:
        return []
    table, timeline, times = entries.table, entries.timeline, [window.first, window.last]
    column = next((x for x in TIME_COLUMNS if x in table.positions), "")
    for cell in {table.cell(row, column) for row in left_out}:
        with suppress(InputError):
            times.append(timeline.read(column, cell_text(cell)))
    first = window.first if "start" in given else min(times)
    last = window.last if "end" in given else max(times)
    if last - first <= (1 + _REFUSED) * (window.last - window.first):
        return []
    return [
        f"the chosen rows run from {timeline.show(window.first)} to {timeline.show(window.last)}, but the others "
        f"from {timeline.show(first)} to {timeline.show(last)}. If all that time counts, the rates are too high; "
        f"{_GIVE_WINDOW}"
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


def _of_times(entries: Entries, counts: Bool[np.ndarray, " entries"], given: Mapping[str, float]) -> Window:
    counts, notes = _without_strays(entries, counts, given)
    times, day = np.unique(entries.time[counts]), entries.timeline.day
    notes += _empty_ends(entries, times, given, lambda k: entries.timeline.show(times[k]))
    if len(times) > 1:
        after = max(times[-1] + np.diff(times).mean(), (entries.time + entries.span)[counts].max())
        if day:
            after = max(round(after / day), times[-1] // day + 1) * day
        lead = _lead(times, after, min(given.values()), day) if day and len(given) == 1 else 0
        given = {"start": times[0] - lead, "end": after - lead, **given}
    elif len(given) < 2:
        cause = "has too few times to show how long it ran; give start and end"
        raise InputError(cause, source=entries.table.sheet.source)
    first, last = float(given["start"]), float(given["end"])
    return Window(first, last, notes + _idle_ends(times, first, last, entries.timeline))


def _without_strays(
    entries: Entries, counts: Bool[np.ndarray, " entries"], given: Mapping[str, float]
) -> tuple[Bool[np.ndarray, " entries"], list[str]]:
    """One mistyped date must not set an end of the window, and so every rate."""
    if not counts.any():
        return counts, []
    notes = []
    for field in ("start", "end"):
        sure = _strays(entries, counts, field, _SURE)
        if field in given:
            counts = counts & ~(sure.are & ((entries.time < given[field]) == (field == "start")))
            continue
        if sure.share > _REFUSED:
            entries.table.fail(sure.row, None, sure.cause)
        # Among a few rows, even a year's gap may be chance. That is worth a word only where it matters much.
        likely = _strays(entries, counts, field, _LIKELY)
        if sure.share > _REMARKED or likely.share > _REFUSED:
            found = sure if sure.share > _REMARKED else likely
            notes.append(f"in row {entries.table.rows[found.row].number}, {found.cause}")
    return counts, notes


class _Strays(NamedTuple):
    are: Bool[np.ndarray, " entries"]
    share: float = 0  # by which they lengthen the window
    row: int = 0  # of the farthest
    cause: str = ""


def _strays(entries: Entries, counts: Bool[np.ndarray, " entries"], end: str, chance: float) -> _Strays:
    time, show = entries.time, entries.timeline.show
    first, last = _bulk(time[counts], entries.timeline.day, chance)
    distance = (first - time if end == "start" else time - last) * counts
    if not (are := distance > 0).any():
        return _Strays(are)
    k, more = distance.argmax(), int(are.sum()) - 1
    cause = (
        f"{show(time[k])}{f' (and {more:,} more)' * bool(more)} lies far from the other rows, which run "
        f"from {show(first)} to {show(last)}, and lowers every rate. Correct it, or {_GIVE_WINDOW}"
    )
    # Rows that go on at the usual pace after a pause lengthen the window only by that pause.
    pace = (last - first) / len(np.unique(time[counts]))
    added = distance[k] - pace * (len(np.unique(time[are])) - 1)
    return _Strays(are, added / (last - first) if last > first else math.inf, entries.row[k], cause)


def _bulk(time: Float[np.ndarray, " entries"], day: float | None, chance: float) -> tuple[float, float]:
    """The first and the last time, but for a few entries at each end that a gap cuts off."""
    times, rank = np.unique(np.sort(time), return_inverse=True)
    gaps, middle = np.diff(times), rank[len(rank) // 2]
    is_cut = gaps > (_LONGEST_PAUSE * day if day else np.inf)
    few = max(len(rank) // 10, min(len(rank) // 4, 3))
    # One mistyped date may stand on all the lines of a document.
    ends = min(len(times) // 6, 2)
    low, high = max(rank[few], ends), min(rank[-1 - few], len(gaps) - ends)
    if (inner := gaps[low:high][~is_cut[low:high]]).size:
        ratios = gaps / inner.max()
        for k in np.flatnonzero(ratios > 1):
            is_cut[k] |= _chance_of_gap(ratios[k], len(inner)) * (len(gaps) - len(inner)) < chance
        # The dates of weekly or longer totals keep a steady pace, from which a shorter gap stands out.
        if day and len(inner) > 1 and inner.min() > max(6.5 * day, 0.85 * inner.max()):
            is_cut |= ratios > max(2.5, 15 / len(inner))
    (cuts,) = np.nonzero(is_cut)
    return times[cuts[cuts < middle].max(initial=-1) + 1], times[cuts[cuts >= middle].min(initial=len(gaps))]


def _chance_of_gap(ratio: float, others: int) -> float:
    """That a gap between random times is `ratio` times the longest of so many others: r! n! / (r + n)!."""
    ratio = min(ratio, 1e9)
    return math.exp(math.lgamma(ratio + 1) + math.lgamma(others + 1) - math.lgamma(ratio + others + 1))


def _lead(times: Float[np.ndarray, " dates"], after: float, given: float, day: float) -> float:
    """How long before its date a period starts, if the dates are those of weekly or longer totals.

    With totals that are dated the 15th, a window that ends on a 1st must start on one, or every rate is off.
    """
    gaps, dates = np.diff(times), np.append(times, after)
    if gaps.min() < max(6.5 * day, 0.85 * gaps.max()) or not times[0] - gaps.min() < given <= after:
        return 0
    return min(dates[dates >= given][0] - given, after - times[-1] - day)


def _idle_ends(
    times: Float[np.ndarray, " times"], first: float, last: float, timeline: Timeline
) -> list[str]:
    """A window that is longer than the records would make every rate too low."""
    if len(times) < 2:
        return []
    idle = max(times[0] - first, 0) + max(last - times[-1], 0)
    if idle < max(10 * np.diff(times).mean(), 0.05 * (last - first)):
        return []
    begin, finish = (timeline.show(x) for x in times[[0, -1]])
    return [f"its rows only run from {begin} to {finish}; the rest of the window counts as having no demand"]
