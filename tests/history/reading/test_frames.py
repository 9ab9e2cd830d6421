import pytest

from sparescore.history.reading import read_history
from tests.history.stores import store

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")
MONTHS = store([[1, 1], [1, 1]])
ROWS = pd.DataFrame(
    [
        (f"p{item}", f"s{location}", date, 1 + 2 * item + location)
        for date in pd.date_range("2023-07-01", periods=12, freq="MS")
        for item in (0, 1)
        for location in (0, 1)
    ],
    columns=["item", "location", "date", "quantity"],
)
POINT = ["item", "location"]
FRAMES = {
    "shuffled": ROWS.sample(frac=1, random_state=0),
    "location": ROWS.set_index("location"),
    "item": ROWS.set_index("item"),
    "date": ROWS.set_index("date"),
    "kept as a column": ROWS.set_index("location", drop=False),
    "unnamed": ROWS.set_index("location").rename_axis(None),
    "unnamed dates": ROWS.set_index("date").rename_axis(None),
    "levels": ROWS.set_index(POINT),
    "unnamed levels": ROWS.set_index(POINT[::-1]).rename_axis([None, None]),
    "series": ROWS.groupby([*POINT, "date"])["quantity"].sum(),
    "across": ROWS.pivot_table("quantity", POINT, "date", "sum"),
    "across, under a level": ROWS.pivot_table(["quantity"], POINT, "date", "sum"),
    "across, reset": ROWS.pivot_table(["quantity"], POINT, "date", "sum").reset_index(),
    "year and month": ROWS.assign(year=ROWS.date.dt.year, month=ROWS.date.dt.month).pivot_table(
        "quantity", POINT, ["year", "month"], "sum"
    ),
    "quarters": ROWS.pivot_table("quantity", POINT, ROWS.date.dt.to_period("Q"), "sum"),
    "down": ROWS.pivot_table("quantity", ["date", "location"], "item", "sum"),
    "down, with locations first": ROWS.pivot_table(
        "quantity", ["location", "date"], "item", "sum"
    ).rename_axis([None, None]),
    "down, under levels": ROWS.pivot_table("quantity", "date", POINT, "sum"),
}


@pytest.mark.parametrize("name", FRAMES)
def test_an_index_counts_as_columns(name):
    history = read_history(FRAMES[name], MONTHS)
    units = pd.Series(history.quantity).groupby([history.item, history.location]).sum()
    assert units.to_dict() == {(0, 0): 12, (0, 1): 24, (1, 0): 36, (1, 1): 48}
    assert history.length == pytest.approx(12, abs=0.07)  # 366 days, or 367 with a mean gap


@pytest.mark.parametrize(
    ("index", "months"),
    [
        (pd.period_range("2024-01-01", periods=4, freq="W"), 28 / 30.4375),
        (pd.RangeIndex(2021, 2025), 48),
        ([1, 2, 3, 4], 4),
    ],
)
def test_an_unnamed_index_may_hold_the_periods(index, months):
    assert read_history(pd.DataFrame({"p0": 2, "p1": 1}, index), MONTHS).length == pytest.approx(months)


def test_a_missing_value_is_an_empty_cell():
    frame = ROWS.convert_dtypes()
    frame.loc[0, "location"] = pd.NA
    assert read_history(frame, MONTHS).location[:2].tolist() == [-1, 1]
