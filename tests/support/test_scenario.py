"""The support model's format: what it refuses, its tables, and its examples."""

import copy
import json

import numpy as np
import pytest

import sparescore
from sparescore import InputError, examples
from sparescore_cli import main
from tests.cases import example
from tests.support.fleets import base_and_depot
from tools import make_support_examples

GOOD = base_and_depot().to_dict()


@pytest.mark.parametrize(
    ("table", "row", "change", "message"),
    [
        (None, None, {"horizon": None}, "support.horizon: is missing"),
        (None, None, {"swap_time": -1}, "support.swap_time"),
        (None, None, {"policy": "spare"}, "did you mean 'spares'"),
        (None, None, {"links": []}, r"locations\[0\].parent.* needs a row in links"),
        ("locations", 0, {"systems": None}, "locations.systems: no location has any"),
        ("locations", 0, {"repair_share": None}, r"locations\[0\].repair_share.* missing, but parent"),
        ("locations", 0, {"repair_share": 1.5}, r"locations\[0\].repair_share"),
        ("locations", 1, {"outsource_time": None}, r"\[1\].outsource_price_share.* no meaning without"),
        ("items", 0, {"price": None}, r"items\[0\].price.* missing"),
        ("items", 0, {"failure_rate": None}, r"items\[0\].failure_rate.* no child fails"),
        ("items", 0, {"failure_rate": 1e6}, "mean pipeline .* above the limit"),
        ("items", 0, {"parent": "unit"}, r"items\[0\].parent"),
        ("tasks", 0, {"resource": "bunch"}, r"tasks\[0\].resource.* did you mean 'bench'"),
        ("tasks", 0, {"cost": None}, r"tasks\[0\].cost.* missing"),
        ("links", 0, {"truck": "ship"}, r"links\[0\].truck.* unknown truck"),
        ("links", 0, {"destination": "base"}, r"links\[0\]"),
    ],
)
def test_a_fault_is_refused_by_table_row_and_field(table, row, change, message):
    content = copy.deepcopy(GOOD)
    (content["support"] if table is None else content["support"][table][row]).update(change)
    with pytest.raises(InputError, match=message):
        sparescore.load(content)


def test_an_item_that_can_be_neither_repaired_nor_bought_is_refused():
    content = copy.deepcopy(GOOD)
    del content["support"]["tasks"], content["support"]["items"][0]["purchase_time"]
    with pytest.raises(InputError, match=r"items\[0\].purchase_time.* no tasks"):
        sparescore.load(content)


@pytest.mark.parametrize("name", ["fleet.xlsx", "fleet"])
def test_a_scenario_is_the_same_from_tables(tmp_path, name):
    assert main(["convert", str(examples.paths()["support-small"]), str(tmp_path / name)]) == 0
    assert sparescore.load(tmp_path / name) == example("support-small")


def test_sweep_varies_failures_and_trips():
    """With no spares, a system is down for half a day of repair, and half of a repair and two trips."""
    grid = {"scale": {"demand": [1, 2]}, "set": {"links.time": [1, 4]}}
    table = sparescore.sweep(base_and_depot(), [[0, 0]], **grid, simulate={"precision": 0.001, "warmup": 100})
    expected = [1 / (1 + 0.1 * demand * (1 + trip)) for demand in (1, 2) for trip in (1, 4)]
    np.testing.assert_allclose(sorted(table["availability"]), sorted(expected), atol=0.002)


def test_the_bundled_examples_are_what_their_recipe_makes():
    for made in make_support_examples.examples():
        assert json.loads(examples.paths()[made["name"]].read_text()) == made


def test_the_large_example_follows_section_6_of_the_paper():
    model = example("support").arrays
    assert np.bincount(model.item_depth).tolist() == [8, 40, 225]
    assert (model.systems.tolist(), model.supplier.tolist()) == ([0, 0, 10, 8], [-1, 0, 1, 1])
    assert (model.resource_prices.tolist(), model.truck_prices.tolist()) == ([4, 5, 1, 3], [1])
    assert (model.horizon, model.outsource_time[0], model.outsource_price_share[0]) == (3650, 100, 0.1)
    ranges = [
        *((model.prices[model.item_depth == k], 0.2 / 10**k, 0.4 / 10**k) for k in range(3)),
        (365 * model.failure_rate[model.item_depth == 2], 0.5, 3),
        (model.links.time, 3, 7),
        (model.links.cost, 0.001, 0.004),
    ]
    for values, least, most in ranges:
        assert least <= values.min() < values.max() <= most
