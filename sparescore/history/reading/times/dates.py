"""Dates as people write them. The order of day and month is never guessed."""

from __future__ import annotations

import calendar
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import Cell, Fault, Number
from sparescore.tables.cells.text import cell_text, read_text

ORDERS = ("dmy", "mdy", "ymd")
DAY = timedelta(days=1)
_SERIALS = range(20_000, 80_000)  # spreadsheets count days from _SERIAL_ZERO; these are 1954 to 2119
_SERIAL_ZERO = datetime(1899, 12, 30)
_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio januari",
    "february februar fevrier fevr febrero febbraio februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet juil julio luglio",
    "august aout agosto augustus",
    "september sept septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"  # June or July
}
_FILLERS = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|[年月日년월일]"
)
# By the count of numbers in a date: each order that they may have, with its patterns for `strptime`.
_PATTERNS = {
    2: [("my", "%m %Y"), ("my", "%m %y"), ("ym", "%Y %m")],
    3: [(order, " ".join(f"%{x}" for x in order.replace("y", year))) for order in ORDERS for year in "Yy"],
}
_DAY_NAME_YEAR = re.compile(r"\D*\d\d?\W*[^\W\d]{3,}\W*\d\d(?!\d)")
_BEFORE_CLOCK = re.compile(r"[t\s,:]+(?=\d\d?:\d\d)")
_COMPACT = re.compile(r"(19|20)\d{6}(t?\d{4}(\d\d)?z?)?")  # 20240131, with or without a time


class Date(NamedTuple):
    """What a cell stands for: a moment, a day, a week or a month."""

    start: datetime
    length: timedelta


def read_date(cell: Cell, orders: Collection[str] = ORDERS) -> Date:
    """The date in a cell, which must be the same in all of `orders` that it fits."""
    found = readings(cell)
    dates = sorted({found[order] for order in orders if order in found})
    if len(dates) > 1:
        first, second = (f"{x.start.day} {x.start:%B %Y}" for x in dates[:2])
        choices = " or ".join(order for order in orders if order in found)
        advice = f"use --date-order {choices} (date_order= in Python)"
        raise InputError(f"{quote(cell)} is ambiguous: it may be {first} or {second}; {advice}")
    if dates:
        return dates[0]
    if found:
        raise InputError(f"{quote(cell)} is no date in the order {' or '.join(orders)}, as the others are")
    if isinstance(cell, Fault):
        raise InputError(cell.cause)
    shown = cell_text(cell) if isinstance(cell, Number) else quote(cell)
    raise InputError(f"expected a date such as 2024-01-31, got {shown}" if cell else "is missing")


def possible_orders(cells: Collection[Cell]) -> list[str]:
    """The orders that fit all these cells. A cell that contradicts the earlier ones is passed over here."""
    orders = list(ORDERS)
    found = [x for x in map(readings, dict.fromkeys(cells)) if x]
    for fitting in found:
        orders = [order for order in orders if order in fitting] or orders
    days = {order: sorted({x[order].start.date() for x in found if order in x}) for order in orders}
    years = {order: len({day.year for day in days[order]}) for order in orders}
    # 15/01/24 also reads as 24 January 2015, but then the days of a month are strewn over decades.
    orders = [x for x in orders if years[x] <= 3 * min(years.values()) or _is_run_of_years(days[x])]
    if "dmy" in orders and "ymd" in orders and any(_DAY_NAME_YEAR.match(str(cell)) for cell in cells):
        return [order for order in orders if order != "ymd" or not _is_year_last(days["dmy"], days["ymd"])]
    return orders


def month_number(name: str) -> int | None:
    return _MONTHS.get(_plain(name).removesuffix("."))


def readings(cell: Cell) -> dict[str, Date]:
    """The date under each of `ORDERS` that the cell fits."""
    if isinstance(cell, Fault):
        return dict.fromkeys(ORDERS, _day_or_moment(cell.date)) if cell.date else {}
    text = cell_text(cell)
    with suppress(ValueError, OverflowError):
        return _read(read_text(text) or "") if len(text) < 80 else {}
    return {}


def months_from(year: int, month: int, count: int = 1) -> Date:
    """`count` months from this one, whose number may lie outside 1 to 12."""
    start, end = (datetime(year + (k - 1) // 12, (k - 1) % 12 + 1, 1) for k in (month, month + count))
    return Date(start, end - start)


def full_year(digits: str) -> int:
    """A year of two digits lies from 1969 to 2068, as in `strptime`."""
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _is_year_last(if_last: Sequence[date], if_first: Sequence[date]) -> bool:
    """Whether dates such as 15-Jan-24 end in the year. That is the custom, but the dates may speak against it.

    The arguments are the sorted days that they give if the year is last, and if it is first.
    """
    if not if_last or not if_first:
        return False
    longer_by = (if_last[-1].year - if_last[0].year) - (if_first[-1].year - if_first[0].year)
    if longer_by > 0:
        return _is_run_of_years(if_last)
    # With the year last, 21-Jan-01 to 24-Dec-01 would bunch on the same few days of each month.
    months = len({(day.year, day.month) for day in if_last})
    is_bunched = months > 1 and len(if_last) >= 1.5 * months
    return not (longer_by < 0 and is_bunched and _is_run_of_years(if_first))


def _is_run_of_years(days: Sequence[date]) -> bool:
    """Whether these sorted days could be the dates of monthly or longer totals, over consecutive years."""
    few = (len(days) + 12) // 20  # so many at each end are ignored, as they may be mistyped
    years = sorted({day.year for day in days[few : len(days) - few]})
    are_bounds = all(x.day in (1, calendar.monthrange(x.year, x.month)[1]) for x in days)
    return len(years) == years[-1] - years[0] + 1 < 24 and (are_bounds or len(days) >= 2 * len(years))


def _plain(text: str) -> str:
    """The text in lower case, and without accents."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    return unicodedata.normalize("NFC", text)


def _read(text: str) -> dict[str, Date]:
    text = _plain(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        seconds = round(float(text.replace(",", ".")) * DAY.total_seconds())
        return dict.fromkeys(ORDERS, _day_or_moment(_SERIAL_ZERO + timedelta(seconds=seconds)))
    if _COMPACT.fullmatch(text):
        return dict.fromkeys(ORDERS, _day_or_moment(parser.parse(text, ignoretz=True)))
    day, *clock = _BEFORE_CLOCK.split(text, maxsplit=1)
    if not clock:
        return dict(_days(day))
    time = _time_of_day(*clock)
    return {order: _day_or_moment(x.start + time) for order, x in _days(day).items() if x.length == DAY}


@lru_cache(2**14)
def _days(text: str) -> Mapping[str, Date]:
    """The day, or the month, under each order that fits. dateutil would fall back on another order in silence."""
    words = [word for word in re.findall(r"\d+|[^\W\d]+", text) if not _FILLERS.fullmatch(word)]
    named = [k for k, word in enumerate(words) if word in _MONTHS]
    numbers = " ".join(str(_MONTHS.get(word, word)) for word in words)
    found = {}
    for order, pattern in _PATTERNS.get(len(words), ()):
        # Two short numbers alone, such as 03/05, may as well be a day with no year.
        if named == [order.index("m")] or (not named and pattern != "%m %y"):
            with suppress(ValueError):
                found[order] = datetime.strptime(numbers, pattern)
    if not found:
        return {}
    first = next(iter(found.values()))
    if len(words) == 2:
        return dict.fromkeys(ORDERS, months_from(first.year, first.month))
    # A month's name, or a long year in front, settles the order for this cell whatever the others have.
    if named or len(words[0]) == 4:
        found = dict.fromkeys(ORDERS, first) | found
    return {order: Date(day, DAY) for order, day in found.items()}


@lru_cache(2**17)
def _time_of_day(clock: str) -> timedelta:
    """The time since midnight, in UTC if it names its offset. Midnight anywhere stands for its day."""
    if re.fullmatch("24:00(:00)?", clock):
        return DAY
    # dateutil would read GMT+2 as two hours behind.
    moment = parser.parse(re.sub("utc|gmt", "", clock), default=_SERIAL_ZERO)
    if moment.date() != _SERIAL_ZERO.date():
        raise ValueError(clock)
    return _day_or_moment(moment).start - _SERIAL_ZERO


def _day_or_moment(moment: datetime) -> Date:
    """A moment at midnight stands for its whole day, as exports write days so. Any other is moved to UTC."""
    if offset := moment.utcoffset():
        moment -= offset if moment.time() != datetime.min.time() else timedelta()
    return Date(moment.replace(tzinfo=None), DAY if moment.time() == datetime.min.time() else timedelta())
