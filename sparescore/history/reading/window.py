"""The stretch of time that counts, and what makes it doubtful."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from sparescore.errors import InputError, quote
from sparescore.history.reading.entries import Entries
from sparescore.history.reading.periods import Periods
from sparescore.history.reading.timeline import Moment, Timeline
from sparescore.tables.sheets import listed

_CHANCE = 0.002  # that a history of random times is said to have a stray one
_LONGEST_PAUSE = 20 * 365  # in days
# The share by which stray rows must lengthen the window to be refused, and to be remarked on.
_REFUSED, _REMARKED = 0.25, 0.05


class Window(NamedTuple):
    first: float
    last: float
    notes: list[str]


def find_window(
    entries: Entries, counts: Bool[np.ndarray, " entries"], asked: Mapping[str, Moment]
) -> Window:
    """By default, all periods; or from the first entry that `counts` to the last, and one mean gap more."""
    timeline = entries.timeline
    given = {field: timeline.read(field, moment) for field, moment in asked.items()}
    periods = entries.periods
    window = _of_periods(entries, periods, given) if periods else _of_times(entries, counts, given)
    if not window.last - window.first > 1e-30:
        cause = f"must be after the start, {timeline.show(window.first)}; got {timeline.show(window.last)}"
        raise InputError(cause, field="end" if "end" in given else "start")
    return window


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
    time, show, notes = entries.time, entries.timeline.show, []
    if not counts.any():
        return counts, []
    first, last = _bulk(time[counts], entries.timeline.day)
    for field, is_stray in ("start", counts & (time < first)), ("end", counts & (time > last)):
        if field in given:
            counts = counts & ~(is_stray & ((time < given[field]) == (field == "start")))
        elif is_stray.any():
            distance = np.maximum(first - time, time - last) * is_stray
            k, more = distance.argmax(), int(is_stray.sum()) - 1
            cause = (
                f"{show(time[k])}{f' (and {more:,} more)' * bool(more)} lies far from the other rows, which run "
                f"from {show(first)} to {show(last)}, and lowers every rate. Correct it, or give the window "
                "with --start and --end (start= and end= in Python)"
            )
            # Rows that go on at the usual pace after a pause lengthen the window only by that pause.
            pace = (last - first) / len(np.unique(time[counts]))
            added = distance[k] - pace * (len(np.unique(time[is_stray])) - 1)
            if added > _REFUSED * (last - first):
                entries.table.fail(entries.row[k], None, cause)
            if added > _REMARKED * (last - first):
                notes.append(f"in row {entries.table.rows[entries.row[k]].number}, {cause}")
    return counts, notes


def _bulk(time: Float[np.ndarray, " entries"], day: float | None) -> tuple[float, float]:
    """The first and the last time, but for a few entries at each end that a gap cuts off."""
    times, rank = np.unique(np.sort(time), return_inverse=True)
    gaps, middle = np.diff(times), rank[len(rank) // 2]
    is_cut = gaps > (_LONGEST_PAUSE * day if day else np.inf)
    few = max(len(rank) // 10, min(len(rank) // 4, 3))
    low, high = rank[few], rank[-1 - few]
    if (inner := gaps[low:high][~is_cut[low:high]]).size:
        ratios = gaps / inner.max()
        for k in np.flatnonzero(ratios > 1):
            is_cut[k] |= _chance_of_gap(ratios[k], len(inner)) * (len(gaps) - len(inner)) < _CHANCE
        # The dates of weekly or longer totals keep a steady pace, from which a shorter gap stands out.
        if day and len(inner) >= 6 and inner.min() > max(6.5 * day, 0.85 * inner.max()):
            is_cut |= ratios > 2.5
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
