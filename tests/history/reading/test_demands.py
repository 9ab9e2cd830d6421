import gzip
from datetime import date

import numpy as np
import openpyxl
import pytest

from sparescore import InputError, ScenarioWarning
from sparescore.history.reading import read_history
from tests.history.stores import store

DAYS = store([[1, 1], [1, 1]], time_unit="days")
MONTHS = store([[1], [1]])


def demands(history):
    columns = history.item, history.location, history.quantity, history.time.round(9)
    return sorted(zip(*(x.tolist() for x in columns), strict=True))


def test_every_row_is_used_or_counted(read):
    history = read(
        "item,location,time,quantity\np0,s1,10,2\nP1,,12.5,1\np0,s0,11,-4\nbolt,s0,11,5\np0,moon,11,6\n"
        "p0,s0,9.99,7\np0,s0,13,8\np1,s0,11,0\n",
        start=10,
        end="13",
    )
    assert demands(history) == [(0, 1, 2, 0), (1, -1, 1, 2.5)]
    assert history.counts == {
        "used": (3, 3),
        "outside": (2, 15),
        "unknown_items": (1, 5),
        "unknown_locations": (1, 6),
        "returns": (1, 4),
    }
    assert [
        x for x in ("outside 10 to 13", "'bolt'", "'moon'", "returns") if x not in str(history.notes)
    ] == []


def test_files_workbooks_and_dicts_give_the_same(tmp_path):
    columns = {"Part": ["p0", "p1"], "date": [date(2024, 2, 28), date(2024, 3, 1)], "quantity": [1, 3]}
    (tmp_path / "h.csv.gz").write_bytes(
        gzip.compress(b"Part;date;quantity\np0;28.02.2024;1\np1;01.03.2024;3\n")
    )
    book = openpyxl.Workbook()
    book.active.append(["something", "else"])
    sheet = book.create_sheet("issues")
    for row in (list(columns), *zip(*columns.values(), strict=True)):
        sheet.append(row)
    book.save(tmp_path / "h.xlsx")
    arrays = {k: np.array(x, "datetime64[ns]" if k == "date" else None) for k, x in columns.items()}
    for source in (columns, arrays, tmp_path / "h.csv.gz", tmp_path / "h.xlsx"):
        history = read_history(source, DAYS, start=date(2024, 2, 1), end="2025", columns={"Part": "item"})
        assert (demands(history), history.length) == ([(0, -1, 1, 27), (1, -1, 3, 29)], 335)


def test_period_k_covers_the_times_k_less_1_to_k(read):
    with pytest.warns(ScenarioWarning, match="ignored the column 'price'"):
        history = read("item,price,3,4,5,6\np0,9.5,7,,2,1\np1,1,0,0,0,4\n", MONTHS, start=3, end=5)
    assert (demands(history), history.span.tolist(), history.columns) == ([(0, 0, 2, 1)], [1], 2)
    assert history.counts["outside"] == (3, 12)
    assert history.listed[:, 0].all()


@pytest.mark.parametrize("headings", ["Jan-24,Feb-24,Mar-24", "2024-01-31,2024-02-29,2024-03-31"])
def test_periods_may_be_dated(read, headings):
    text = f"item,{headings}\np0,1,0,5\n"
    assert demands(read(text, start="2024-02-01")) == [(0, -1, 5, 29)]
    assert read(text).window == ("2024-01-01", "2024-04-01")
    assert demands(read(text, MONTHS, start=1, end=3)) == [(0, 0, 5, 1)]


def test_totals_that_are_dated_a_month_apart_fall_in_one_period_each(read):
    months = [k for k in range(84) if k % 5]
    rows = "".join(f"p0,{2010 + k // 12}-{k % 12 + 1}-15,1\n" for k in months)
    period, count = read(f"item,date,quantity\n{rows}", start="2010-01-01", end="2017-01-01").periods(7)
    assert (period.tolist(), count) == (months, 84)


@pytest.mark.parametrize(
    ("given", "window"),
    [
        ({"end": "2025-01-01"}, ("2024-01-01", "2025-01-01")),
        ({"end": "2026-01-01"}, ("2024-01-02", "2026-01-01")),
        ({"start": "2025-01-01"}, ("2025-01-01", "2025-12-31")),
        ({"start": "2024-01-15"}, ("2024-01-15", "2026-01-14")),
    ],
)
def test_a_window_with_one_end_given_holds_whole_periods_of_dated_totals(read, given, window):
    rows = "".join(f"p0,{2024 + k // 12}-{k % 12 + 1}-15,1\n" for k in range(24))
    assert read(f"item,date,quantity\n{rows}", **given).window == window


def test_the_order_of_day_and_month_is_asked_for(read):
    text = "item,date,quantity\np0,01/02/2024,1\np0,01/03/2024,1\n"
    with pytest.raises(InputError, match=r"h\.csv, row 2: date: '01/02/2024' is ambiguous.*--date-order"):
        read(text)
    assert [read(text, date_order=x).time[1] for x in ("dmy", "mdy")] == [29, 1]


def test_a_window_far_longer_than_the_records_is_remarked_on(read):
    rows = "".join(f"p0,{k},1\n" for k in range(50, 100))
    (note,) = read(f"item,time,quantity\n{rows}", start=0, end=100).notes
    assert "only run from 50 to 99" in note


@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("item,time,Qty\np0,1,1\n", {}, "quantity: the column is missing.*'Qty'.*--column"),
        ("item,When,quantity\np0,1,1\n", {}, "date: the column is missing.*'When'"),
        ("item,time,quantity\np0,1,1.5\n", {}, "row 2: quantity: must be a whole number"),
        ("item,time,quantity\np0,1e999,1\n", {}, "row 2: time: must be finite"),
        ("item,time (weeks),quantity\np0,1,1\n", {}, "units are not converted"),
        ("item,time,quantity\n,1,1\n", {}, "row 2: item: is missing"),
        ("item,time,quantity\np0,1,1\n", {}, "give start and end"),
        ("item,time,quantity\np0,1,1\n", {"start": 2, "end": 2}, "end: must be after the start"),
        ("item,time,quantity\np0,1,-1\np0,2,-1\n", {}, "no demand that can be used.*returns"),
        ("item,time,quantity\np0,1,1\n", {"start": "2024-01-01"}, "start: must be a number"),
        ("item,date,quantity\np0,2024-01-01,1\n", {"end": 48}, "end: must be a date"),
        ("item,date,quantity\np0,2024-01-01,1\n", {"scenario": store(1, time_unit="FH")}, "time_unit 'FH'"),
        ("item,date,quantity\np0,2024-01-01,1\n", {"date_order": "dym"}, "date_order: unknown"),
        ("item,1,2,4\np0,1,1,1\n", {}, "missing between the columns '2' and '4'"),
        ("item,1,2\np0,1,x\n", {}, "row 2, column '2': expected a number"),
        ("item,1,2\np0,1,1\n", {"end": 3}, "end: must be where a period starts or ends, from 0 to 2"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ([1, 2], "expected a path or a dict"),
        ({"item": "p0"}, "expected a list"),
        ({"item": ["p0"], "time": [1, 2]}, "has 2 values, but the first column has 1"),
        ({"item": ["p0"] * 2, "time": [1, np.nan], "quantity": [1, 1]}, "history, row 1: time: is missing"),
    ],
)
def test_bad_columns_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_history(columns, DAYS)
