"""The periods of a history that has a column, or a row, for each."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from sparescore.errors import InputError, quote
from sparescore.history.reading.times.dates import DAY, Date, full_year, months_from, readings
from sparescore.history.reading.times.numbering import Numbering, find_numbering
from sparescore.history.reading.times.spelling import YEAR_WORDS, YEARS, Spelling, read_code, split_caption
from sparescore.history.reading.times.timeline import Clock, Numbered, Timeline, as_number
from sparescore.tables.cells.sheets import IGNORED, Cell
from sparescore.tables.cells.text import cell_text

_MONTH_CODE = re.compile(r"(?:(20\d\d)0|([123]\d))(0[1-9]|1[0-2])")  # 2024001 or 2401
_USUAL_YEARS = range(1950, 2100)
_MOST_YEARS = 60  # a longer run of numbers around 2000 counts days or weeks, and not years


class Periods(NamedTuple):
    """Period k has the label at `positions[k]`, and covers `edges[k]` to `edges[k + 1]`."""

    positions: list[int]
    labels: list[str]
    edges: Float[np.ndarray, " periods+1"]
    timeline: Timeline
    notes: tuple[str, ...] = ()


class PeriodFinder:
    """Finds the periods among `labels`, which are given by position. Each labels a "column" or a "row"."""

    def __init__(self, labels: Mapping[int, Cell], kind: str, clock: Clock) -> None:
        self._texts = {
            k: text for k, cell in labels.items() if not (text := cell_text(cell)).startswith(IGNORED)
        }
        self._cells = {k: labels[k] for k in self._texts}
        self._captions = dict.fromkeys(self._texts, "")
        for k, text in self._texts.items() if kind == "column" else ():
            caption, name = split_caption(text)
            if caption and not name.isdecimal() and not readings(labels[k]):
                self._captions[k], self._cells[k] = caption, name
        self._kind, self._clock, self._source = kind, clock, clock.source
        self.spelling = clock.spelling(self._cells.values(), as_periods=True)

    def find(self) -> Periods | None:
        dated, *others = self._dated_by_caption()
        numbering = find_numbering({k: text for k, text in self._texts.items() if k not in dated})
        if dated and len(dated) >= len(numbering.numbers):
            if self._captions[min(dated)] and 2 * len(others[0]) > len(dated):
                first, second = (quote(self._texts[min(x)]) for x in (dated, others[0]))
                cause = f"columns such as {first} or such as {second} could hold the demand"
                raise InputError(f"{cause}; start the others' names with #", source=self._source)
            return self._counted(self._dated(dated, self.spelling))
        if not numbering.numbers:
            return None
        if not (codes := _calendar_codes(numbering)):
            return self._numbered(numbering)
        # Years need no calendar if the scenario counts years, and neither do the months of one year.
        in_numbers = all(as_number(moment) is not None for moment in self._clock.window.values())
        are_weeks = self._clock.in_weeks and numbering.unit != "month" and self._may_be_weeks(codes)
        if self._clock.unit is None or are_weeks:
            note = (
                f"took each {self._kind}, such as {self._example(numbering)}, as one {self._clock.time_unit}"
            )
            note += "; write months as 2024-01" * are_weeks
            return self._numbered(numbering._replace(notes=(note,)))
        periods = self._dated(codes, self._clock.spelling(codes.values(), as_periods=True))
        if (
            in_numbers
            and _last_one_unit(periods)
            and np.ptp(list(numbering.numbers.values())) == len(codes) - 1
        ):
            example = self._example(numbering)
            note = f"as a number, start or end is the end of the period of that name, such as {example}"
            return self._numbered(numbering._replace(notes=(note,) * bool(self._clock.window)))
        return self._counted(periods)

    def _dated_by_caption(self) -> list[dict[int, Cell]]:
        """The dates with no caption, and those with each one that repeats. The most numerous come first."""
        groups: dict[str, dict[int, Cell]] = {"": {}}
        for k, cell in self._cells.items():
            if self.spelling.fits(cell):
                groups.setdefault(self._captions[k], {})[k] = cell
        return sorted(
            (x for caption, x in groups.items() if not caption or len(x) > 1), key=len, reverse=True
        )

    def _numbered(self, numbering: Numbering) -> Periods:
        numbers = sorted((number, k) for k, number in numbering.numbers.items())
        for (first, a), (second, b) in pairwise(numbers):
            if second != first + 1:
                raise self._not_in_a_row(a, b, is_same=second == first)
        own, notes = self._clock.unit, numbering.notes
        step = numbering.length / own if numbering.length and own else 1
        if step != 1 and numbering.unit not in numbering.words:
            notes += (
                f"took periods such as {self._example(numbering)} as {numbering.unit}s; if each is one "
                f"{self._clock.time_unit}, write 1, 2, ...",
            )
        positions = [k for _, k in numbers]
        edges = np.arange(len(numbers) + 1.0) + (0 if numbering.is_backward else numbers[0][0] - 1)
        return Periods(positions, [self._texts[k] for k in positions], edges * step, Numbered(step), notes)

    def _dated(self, cells: Mapping[int, Cell], spelling: Spelling) -> Periods:
        try:
            dates = _without_subtotals({k: spelling.read(cell) for k, cell in cells.items()})
        except InputError as error:
            raise error.replace(source=self._source) from None
        positions = sorted(dates, key=dates.__getitem__)
        spans = _spans([dates[k] for k in positions])
        if (k := _first_break(spans)) is not None:
            raise self._not_in_a_row(positions[k], positions[k + 1], is_same=spans[k] == spans[k + 1])
        timeline = self._clock.dated(spelling)
        edges = [timeline.time(span.start) for span in spans]
        edges.append(edges[-1] + spans[-1].length / timeline.unit)
        periods = Periods(positions, [self._texts[k] for k in positions], np.array(edges), timeline)
        if self._may_be_weeks(cells) and not spelling.has_week_codes and not _last_one_unit(periods):
            note = f"took each {self._kind}, such as {quote(periods.labels[0])}, as one month"
            return periods._replace(notes=(f"{note}; write weeks as 2024-W01, and months as 2024-01",))
        return periods

    def _may_be_weeks(self, cells: Mapping[int, Cell]) -> bool:
        """Whether these are codes with no separator, such as 2401 to 2412, that never pass a year's end."""
        codes = [read_code(cell_text(cell)) for cell in cells.values()]
        are_plain = all(re.fullmatch(r"\D*\d{4,}", self._texts[k]) for k in cells)
        return are_plain and all(codes) and len({code.year for code in codes if code}) == 1

    def _counted(self, periods: Periods) -> Periods:
        """If the window is in numbers that are no years, dated periods count from 1."""
        numbers = [x for x in map(as_number, self._clock.window.values()) if x is not None]
        if not any(x < max(YEARS.start, len(periods.edges)) for x in numbers):
            return periods
        if not _last_one_unit(periods):
            cause = f"its periods are dated, and not one {self._clock.time_unit} long, so start and end must be dates"
            raise InputError(cause, source=self._source)
        return periods._replace(edges=np.arange(float(len(periods.edges))), timeline=Numbered())

    def _example(self, numbering: Numbering) -> str:
        return quote(self._texts[min(numbering.numbers)])

    def _not_in_a_row(self, first: int, second: int, *, is_same: bool) -> InputError:
        both = f"the {self._kind}s {quote(self._texts[first])} and {quote(self._texts[second])}"
        if is_same:
            return InputError(f"{both} are the same period", source=self._source)
        cause = f"a period is missing between {both}; correct them, or add it, if only with zeros"
        advice = ". To have a column ignored, start its name with #" * (self._kind == "column")
        return InputError(cause + advice, source=self._source)


def are_in_a_row(dates: Collection[Date]) -> bool:
    return _first_break(_spans(sorted(dates))) is None


def _calendar_codes(numbering: Numbering) -> dict[int, Cell]:
    """The numbers as dates, if they are years, as in Usage 2024 and FY24, or codes such as 202401."""
    numbers = numbering.numbers
    if numbering.is_backward:
        return {}
    if numbering.unit is None and YEAR_WORDS.intersection(numbering.words) and max(numbers.values()) < 100:
        numbers = {k: full_year(f"{number:02}") for k, number in numbers.items()}
    texts = {k: str(number) for k, number in numbers.items()}
    if len(numbers) <= _MOST_YEARS and all(number in _USUAL_YEARS for number in numbers.values()):
        return {**texts} if numbering.unit in (None, *YEAR_WORDS) else {}
    if all(map(read_code, texts.values())):
        return {**texts}
    months = {k: found for k, text in texts.items() if (found := _MONTH_CODE.fullmatch(text))}
    is_all = len(months) == len(texts)
    return {k: f"{full_year(x[1] or x[2])}-{x[3]}" for k, x in months.items()} if is_all else {}


def _without_subtotals(dates: Mapping[int, Date]) -> dict[int, Date]:
    """Keep the dates of the most common length, such as the months and not the quarters between them."""
    by_quarters: dict[int, dict[int, Date]] = defaultdict(dict)
    for k, date in dates.items():
        by_quarters[round(date.length / (91 * DAY))][k] = date
    return max((by_quarters[length] for length in sorted(by_quarters)), key=len)


def _spans(dates: Sequence[Date]) -> list[Date]:
    """The periods of sorted dates. Days that lie months apart stand for their months; others last until the next."""
    if dates[0].length > 31 * DAY:
        return list(dates)
    gap = min((b.start - a.start for a, b in pairwise(dates)), default=dates[0].length or DAY)
    if gap < 28 * DAY or (gap == 28 * DAY and len({x.start.weekday() for x in dates}) == 1 < len(dates) - 1):
        return [Date(x.start, gap) for x in dates]
    months = round(gap / DAY / 30.4)
    # The last day of a quarter names the quarter that it ends.
    back = months - 1 if all((x.start + DAY).day == 1 for x in dates) else 0
    return [months_from(x.start.year, x.start.month - back, months) for x in dates]


def _first_break(spans: Sequence[Date]) -> int | None:
    breaks = (k for k, (a, b) in enumerate(pairwise(spans)) if a.start + a.length != b.start or not a.length)
    return next(breaks, None)


def _last_one_unit(periods: Periods) -> bool:
    return np.allclose(np.diff(periods.edges), 1, atol=0.1)
