"""Rows that lie far from all others in time. One mistyped date must not stretch the window and lower every rate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from sparescore.history.reading.entries import Entries

GIVE_WINDOW = "give the window with --start and --end (start= and end= in Python)"
# The share by which stray rows must lengthen the window to be refused, and to get a note.
MUCH_LONGER, _A_LITTLE_LONGER = 0.25, 0.05
# The chance that a history of random times is refused for a stray one, and that it gets a note on one.
_SURE, _LIKELY = 0.002, 0.05
_LONGEST_PAUSE = 20 * 365  # in days


class _Gaps(NamedTuple):
    """The distinct times of a history, and for each gap between them, the chance that random times leave it."""

    times: Float[np.ndarray, " times"]
    chance: Float[np.ndarray, " times-1"]
    middle: int  # the position of the median entry's time

    def bulk(self, chance: float) -> tuple[float, float]:
        """The first and the last time that no gap less likely than `chance` parts from the middle."""
        (cuts,) = np.nonzero(self.chance < chance)
        first = cuts[cuts < self.middle].max(initial=-1) + 1
        return self.times[first], self.times[cuts[cuts >= self.middle].min(initial=len(self.chance))]


class _Strays(NamedTuple):
    mask: Bool[np.ndarray, " entries"]
    share: float = 0  # by which they lengthen the window
    row: int = 0  # of the farthest
    cause: str = ""


def without_strays(
    entries: Entries, counted: Bool[np.ndarray, " entries"], given: Mapping[str, float]
) -> tuple[Bool[np.ndarray, " entries"], list[str]]:
    """The `counted` entries but for strays beyond a `given` end. Those at an open end are refused, or get a note."""
    if not counted.any():
        return counted, []
    gaps, notes = _gaps(entries.time[counted], entries.timeline.day), []
    for end in ("start", "end"):
        sure, likely = (_strays(entries, counted, gaps, end, chance) for chance in (_SURE, _LIKELY))
        if end in given:
            counted = counted & ~(sure.mask & ((entries.time < given[end]) == (end == "start")))
        elif sure.share > MUCH_LONGER:
            entries.table.fail(sure.row, None, sure.cause)
        # Among a few rows, even a year's gap may be chance. That gets a note only where it matters much.
        elif sure.share > _A_LITTLE_LONGER or likely.share > MUCH_LONGER:
            found = sure if sure.share > _A_LITTLE_LONGER else likely
            notes.append(f"in row {entries.table.rows[found.row].number}, {found.cause}")
    return counted, notes


def _strays(
    entries: Entries, counted: Bool[np.ndarray, " entries"], gaps: _Gaps, end: str, chance: float
) -> _Strays:
    time, show = entries.time, entries.timeline.show
    first, last = gaps.bulk(chance)
    distance = (first - time if end == "start" else time - last) * counted
    if not (mask := distance > 0).any():
        return _Strays(mask)
    k, more = distance.argmax(), int(mask.sum()) - 1
    cause = (
        f"{show(time[k])}{f' (and {more:,} more)' * bool(more)} lies far from the other rows, which run "
        f"from {show(first)} to {show(last)}, and lowers every rate. Correct it, or {GIVE_WINDOW}"
    )
    # Rows that go on at the usual pace after a pause lengthen the window only by that pause.
    pace = (last - first) / len(gaps.times)
    added = distance[k] - pace * (len(np.unique(time[mask])) - 1)
    return _Strays(mask, added / (last - first) if last > first else math.inf, entries.row[k], cause)


def _gaps(time: Float[np.ndarray, " entries"], day: float | None) -> _Gaps:
    """Each gap is judged against the inner ones, which leave out a few entries at each end."""
    times, rank = np.unique(np.sort(time), return_inverse=True)
    gaps = np.diff(times)
    is_pause = gaps > (_LONGEST_PAUSE * day if day else np.inf)
    chance = np.where(is_pause, 0, np.inf)
    few = max(len(rank) // 10, min(len(rank) // 4, 3))
    # A few distinct times are left out too, as one mistyped date may stand on all the lines of a document.
    ends = min(len(times) // 6, 2)
    low, high = max(rank[few], ends), min(rank[-1 - few], len(gaps) - ends)
    if (inner := gaps[low:high][~is_pause[low:high]]).size:
        ratios = gaps / inner.max()
        for k in np.flatnonzero((ratios > 1) & ~is_pause):
            chance[k] = _chance_of_gap(ratios[k], len(inner)) * (len(gaps) - len(inner))
        # The dates of weekly or longer totals keep a steady pace, so there even a modest gap is no chance.
        if day and len(inner) > 1 and are_totals(inner, day):
            chance[ratios > max(2.5, 15 / len(inner))] = 0
    return _Gaps(times, chance, rank[len(rank) // 2])


def are_totals(gaps: Float[np.ndarray, " gaps"], day: float) -> bool:
    """Whether dates with these gaps keep the steady pace of weekly or longer totals."""
    return gaps.min() > max(6.5 * day, 0.85 * gaps.max())


def _chance_of_gap(ratio: float, others: int) -> float:
    """The chance that a gap between random times is `ratio` times the longest of n others: r! n! / (r + n)!."""
    ratio = min(ratio, 1e9)
    return math.exp(math.lgamma(ratio + 1) + math.lgamma(others + 1) - math.lgamma(ratio + others + 1))
