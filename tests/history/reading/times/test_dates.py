from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparescore import InputError
from sparescore.history.reading.times.dates import possible_orders, read_date
from sparescore.tables.cells.sheets import Number, date_fault


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-05", "2024/3/5", "2024.03.05", "20240305", "2024-03-05T00:00:00+02:00", "2024年3月5日"),
        *(
            "5 March 2024",
            "05-Mar-24",
            "05MAR2024",
            "Tuesday, March 5th, 2024",
            "5. März 2024",
            "5 mars 2024",
        ),
        *("45356", Number(45356, "General"), date_fault(datetime(2024, 3, 5))),
    ],
)
def test_a_day_is_read_as_people_write_it(cell):
    assert read_date(cell, ["dmy", "mdy"]) == (datetime(2024, 3, 5), timedelta(days=1))


@pytest.mark.parametrize(
    ("cell", "start", "days"),
    [
        *((x, datetime(2024, 2, 1), 29) for x in ("2024-02", "02/2024", "Feb-24", "February 2024")),
        ("20240305T1430", datetime(2024, 3, 5, 14, 30), 0),
        ("2024-03-05 14:30 GMT+02:00", datetime(2024, 3, 5, 12, 30), 0),
        ("2024-03-05 24:00:00", datetime(2024, 3, 6), 1),
        ("2024-03-05 12:30 AM", datetime(2024, 3, 5, 0, 30), 0),
        ("2024-03-05T14:30:15-01:30", datetime(2024, 3, 5, 16, 0, 15), 0),
    ],
)
def test_months_and_moments_have_their_lengths(cell, start, days):
    assert read_date(cell) == (start, timedelta(days=days))


@pytest.mark.parametrize(
    "cell",
    ["2024-02-30", "2024-13", "soon", "12", "2024-03-05 25:00", "1/2/3/4", "0000-01-01", "Mar 15 10:00 2024"],
)
def test_what_is_no_date_is_refused(cell):
    with pytest.raises(InputError, match="expected a date"):
        read_date(cell)


def test_one_date_that_shows_the_order_settles_the_others():
    assert possible_orders(["01/02/2024", "13/02/2024"]) == ["dmy"]
    with pytest.raises(InputError, match="may be 2 January 2024 or 1 February 2024; use --date-order"):
        read_date("01/02/2024", possible_orders(["01/02/2024", "2024-02-13"]))
    with pytest.raises(InputError, match="no date in the order dmy"):
        read_date("02/13/2024", ["dmy"])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    first=st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    offsets=st.lists(st.integers(0, 700), min_size=1, max_size=12),
    layout=st.sampled_from(
        ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y-%m-%d", "%d %b %y", "%b %d %Y"]
    ),
)
def test_a_column_is_read_right_or_its_order_is_asked_for(first, offsets, layout):
    days = [(first + timedelta(days=k)).date() for k in offsets]
    cells = [day.strftime(layout) for day in days]
    orders = possible_orders(cells)
    try:
        assert [read_date(cell, orders).start.date() for cell in cells] == days
    except InputError as error:
        assert "is ambiguous" in str(error)


def read_column(days, layout, case=str):
    cells = [case(day.strftime(layout)) for day in days]
    orders = possible_orders(cells)
    return [read_date(cell, orders).start for cell in cells]


def monthly(years, day=1):
    """The day 0 is the last of the month before."""
    firsts = (datetime(2013 + k // 12, k % 12 + 1, 1) for k in range(12 * years))
    return [first + timedelta(days=day - 1) for first in firsts]


COLUMNS = {
    **{f"{years} years, day {day}": monthly(years, day) for years in (1, 2, 4, 12) for day in (0, 1, 15)},
    "quarters": monthly(5)[::3],
    "years": monthly(5)[::12],
    "twice a month": monthly(8) + monthly(8, 15),
    "totals and a return": [*monthly(1, 15), datetime(2013, 3, 16)],
    "totals and a mistyped year": [*monthly(4), datetime(2004, 3, 1)],
    "days": [datetime(2024, 1, 1) + timedelta(days=k) for k in range(366)],
    "weeks": [datetime(2021, 1, 4) + timedelta(weeks=k) for k in range(150)],
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_short_year_after_the_name_of_a_month_is_read_without_asking(name):
    for layout, case in ("%d-%b-%y", str.upper), ("%d %B %y", str.lower), ("%b-%d-%y", str), ("%d%b%y", str):
        assert read_column(COLUMNS[name], layout, case) == COLUMNS[name]


@pytest.mark.parametrize("name", ["4 years, day 1", "4 years, day 15", "12 years, day 1", "quarters", "days"])
@pytest.mark.parametrize("layout", ["%y-%b-%d", "%y-%m-%d", "%d.%m.%y", "%m/%d/%y"])
def test_totals_with_short_years_are_read_right_or_their_order_is_asked_for(name, layout):
    try:
        assert read_column(COLUMNS[name], layout) == COLUMNS[name]
    except InputError as error:
        assert "is ambiguous" in str(error) and "".join(x for x in layout if x.isalpha()).replace(
            "b", "m"
        ) in str(error)


def test_the_order_is_asked_for_where_a_last_year_would_strew_the_dates():
    with pytest.raises(InputError, match="ambiguous"):
        read_column([datetime(2012, 6, 17), datetime(2015, 8, 5), datetime(2016, 2, 20)], "%y-%b-%d")
