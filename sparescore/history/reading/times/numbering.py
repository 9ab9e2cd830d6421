"""Periods that are counted, such as P01, week 1 or last -1, and not dated."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from sparescore.errors import quote
from sparescore.history.reading.times.dates import month_number
from sparescore.history.reading.times.spelling import UNIT_WORDS
from sparescore.history.reading.times.timeline import unit_length
from sparescore.tables.cells.text import fold

_NUMBERED = re.compile(
    r"(?P<words>[^\W\d_]*(?:[ _]+[^\W\d_]+){0,3})(?P<sign>[ _.(\-−–]*)(?P<number>\d{1,9})(?:\.0)?\)?"
    r"(?P<after>(?: ?[a-z]+)? (?:ago|back))?"
)
_BACKWARDS = {"last", "previous", "prev", "prior", "past", "lag", "ago", "back", "current", "now", "today"}
# Other letters, as in S1 or H1, may stand for anything.
_UNITS = UNIT_WORDS | {"d": "day", "y": "year"}


class Numbering(NamedTuple):
    """The labels of one spelling, by position. Backward numbers are negative, so the oldest is the least."""

    numbers: dict[int, int]
    words: tuple[str, ...]
    is_backward: bool = False
    notes: tuple[str, ...] = ()

    @property
    def unit(self) -> str | None:
        """The length of a period, if the labels name it."""
        names = (_UNITS.get(word, word) for word in self.words)
        return next((name for name in names if name[1:] and unit_length(name)), None)

    @property
    def length(self) -> timedelta | None:
        return unit_length(self.unit or "")


def find_numbering(labels: Mapping[int, str]) -> Numbering:
    """The numbered labels, in the spelling that most of them have."""
    groups: dict[tuple[str, ...], dict[int, re.Match[str]]] = defaultdict(dict)
    for k, label in labels.items():
        if found := _NUMBERED.fullmatch(fold(label[:80])):
            groups[_words(f"{found['words']} {found['after'] or ''}")][k] = found
    words, group = max(groups.items(), key=lambda x: len(x[1]), default=((), {}))
    months = {k: month for k, label in labels.items() if (month := month_number(label))}
    if len(months) > max(len(group), 1):
        return _months(months)
    if len(group) < (2 if words else 1):
        return Numbering({}, ())
    numbers = {k: int(found["number"]) for k, found in group.items()}
    # The period from which the others count back has no number, as in last, last -1, last -2.
    origin = {k: 0 for k, label in labels.items() if words and k not in group and _words(label) == words}
    is_backward, doubt = _direction(words, list(group.values()), bool(origin))
    if is_backward:
        numbers = {k: -number for k, number in (numbers | origin).items()}
    if not doubt:
        return Numbering(numbers, words, is_backward)
    oldest = quote(labels[min(numbers, key=numbers.__getitem__)])
    other = "1, 2, ..." if is_backward else "last -1, last -2, ..."
    return Numbering(
        numbers, words, is_backward, (f"took {oldest} as the oldest period; if it is not, write {other}",)
    )


def _words(text: str) -> tuple[str, ...]:
    return tuple(
        x.removesuffix("s") if x[2:] and x not in _BACKWARDS else x for x in re.split("[ _]", fold(text)) if x
    )


def _direction(words: tuple[str, ...], labels: list[re.Match[str]], has_origin: bool) -> tuple[bool, bool]:
    """Whether the numbers count back from today, and whether that is in doubt, as a hyphen may be a minus."""
    if _BACKWARDS.intersection(words):
        return True, False
    signs = [x["sign"] for x in labels if int(x["number"])]
    if not signs or not all(re.search("[-−–]", sign) for sign in signs):
        return False, False
    first, last = int(labels[0]["number"]), int(labels[-1]["number"])
    if not words or has_origin or signs[0] in (" -", "(-", " (-") or "−" in signs[0]:
        return True, False
    if first > 99 or any(x["number"].startswith("0") and x["number"] != "0" for x in labels):
        return False, False
    return first > last or (len(words[-1]) == 1 and words[-1] != "p"), first < last or len(words[-1]) > 1


def _months(months: Mapping[int, int]) -> Numbering:
    """Number months that have no year: as they stand, reversed or by the calendar, whichever leaves no gap."""
    orders = list(months), list(months)[::-1], sorted(months, key=months.__getitem__)
    # January follows December.
    steps = [[(months[b] - months[a]) % 12 for a, b in pairwise(order)] for order in orders]
    k = next((k for k, x in enumerate(steps) if set(x) == {1}), 0)
    return Numbering(dict(zip(orders[k], accumulate(steps[k], initial=1), strict=True)), ("month",))
