"""A design's files name what they hold, and come back whole."""

import json
import warnings

import numpy as np
import openpyxl
import pytest

import sparescore
from sparescore import InputError, ScenarioWarning
from sparescore.simulation.results import Estimate
from sparescore.simulation.systems import read_system
from sparescore.support import Design, System, write_design
from sparescore.tables import read_stock, write_stock
from tests.support.fleets import random_fleet, workshop

FLEET, DECISIONS = random_fleet(5, 3, seed=1)
FORMS = pytest.mark.parametrize("suffix", [".json", ".xlsx"])
pytestmark = pytest.mark.filterwarnings("error")


def as_design(decisions):
    figures = {
        "cost": 9.0,
        "costs": {"spares": 9.0},
        "availability": Estimate(0.91, 0.9, 0.92),
        "reached": True,
    }
    system = System(**decisions, policy="spares", **figures, seed=2**53 - 1, replications=20, confirmations=1)
    search = {"starts": 1, "simulations": 1, "seconds": 1.0, "converged": False, "interrupted": False}
    return Design(**vars(system), baseline=system, **search, warnings=("time ran out",))


def assert_holds(system, decisions):
    assert system.pop("policy") == "spares"
    assert {x: y[0].tolist() for x, y in system.items()} == {x: y.tolist() for x, y in decisions.items()}


@pytest.fixture
def edited(tmp_path):
    """Gives the design's workbook, after a change to it."""

    def edit(change):
        write_design(path := tmp_path / "system.xlsx", FLEET, as_design(DECISIONS))
        change(book := openpyxl.load_workbook(path))
        book.save(path)
        return path

    return edit


@FORMS
def test_a_design_is_read_back_by_name_after_the_scenario_was_sorted(tmp_path, suffix):
    write_design(path := tmp_path / f"system{suffix}", FLEET, as_design(DECISIONS))
    assert_holds(read_system(path, FLEET), DECISIONS)
    content = FLEET.to_dict()
    for table in ("items", "locations", "resources", "trucks"):
        content["support"][table].reverse()
    turned = sparescore.load(content)
    assert_holds(read_system(path, turned), {name: np.flip(x) for name, x in DECISIONS.items()})
    assert read_stock(path, turned)[0].tolist() == np.flip(DECISIONS["stock"]).tolist()


@FORMS
def test_an_empty_system_of_an_item_with_an_odd_name_is_read_back(tmp_path, suffix):
    content = json.loads(
        json.dumps(workshop(item={"description": "=A1"}).to_dict()).replace('"unit"', '"007"')
    )
    fleet, zero = sparescore.load(content | {"currency": "EUR"}), np.zeros((1, 1), int)
    decisions = dict.fromkeys(("stock", "resources", "discard", "outsource"), zero) | {"trucks": zero[0, :0]}
    write_design(path := tmp_path / f"system{suffix}", fleet, as_design(decisions))
    assert_holds(read_system(path, fleet), decisions)


@FORMS
def test_a_system_with_no_resources_is_read_back(tmp_path, suffix):
    lamp = {"name": "lamp", "price": 10, "failure_rate": 0.01, "purchase_time": 20}
    support = {"horizon": 9, "locations": [{"name": "site", "systems": 5}], "items": [lamp]}
    fleet, one = (
        sparescore.load({"name": "bare", "time_unit": "day", "support": support}),
        np.ones((1, 1), int),
    )
    decisions = {
        "stock": one,
        "discard": one,
        "outsource": 0 * one,
        "resources": one[:0],
        "trucks": one[0, :0],
    }
    write_design(path := tmp_path / f"system{suffix}", fleet, as_design(decisions))
    assert_holds(read_system(path, fleet), decisions)


@FORMS
def test_the_design_of_another_scenario_is_refused(tmp_path, suffix):
    with pytest.raises(InputError, match="expected the shape"):
        write_design(tmp_path / f"system{suffix}", workshop(), as_design(DECISIONS))
    write_design(path := tmp_path / f"system{suffix}", FLEET, as_design(DECISIONS))
    renamed = sparescore.load(json.loads(json.dumps(FLEET.to_dict()).replace("item-4", "pump")))
    with pytest.raises(InputError, match=r"lacks 'pump'|unknown item 'item-4'"):
        read_system(path, renamed)


def test_the_workbook_shows_the_decisions_by_item_and_the_whole_seed(edited):
    book = openpyxl.load_workbook(edited(lambda _: None))
    decided = np.argwhere(DECISIONS["discard"] + DECISIONS["outsource"])
    assert [row[:2] for row in book["repair_decisions"].values][1:] == [
        (f"item-{i}", f"site-{n}") for i, n in decided
    ]
    assert ("seed", "9007199254740991", "9007199254740991") in list(book["summary"].values)


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("resource_counts", "C2", 1.5, "'resource_counts', row 2: count: must be a whole number"),
        ("resource_counts", "C2", None, "row 2: count: is missing"),
        ("resource_counts", "B3", "SITE-0", "row 3: is repeated from row 2"),
        ("truck_counts", "A2", "lorry", "row 2: truck: unknown truck 'lorry'"),
        ("repair_decisions", "C2", 30, "row 2: discard: must be a share from 0 to 1"),
        ("repair_decisions", "C1", "discrad", "did you mean 'discard'"),
        ("repair_policy", "A2", "leadtime", "row 2: policy: .*did you mean 'lead-time'"),
        ("repair_policy", "A3", "spares", "must have one row below its header"),
    ],
)
def test_a_bad_cell_is_refused_by_row(edited, sheet, cell, value, message):
    with pytest.raises(InputError, match=message):
        read_system(edited(lambda book: setattr(book[sheet][cell], "value", value)), FLEET)


def test_a_sheet_may_be_left_out_but_is_not_lost_to_another_name(edited):
    assert "trucks" not in read_system(edited(lambda book: book.remove(book["truck_counts"])), FLEET)
    with pytest.raises(InputError, match="did you mean 'truck_counts'"):
        read_system(edited(lambda book: setattr(book["truck_counts"], "title", "truck count")), FLEET)
    path = edited(lambda book: setattr(book["truck_counts"], "title", "vans"))
    with pytest.warns(ScenarioWarning, match="ignored the sheet 'vans'"):
        read_system(path, FLEET)
    assert_holds(read_system(path, FLEET, sheets={"vans": "truck_counts"}), DECISIONS)


def test_a_workbook_with_only_stock_decides_nothing_else(tmp_path):
    write_stock(path := tmp_path / "stock.xlsx", FLEET, DECISIONS["stock"])
    assert list(read_system(path, FLEET)) == ["stock"]


@FORMS
def test_a_sweep_simulates_the_whole_design_in_a_file(tmp_path, suffix):
    write_design(path := tmp_path / f"system{suffix}", FLEET, as_design(DECISIONS))
    run = {"replications": 2, "length": 50}
    with warnings.catch_warnings(action="ignore"):
        swept = sparescore.sweep(FLEET, stock=path, scale={"demand": [1]}, simulate=run)
        direct = sparescore.simulate(FLEET, **DECISIONS, policy="spares", **run)
    assert swept["cost"].tolist() == direct.cost.tolist()
