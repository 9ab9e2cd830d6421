"""Dates as people write them. The order of day and month is never guessed."""

from __future__ import annotations

import calendar
import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import Cell, Fault, Number
from sparescore.tables.cells.text import read_text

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
_DAY_NAME_YEAR = re.compile(r"\D*\d\d?\W*[^\W\d]{3,}\W*\d\d(?!\d)")
_CLOCK = re.compile(
    r"[t\s,:]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?(?:([-+]\d\d):?(\d\d)?)?$"
)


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
    shown = f"{cell.value:.15g}" if isinstance(cell, Number) else quote(cell)
    raise InputError(f"expected a date such as 2024-01-31, got {shown}" if cell else "is missing")


def possible_orders(cells: Collection[Cell]) -> list[str]:
    """The orders that fit these cells, or, if none fits all, those before the first that disagrees."""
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
        if cell.date is None:
            return {}
        return dict.fromkeys(ORDERS, _day_or_moment(cell.date))
    text = f"{cell.value:.15g}" if isinstance(cell, Number) else cell
    with suppress(ValueError, OverflowError):
        return _read(read_text(text) or "") if len(text) < 80 else {}
    return {}


def whole_month(year: int, month: int) -> Date:
    return Date(datetime(year, month, 1), calendar.monthrange(year, month)[1] * DAY)


def _is_year_last(if_last: Sequence[date], if_first: Sequence[date]) -> bool:
    """Beside a month's name it is, by custom, unless the sorted days that either reading gives speak against it."""
    if not if_last or not if_first:
        return False
    longer_by = (if_last[-1].year - if_last[0].year) - (if_first[-1].year - if_first[0].year)
    if longer_by > 0:
        return _is_run_of_years(if_last)
    # 21-Jan-01 to 24-Dec-01 would fall on the same few days of each month.
    months = len({(day.year, day.month) for day in if_last})
    is_bunched = months > 1 and len(if_last) >= 1.5 * months
    return not (longer_by < 0 and is_bunched and _is_run_of_years(if_first))


def _is_run_of_years(days: Sequence[date]) -> bool:
    """Whether these sorted days could be those of totals, over years that follow each other."""
    few = (len(days) + 12) // 20  # at each end, which may be mistyped
    years = sorted({day.year for day in days[few : len(days) - few]})
    are_bounds = all(x.day in (1, calendar.monthrange(x.year, x.month)[1]) for x in days)
    return len(years) == years[-1] - years[0] + 1 < 24 and (are_bounds or len(days) >= 2 * len(years))


def _plain(text: str) -> str:
    """In lower case, and without accents."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    return unicodedata.normalize("NFC", text)


def _read(text: str) -> dict[str, Date]:
    text = _plain(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        seconds = round(float(text.replace(",", ".")) * DAY.total_seconds())
        return dict.fromkeys(ORDERS, _day_or_moment(_SERIAL_ZERO + timedelta(seconds=seconds)))
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
        return dict.fromkeys(ORDERS, Date(datetime.fromisocalendar(int(week[1]), int(week[2]), 1), 7 * DAY))
    if compact := re.fullmatch(r"((?:19|20)\d\d)m?(\d\d)(?:(\d\d)(?:t?(\d\d)(\d\d)(\d\d)?z?)?)?", text):
        year, month, day, hour, minute, second = compact.groups()
        text = f"{year}-{month}-{day or ''}" + (f" {hour}:{minute}:{second or '00'}" if hour else "")
    clock = _CLOCK.search(text)
    words = re.findall(r"\d+|[^\W\d]+", text[: clock.start()] if clock else text)
    days = _days([word for word in words if not _FILLERS.fullmatch(word)])
    if not clock:
        return days
    return {order: _day_or_moment(day.start + _time_of_day(clock)) for order, day in days.items()}


def _days(words: list[str]) -> dict[str, Date]:
    named = [k for k, word in enumerate(words) if word in _MONTHS]
    if len(words) not in (2, 3) or sum(word.isdecimal() for word in words) + len(named[:1]) < len(words):
        return {}
    numbers = [_MONTHS.get(word) or int(word) for word in words]
    long = [k for k, word in enumerate(words) if word.isdecimal() and len(word) == 4]
    if len(words) == 2:
        if not long and named != [0]:
            return {}
        position = long[0] if long else 1
        return dict.fromkeys(ORDERS, whole_month(full_year(words[position]), numbers[1 - position]))
    found, fitting = {}, 0
    for order in ORDERS:
        day, month, year = map(order.index, "dmy")
        if named in ([], [month]) and long in ([], [year]) and len(words[year]) in (2, 4):
            fitting += 1
            with suppress(ValueError):
                found[order] = Date(datetime(full_year(words[year]), numbers[month], numbers[day]), DAY)
    # A month's name, or a year in front, settles the order for this cell alone.
    if found and (named or (fitting == 1 and long)):
        return dict.fromkeys(ORDERS, next(iter(found.values()))) | {x: found[x] for x in found if x == "ymd"}
    return found


def full_year(word: str) -> int:
    if len(word) not in (2, 4) or not word.isdecimal():
        raise ValueError(word)
    return int(word) + (0 if len(word) == 4 else 2000 if int(word) < 69 else 1900)


def _time_of_day(clock: re.Match[str]) -> timedelta:
    """In UTC, if it names its offset."""
    hour, minute, second, half, offset_hours, offset_minutes = clock.groups()
    seconds = float((second or "0").replace(",", "."))
    if int(hour) > (12 if half else 24) or int(minute) > 59 or seconds >= 61:
        raise ValueError(clock[0])
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    time = timedelta(hours=hours, minutes=int(minute), seconds=seconds)
    if offset_hours and time:  # midnight anywhere stands for that day
        time -= timedelta(hours=int(offset_hours), minutes=int(offset_hours[0] + (offset_minutes or "0")))
    return time


def _day_or_moment(moment: datetime) -> Date:
    """Exports write a bare day as its midnight."""
    if offset := moment.utcoffset():
        moment -= offset if moment.time() != datetime.min.time() else timedelta()
    return Date(moment.replace(tzinfo=None), DAY if moment.time() == datetime.min.time() else timedelta())
