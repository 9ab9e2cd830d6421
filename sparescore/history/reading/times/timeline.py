"""A history's times as numbers in the scenario's unit, whether it gives numbers or dates."""

from __future__ import annotations

import numbers
from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from sparescore.common.checks import check_number
from sparescore.common.limits import MAX_NUMBER
from sparescore.errors import InputError, quote
from sparescore.history.reading.times.dates import DAY
from sparescore.history.reading.times.spelling import Spelling
from sparescore.tables.cells.numbers import is_number, read_number
from sparescore.tables.cells.sheets import Cell

Moment = float | str | date | np.datetime64
_ZERO = datetime(2000, 1, 1)
_YEAR = 365.25 * DAY
_UNITS = {
    name: length
    for names, length in {
        "second sec s": timedelta(seconds=1),
        "minute min": timedelta(minutes=1),
        "hour hr h": timedelta(hours=1),
        "day d": DAY,
        "week wk w": 7 * DAY,
        "month mo mth": _YEAR / 12,
        "quarter qtr": _YEAR / 4,
        "year yr y": _YEAR,
    }.items()
    for name in names.split()
}


def unit_length(time_unit: str) -> timedelta | None:
    """The length of a unit of the calendar, or None for any other unit."""
    name = time_unit.strip().casefold().removeprefix("calendar ")
    return _UNITS.get(name) or _UNITS.get(name.removesuffix("s"))


def as_number(moment: Moment) -> float | None:
    """The argument `start` or `end`, if it is a number. A command gives it as text."""
    if isinstance(moment, str):
        return read_number(moment, ".", True) if is_number(moment) else None
    return moment if isinstance(moment, numbers.Real) else None


class Numbered(NamedTuple):
    """Times that are numbers already."""

    step: float = 1  # what the user counts in, in the scenario's unit

    @property
    def day(self) -> None:
        return None

    def read(self, field: str, value: Moment) -> float:
        """The time that the argument `start` or `end` names."""
        if (number := as_number(value)) is None:
            raise InputError(
                f"must be a number, as the history has no dates; got {quote(value)}", field=field
            )
        return check_number(field, number, -MAX_NUMBER, MAX_NUMBER) * self.step

    def show(self, time: float) -> str:
        return f"{time / self.step:.10g}"


class Dated(NamedTuple):
    """Dates, as the time since `_ZERO`."""

    unit: timedelta
    spelling: Spelling

    @property
    def day(self) -> float:
        return DAY / self.unit

    def time(self, moment: datetime) -> float:
        return (moment - _ZERO) / self.unit

    def read(self, field: str, value: Moment) -> float:
        """The time that the argument `start` or `end` names."""
        text = str(value).strip()
        if not isinstance(value, str | date | np.datetime64 | numbers.Integral) or (
            is_number(text) and len(text) < 4
        ):
            cause = f"must be a date such as 2024-01-31, as the history has dates; got {quote(value)}"
            raise InputError(cause, field=field)
        try:
            is_year = len(text) == 4 and text.isdecimal() and isinstance(value, str | np.datetime64)
            return self.time(self.spelling.read(f"{text}-01-01" if is_year else text).start)
        except InputError as error:
            raise error.replace(field=field) from None

    def show(self, time: float) -> str:
        seconds = round(time * self.unit.total_seconds())
        moment = _ZERO + min(timedelta(seconds=seconds), datetime.max - _ZERO)
        return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")


Timeline = Numbered | Dated


class Clock(NamedTuple):
    """What the caller has said about time, and the place that an error in the history's times names."""

    time_unit: str
    date_order: str | None
    window: dict[str, Moment]  # "start" and "end", as far as they are given
    source: str

    @property
    def unit(self) -> timedelta | None:
        return unit_length(self.time_unit)

    @property
    def in_weeks(self) -> bool:
        return self.unit == 7 * DAY

    def spelling(self, cells: Collection[Cell], *, as_periods: bool) -> Spelling:
        return Spelling.of(cells, self.date_order, self.source, in_weeks=self.in_weeks, as_periods=as_periods)

    def dated(self, spelling: Spelling) -> Dated:
        if self.unit is None:
            cause = (
                f"has dates, but the scenario's time_unit {quote(self.time_unit)} is none of hour, day, week, "
                "month, quarter and year; give a column 'time' in that unit instead"
            )
            raise InputError(cause, source=self.source)
        return Dated(self.unit, spelling)
