"""The forms in which other tools export a history. Each has 2 seals and 1 belt a period."""

import warnings

import pytest

import sparescore
from sparescore import InputError
from sparescore.history import HistoryWarning, explain_fit
from tests.history.stores import FAULTS

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
with warnings.catch_warnings(action="ignore"):  # that the store states no demand
    STORE = sparescore.load(FAULTS / "store")
LEDGER = {"issues": "negative", "columns": {"ITEMNUM": "item", "TRANSDATE": "date"}}
MOVEMENTS = {"issues": "negative", "where": {"Movement Type": ["261", "262"]}}


def fitted(name, **options):
    return sparescore.fit(STORE, FAULTS / f"{name}.csv", **options).numbers["demand"][:, 0]


@pytest.mark.parametrize(
    ("name", "options", "months", "units"),
    [
        ("short-years", {}, 1, [96, 48]),
        ("ledger", LEDGER, 1, [24, 12]),
        ("movements", MOVEMENTS, 1, [22, 12]),
        ("stray-date", {"start": "2024-01-01"}, 1, [24, 12]),
        ("years", {}, 12, [8, 4]),
        ("quarters", {}, 3, [8, 4]),
        ("closing-periods", {"end": 12}, 1, [24, 12]),
        ("periods-down", {}, 1, [24, 12]),
    ],
)
def test_an_export_gives_its_demand_to_fit_and_to_replay(name, options, months, units):
    # The estimates lean on each other, by more where there are few units.
    rate = fitted(name, **options) * months
    assert rate.sum() == pytest.approx(3, rel=0.07) and rate == pytest.approx([2, 1], abs=0.4)
    replayed = sparescore.replay(STORE, [[6], [0]], FAULTS / f"{name}.csv", replications=2, **options)
    assert replayed.item_units.tolist() == units


def test_a_reversed_posting_leaves_no_trace():
    assert fitted("clean") == pytest.approx([1.824, 1.155], abs=0.001)
    assert fitted("reversal").tolist() == fitted("clean").tolist()
    assert fitted("periods-down") == pytest.approx(fitted("clean"), abs=0.01)


@pytest.mark.parametrize(
    ("name", "message"),
    [("ledger", "issues="), ("movements", "issues=.*where="), ("stray-date", "row 26: 1900-01-01.*start=")],
)
def test_a_doubtful_export_is_refused_with_the_way_out(name, message):
    with pytest.raises(InputError, match=message):
        fitted(name)
    with pytest.raises(InputError, match=message):
        sparescore.replay(STORE, [[1], [1]], FAULTS / f"{name}.csv")


def test_closing_periods_are_named_with_the_end_that_leaves_them_out():
    with pytest.warns(HistoryWarning, match="'P13', 'P14', 'P15', 'P16'.*--end 12"):
        fitted("closing-periods")
    assert explain_fit(STORE, FAULTS / "closing-periods.csv", end=12).notes == []
