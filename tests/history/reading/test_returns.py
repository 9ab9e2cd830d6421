import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparescore import InputError
from sparescore.history.reading import read_history
from tests.history.stores import store

DAYS = store([[1, 1], [1, 1]], time_unit="day")
YEAR = {"start": "2024-01-01", "end": "2025-01-01"}
OTHERS = "item,location,date,quantity\n" + "p1,s0,2024-06-01,1\n" * 3


@pytest.mark.parametrize(
    ("rows", "left"),
    [
        ("p0,s0,2024-03-18,-9 p0,s0,2024-03-18,9", []),
        ("p0,s0,2024-03-18,-9 p0,s0,2024-03-18T15:00,9", []),
        ("p0,s0,2024-03-18,9 p0,s0,2024-04-18,-9", []),
        ("p0,s0,2024-03,9 p0,s0,2024-04,-9", []),
        ("p0,s0,2024-12-30,9 p0,s0,2025-01-02,-9", []),
        ("p0,s0,2024-03-18,9 p0,s0,2024-04-19,-9", [77]),
        ("p0,s0,2024-03-18,9 p0,s0,2024-03-17,-9", [77]),
        ("p0,s0,2024-03-18,9 p0,s0,2024-03-18,-8", [77]),
        ("p0,s0,2024-03-18,9 p0,s1,2024-03-18,-9", [77]),
        ("p0,s0,2024-03-18,9 p1,s0,2024-03-18,-9", [77]),
        ("p0,s0,2024-03-18,9 p0,s0,2024-03-19,9 p0,s0,2024-03-20,-9", [77]),
        ("p0,s0,2024-03-18,9 p0,s0,2024-03-18,(9)", []),
        ("p0,s0,2024-03-18,9 p0,s0,2024-03-18,9-", []),
    ],
)
def test_a_return_cancels_the_latest_issue_of_its_size_and_point_in_the_month_before(read, rows, left):
    history = read(OTHERS + rows.replace(" ", "\n"), **YEAR)
    assert history.time[history.item == 0].tolist() == left


def test_a_negative_period_cancels_the_month_before(read):
    history = read("item,1,2,3,4\np0,2,200,-200,3\n", store(1))
    assert (history.quantity.tolist(), history.counts["cancelled"]) == ([2, 3], (1, 200))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    postings=st.lists(
        st.tuples(st.integers(-40, 140), st.integers(0, 31), st.sampled_from([7, 10**9])), max_size=4
    ),
    sign=st.sampled_from([1, -1]),
    random=st.randoms(),
)
def test_reversed_postings_change_neither_the_demands_nor_the_window(postings, sign, random):
    rows = [(time, 2) for time in range(0, 100, 10)]
    for k, (time, delay, size) in enumerate(postings):
        rows += [(time, size - k), (time + delay, k - size)]
    random.shuffle(rows)
    columns = {
        "item": ["p0"] * len(rows),
        "time": [x for x, _ in rows],
        "quantity": [sign * x for _, x in rows],
    }
    history = read_history(columns, DAYS, issues="positive" if sign > 0 else "negative")
    assert (sorted(history.time), set(history.quantity), history.length) == (
        list(range(0, 100, 10)),
        {2},
        100,
    )
    assert sum(count.rows for count in history.counts.values()) == len(rows)


@pytest.mark.filterwarnings("ignore:.*ignored the column")
def test_a_ledger_with_a_receipt_for_each_issue_is_refused_until_its_rows_are_chosen(read):
    text = "item,time,quantity,Item type\n" + "".join(f"p0,{k},-1,out\np0,{k}.5,1,in\n" for k in range(6))
    for issues in ("positive", "negative"):
        with pytest.raises(InputError, match=r"6 of 12 quantities.*--issues.*--where"):
            read(text, issues=issues)
    assert read(text, issues="negative", where={"Item type": "OUT"}).counts["used"] == (6, 6)


@pytest.mark.parametrize(
    ("issues", "message"), [("negative", "--issues positive"), ("minus", "issues: unknown sign")]
)
def test_a_wrong_sign_is_refused(read, issues, message):
    with pytest.raises(InputError, match=message):
        read(OTHERS, issues=issues)
