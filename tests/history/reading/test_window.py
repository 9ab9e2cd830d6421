import numpy as np
import pytest

from sparescore import InputError
from sparescore.history.reading import read_history
from tests.history.stores import store

DAYS = store([[1], [1]], time_unit="day")
YEAR = "item,date,quantity\n" + "".join(
    f"p{k},2024-{month:02}-15,1\n" for month in range(1, 13) for k in (0, 1)
)


@pytest.mark.parametrize(
    "dates",
    [
        *(["0224-03-15"], ["1900-01-01"], ["2014-03-15"], ["2023-06-15"], ["2025-03-15"], ["2204-03-15"]),
        *(["9999-12-31"], ["2004-03-15", "2014-03-15"], ["1970-01-01"] * 9, ["2014-03-15", "2034-03-15"]),
        ["2014-01-01"] * 4,
    ],
    ids=lambda dates: f"{len(dates)} from {dates[0]}",
)
def test_a_mistyped_date_is_refused_unless_the_window_leaves_it_out(read, dates):
    text = YEAR + "".join(f"p0,{date},1\n" for date in dates)
    with pytest.raises(InputError, match=f"row 26: {dates[0]}.* far from the other rows.*--start and --end"):
        read(text)
    history = read(text, start="2024-01-01", end="2025-01-01")
    assert (history.length, history.counts["outside"].rows) == (366, len(dates))


@pytest.mark.parametrize(
    ("date", "near", "far"),
    [
        ("1900-01-01", {"start": "2024-01-01"}, {"end": "2025-01-01"}),
        ("2204-01-01", {"end": "2025-01-01"}, {"start": "2024-01-01"}),
    ],
)
def test_one_end_of_the_window_excuses_a_stray_date_on_its_own_side(read, date, near, far):
    assert read(f"{YEAR}p0,{date},1\n", **near).window == read(YEAR, **near).window
    with pytest.raises(InputError, match="row 26"):
        read(f"{YEAR}p0,{date},1\n", **far)


def test_a_stray_time_that_lengthens_the_window_a_little_is_remarked_on(read):
    (note,) = read("item,time,quantity\n" + "".join(f"p0,{k},1\n" for k in (*range(100), 115))).notes
    assert "in row 102, 115 lies far from the other rows" in note


@pytest.mark.parametrize(
    "labels", [["Q1 2024", "Q2 2024", "Q3 2024", "Q4 2024", "Q1 2014"], [2021, 2022, 2023, 2024, 2042]]
)
def test_a_mistyped_period_stands_out_among_a_few(read, labels):
    with pytest.raises(InputError, match=r"row 10: .* lies far from the other rows"):
        read("item,date,quantity\n" + "".join(f"p{k},{x},1\n" for x in labels for k in (0, 1)))


def test_a_gap_that_may_be_chance_is_remarked_on_if_it_lowers_the_rates_much(read):
    text = "item,time,quantity\n" + "".join(f"p0,{k},1\n" for k in (0, 20, 70, 80, 130, 190, 230, 290))
    assert read(text).notes == []
    (note,) = read(text + "p0,690,1\n").notes
    assert "in row 10, 690 lies far from the other rows" in note


@pytest.mark.slow
def test_random_times_are_hardly_ever_taken_for_strays():
    random, refused = np.random.default_rng(0), 0
    for count in random.integers(2, 40, 600):
        columns = {"item": ["p0"] * count, "time": random.uniform(0, 365, count), "quantity": [1] * count}
        try:
            read_history(columns, DAYS)
        except InputError:
            refused += 1
    assert refused <= 3


def test_a_holiday_near_the_end_makes_no_strays(read):
    days = (*range(330), *range(342, 365))
    assert read("item,time,quantity\n" + "".join(f"p0,{k},1\n" for k in days)).notes == []
