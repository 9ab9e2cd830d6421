"""How a history names its times: as dates, or as years, quarters and weeks."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from sparescore.errors import InputError, quote
from sparescore.history.reading.times.dates import (
    DAY,
    ORDERS,
    Date,
    full_year,
    month_number,
    months_from,
    possible_orders,
    read_date,
    readings,
)
from sparescore.tables.cells.sheets import Cell
from sparescore.tables.cells.text import cell_text, fold

YEARS = range(1900, 2200)
YEAR_WORDS = frozenset({"y", "yr", "year", "fy", "cy", "jahr", "gj"})
UNIT_WORDS = {
    word: unit
    for unit, words in {
        "week": "w wk ww week cw kw woche kalenderwoche semaine semana settimana",
        "month": "m mo mth month monat mois mes mese maand",
        "quarter": "q qtr quarter quartal trimestre kwartaal",
        "half": "half hy hj halbjahr",
    }.items()
    for word in words.split()
}
# These say how long a period is only beside a year.
_PARTS = UNIT_WORDS | {"p": "month", "period": "month", "periode": "month", "t": "quarter", "h": "half"}
_QUALIFIERS = {"fiscal", "calendar", "posting", "iso", "no", "nr", "number"}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_CODES = (
    re.compile(rf"{_YEAR}(?:[-/._ ]|(?=\d\d))(?P<number>\d\d?)(?:\.0)?"),
    re.compile(rf"(?P<number>\d\d?)[-/._ ]{_YEAR}"),
)
_MONTHS_IN = {"month": 1, "quarter": 3, "half": 6}
_FILLERS = YEAR_WORDS | {"st", "nd", "rd", "th", "of"}
_NUMBER_NAME = re.compile(r"(\d\d)\W?([^\W\d]{3,})\.?")
_NAME_NUMBER = re.compile(r"([^\W\d]{3,})\W{0,2}(\d\d)")
_CLOSING_PERIODS = 4  # ledgers have up to so many after the twelfth month


class Code(NamedTuple):
    year: int
    number: int  # of a month, a week or a quarter


class Spelling(NamedTuple):
    """How a history writes its times, as far as only all its cells together can show that."""

    orders: Sequence[str]  # of day and month, as far as they are known
    has_week_codes: bool  # 202405 is a week, and not May
    has_years_first: bool  # 24-Jan is a month, and not a day with no year

    @classmethod
    def of(
        cls, cells: Collection[Cell], date_order: str | None, source: str, *, in_weeks: bool, as_periods: bool
    ) -> Spelling:
        """`in_weeks` says that the scenario counts weeks, and `as_periods` that each cell names a period."""
        texts = {cell_text(cell) for cell in cells}
        _check_years_are_no_days(texts, source)
        past_december = {x.number for x in map(read_code, texts) if x} - set(range(13))
        years = [x[1] for text in texts if (x := _NUMBER_NAME.fullmatch(text))]
        return cls(
            orders=[date_order] if date_order else possible_orders(cells),
            has_week_codes=len(past_december) > (0 if in_weeks else _CLOSING_PERIODS),
            has_years_first=date_order == "ymd" or (as_periods and len(years) >= 2 * len(set(years))),
        )

    def fits(self, cell: Cell) -> bool:
        """Whether it is a date or a part of a year. A year alone could as well be a period's number."""
        with suppress(InputError):
            return bool(self._part_of_year(cell_text(cell)) or readings(cell))
        return False

    def read(self, cell: Cell) -> Date:
        text = cell_text(cell)
        if date := self._part_of_year(text) or read_year(text):
            return date
        if (found := _NUMBER_NAME.fullmatch(text)) and month_number(found[2]):
            raise InputError(
                f"{quote(text)} may be a day with no year; add the year. If the number is the year, use "
                "--date-order ymd (date_order= in Python)"
            )
        return read_date(cell, self.orders)

    def check(self, cell: Cell) -> None:
        """Refuse a part of a year that the calendar lacks, such as 2024-13."""
        self._part_of_year(cell_text(cell))

    def _part_of_year(self, text: str) -> Date | None:
        if code := read_code(text):
            return _part(text, code.year, "week" if self.has_week_codes else "month", code.number)
        if self.has_years_first and (x := _NUMBER_NAME.fullmatch(text)) and (month := month_number(x[2])):
            return months_from(full_year(x[1]), month)
        return _named_part(text)


def looks_dated(cell: Cell) -> bool:
    """Whether the cell, taken alone, is a date or a part of a year."""
    return Spelling(ORDERS, has_week_codes=False, has_years_first=False).fits(cell)


def read_code(text: str) -> Code | None:
    """The year and the number in a code such as 202401, 2024-1 or 01/2024."""
    found = next(filter(None, (code.fullmatch(text) for code in _CODES)), None)
    return Code(int(found["year"]), int(found["number"])) if found and not read_year(text) else None


def unit_of_heading(heading: Cell) -> str | None:
    """What a column such as Qtr, Week No or Fiscal Year counts in. A single letter is too vague."""
    words = [x for x in re.split(r"[\W_]+", fold(cell_text(heading)[:80])) if x and x not in _QUALIFIERS]
    word = "".join(words).removeprefix("fiscal").removeprefix("calendar")
    if len(word) < 2 or UNIT_WORDS.get(word) == "half":
        return None
    return UNIT_WORDS.get(word) or ("year" if word in YEAR_WORDS or word.endswith("jahr") else None)


def split_caption(text: str) -> tuple[str, str]:
    """The words around a period's name, and that name: Sum of Jan-24, or 2024-01 usage."""
    words = re.split("[ _]+", text[:80])
    named = [
        k
        for k, word in enumerate(words)
        if not word.isalpha() or month_number(word) or fold(word) in (*_PARTS, *YEAR_WORDS)
    ]
    first, stop = (named[0], named[-1] + 1) if named else (0, 0)
    return fold(" ".join(words[:first] + words[stop:])), " ".join(words[first:stop])


def read_year(text: str) -> Date | None:
    """The year in 2024 or FY24. A fiscal year is taken as the calendar's, which has the same length."""
    found = re.fullmatch(r"([a-z]*)[-_ ']?(\d\d|\d{4})(?:\.0)?", fold(text))
    if not found or not (found[1] in YEAR_WORDS or (not found[1] and int(found[2]) in YEARS)):
        return None
    return months_from(year, 1, 12) if (year := full_year(found[2])) in YEARS else None


def _named_part(text: str) -> Date | None:
    """The part of a year that a text such as Quarter 1 2024, 1Q24, FY24 P01 or week 202405 names."""
    words = [x for x in re.findall(r"\d+|[^\W\d_]+", fold(text[:80])) if x not in _FILLERS]
    numbers = [word for word in words if word.isdecimal()]
    parts = {_PARTS.get(word) for word in words if not word.isdecimal()}
    if len(parts) != 1 or (part := parts.pop()) is None:
        return None
    if len(numbers) == 1 and part != "month" and len(numbers[0]) in (5, 6):
        numbers = [numbers[0][:4], numbers[0][4:]]
    if len(numbers) != 2:
        return None
    # The year is the longer number. If both have two digits, it is the first in 24W05 and the last in W05 24.
    year, number = sorted(numbers if words[0].isdecimal() else numbers[::-1], key=len, reverse=True)
    if len(year) not in (2, 4) or full_year(year) not in YEARS:
        return None
    return _part(text, full_year(year), part, int(number))


def _part(text: str, year: int, part: str, number: int) -> Date:
    if part == "week":
        with suppress(ValueError):
            return Date(datetime.fromisocalendar(year, number, 1), 7 * DAY)
        raise InputError(f"{quote(text)} is no ISO week of {year}; write the date of each week's first day")
    months = _MONTHS_IN[part]
    if not 1 <= number <= 12 // months:
        raise InputError(
            f"expected a date, but {quote(text)} is no {part} of {year}. Write a week as {year}-W05, and add a "
            "closing period's demand to the last one before it"
        )
    return months_from(year, (number - 1) * months + 1, months)


def _check_years_are_no_days(texts: Collection[str], source: str) -> None:
    """Refuse days with no year. Jan 15 is read as January 2015, so they would be strewn over decades."""
    found = {text: int(x[2]) for text in texts if (x := _NAME_NUMBER.fullmatch(text)) and month_number(x[1])}
    if found and 1 <= (least := min(found.values())) <= (most := max(found.values())) <= 31:
        years = most - least + 1
        if years >= 28 or (years >= 15 and len(found) < min(2 * years, 3 * len(set(found.values())))):
            example = quote(max(sorted(found), key=found.__getitem__))
            cause = f"dates such as {example} seem to be days with no year; write the year, with four digits"
            raise InputError(cause, source=source)
