"""An echelon's fields of costs: their checks, their short form, and how they vary."""

import copy
import math

import numpy as np
import pytest

from sparescore import InputError, ScenarioWarning, load
from tests.cases import example
from tests.scenarios.test_checks import GONE, edited

pytestmark = pytest.mark.filterwarnings("error")

AT_BASES = {"level": "base", "repair_probability": 0.5, "repair_time": 2, "order_time": 3}
COSTED = {
    "name": "costed",
    "time_unit": "day",
    "echelon": {
        "holding_rate": 0.0005,
        "discount_rate": 0.0002,
        "horizon": 3650,
        "locations": [
            {"name": "depot", "level": "Depot"},
            {"name": "north", "parent": "depot", "systems": 4, "level": "base", "downtime_cost": 1500},
            {"name": "south", "parent": "depot", "systems": 2, "level": "base", "loan_cost": 7},
            {"name": "ship", "parent": "depot", "systems": 1, "order_time": 9, "order_cost": 40},
        ],
        "items": [
            {"name": "pump", "price": 9000, "mtbf": 800, "purchase_time": 90, "order_cost": 5},
            {"name": "valve", "price": 400.5, "mtbf": 500, "repair_time": 10, "repair_cost": 60},
        ],
        "supply": [
            {
                "item": "pump",
                "level": "Depot",
                "repair_probability": 0.9,
                "shop": "works",
                "repair_cost": 1200,
            },
            {"item": "pump", **AT_BASES, "repair_cost": 800, "order_cost": 30, "optional": True},
            {"item": "valve", **AT_BASES, "order_cost": 10},
            {"item": "valve", "location": "south", "repair_probability": 0, "order_time": 4},
        ],
        "shops": [
            {
                "name": "works",
                "stations": [
                    {"name": "bench", "service_time": 5, "servers": 2, "price": 700},
                    {"name": "road", "service_time": 1},
                ],
            }
        ],
        "resources": [{"name": "rig", "price": 25000}, {"name": "jig"}],
        "needs": [{"item": "pump", "resource": "rig"}],
    },
}
SCENARIO = load(COSTED)
NEED = COSTED["echelon"]["needs"][0]


@pytest.mark.parametrize(
    ("path", "value", "place", "cause"),
    [
        ("supply.1.order_time", GONE, "supply[1].order_time", "the repair is optional"),
        ("supply.1.repair_time", GONE, "supply[1].repair_time", "some items are repaired here"),
        ("supply.2.level", "bsae", "supply[2].level", "unknown level 'bsae'; did you mean 'base'"),
        ("supply.2.level", GONE, "supply[2].location", "give either location or level"),
        ("supply.2.location", "north", "supply[2].level", "not both"),
        ("supply.3.location", "base", "supply[3].location", "is a level; give it as `level`"),
        ("supply.2.item", "pump", "supply[2].level", r"repeated from supply\[1\]"),
        ("supply.2.item", "vavle", "supply[2].item", "unknown item"),
        ("supply.0.shop", "work", "supply[0].shop", "unknown shop"),
        ("supply.2.repair_probability", 2, "supply[2].repair_probability", "at most 1"),
        ("supply.3.order_time", GONE, "supply[3].order_time", "some items are not repaired here"),
        ("supply.1.optional", "yes", "supply[1].optional", "expected true or false"),
        ("locations.1.level", 2, "locations[1].level", "expected text"),
        ("locations.0.order_cost", 1, "locations[0].order_cost", "give each item an order_cost"),
        ("needs.0.resource", "rog", "needs[0].resource", "did you mean 'rig'"),
        ("needs.0.item", GONE, "needs[0].item", "is missing"),
        ("needs", [NEED, NEED], "needs[1].resource", r"repeated from needs\[0\]"),
        ("resources", GONE, "needs[0].resource", "unknown resource 'rig'"),
        ("resources.1.name", "rig", "resources[1].name", r"repeated from resources\[0\]"),
        ("shops.0.stations.1.price", 1, "shops[0].stations[1].servers", "the station has a price"),
    ],
)
def test_a_fault_names_the_row_that_was_written(path, value, place, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(edited(COSTED, path, value))
    assert f"{caught.value.table}[{caught.value.row}].{caught.value.field}" == place


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, 1e51])
@pytest.mark.parametrize(
    "path",
    [
        *("holding_rate", "discount_rate", "horizon", "resources.1.price", "shops.0.stations.0.price"),
        *("locations.2.loan_cost", "locations.2.downtime_cost", "locations.3.order_cost"),
        *("items.1.repair_cost", "items.0.order_cost", "supply.2.repair_cost", "supply.3.order_cost"),
    ],
)
def test_every_number_of_costs_must_be_in_range(path, value):
    with pytest.raises(InputError, match="must be") as caught:
        load(edited(COSTED, path, value))
    *rows, field = path.split(".")
    assert (caught.value.row, caught.value.field) == (int(rows[-1]) if rows else None, field)
    assert caught.value.table.startswith(rows[0] if rows else "echelon")


def test_short_costs_stand_where_the_times_do():
    assert SCENARIO.numbers["repair_cost"].tolist() == [[1200, 800, 800, 0], [60, 0, 0, 0]]
    assert SCENARIO.numbers["order_cost"].tolist() == [[5, 30, 30, 40], [0, 10, 0, 40]]


def test_a_short_time_serves_an_optional_repair():
    content = edited(COSTED, "supply.0.optional", True)
    assert load(content).arrays.ownership.optional[0].tolist() == [True, True, True, False]
    with pytest.raises(InputError, match=r"supply\[0\]\.order_time.*optional"):
        load(edited(content, "items.0.purchase_time", GONE))


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("supply.0.repair_probability", 1, r"items\[0\]\.order_cost.*never bought"),
        ("items.1.order_cost", 3, r"items\[1\]\.order_cost.*never bought"),
        ("items.1.scrap_rate", 1, r"items\[1\]\.repair_cost.*no location without a parent repairs"),
        ("supply.3", {"item": "valve", "location": "ship", "repair_cost": 1}, r"supply\[3\]\.repair_cost"),
        ("supply.3", {"item": "valve", "location": "ship", "optional": True}, r"supply\[3\]\.optional"),
    ],
)
def test_a_cost_that_has_no_effect_gives_a_warning(path, value, words):
    content = edited(COSTED, "items.1.purchase_time", 50)
    with pytest.warns(ScenarioWarning, match=words):
        load(edited(content, path, value))


def test_the_cost_of_buying_counts_where_a_repair_may_be_given_up():
    content = edited(edited(COSTED, "supply.0.repair_probability", 1), "supply.0.optional", True)
    assert load(content).numbers["order_cost"][0, 0] == 5


def test_an_order_cost_warns_at_a_location_that_repairs_everything():
    content = copy.deepcopy(COSTED)
    for item in ("pump", "valve"):
        content["echelon"]["supply"].append(
            {"item": item, "location": "ship", "repair_probability": 1, "repair_time": 1}
        )
    with pytest.warns(ScenarioWarning, match=r"locations\[3\]\.order_cost.*orders nothing"):
        load(content)


@pytest.mark.parametrize(
    ("key", "path", "value"),
    [
        ("holding_rate", "holding_rate", 0.001),
        ("discount_rate", "discount_rate", 0.0004),
        ("horizon", "horizon", 7300),
        ("loan_cost", "locations.2.loan_cost", 14),
        ("downtime_cost", "locations.1.downtime_cost", 3000),
        ("resources.price", "resources.0.price", 50000),
        ("stations.price", "shops.0.stations.0.price", 1400),
        ("items.repair_cost", "items.1.repair_cost", 120),
        ("items.order_cost", "items.0.order_cost", 10),
        ("locations.order_cost", "locations.3.order_cost", 80),
    ],
)
def test_scaling_a_cost_changes_it_and_nothing_else(key, path, value):
    assert SCENARIO.vary(scale={key: 2}).expand() == load(edited(COSTED, path, value)).expand()


@pytest.mark.parametrize("change", [{"scale": {"price": 2}}, {"set": {"price": [18000, 801]}}])
def test_a_bare_price_is_the_items_alone(change):
    doubled = edited(edited(COSTED, "items.0.price", 18000), "items.1.price", 801)
    assert SCENARIO.vary(**change) == load(doubled).expand()


@pytest.mark.parametrize(
    ("changes", "prices"),
    [
        ({"set": {"stations.price": 3}}, [3, 0]),
        ({"set": {"stations.price": 3}, "shops": "works"}, [3, 0]),
        ({"set": {"stations.price": 3, "servers": 2}, "stations": "road"}, [700, 3]),
        ({"set": {"stations.price": 3, "servers": [2, 2]}}, [3, 3]),
    ],
)
def test_a_price_is_set_at_the_stations_that_have_servers(changes, prices):
    assert SCENARIO.vary(**changes).arrays.charges.server_price.tolist() == prices


def test_a_change_is_confined_within_a_level():
    varied = SCENARIO.vary(
        scale={"repair_cost": 2}, set={"optional": False, "order_cost": 1}, items="pump", locations="south"
    )
    assert varied.numbers["repair_cost"].tolist() == [[1200, 800, 1600, 0], [60, 0, 0, 0]]
    assert varied.numbers["order_cost"].tolist() == [[5, 30, 1, 40], [0, 10, 0, 40]]
    assert np.argwhere(varied.arrays.ownership.optional).tolist() == [[0, 1]]
    down = SCENARIO.vary(set={"downtime_cost": 5}, locations="south").arrays.charges.downtime_cost
    assert down.tolist() == [0, 4 * 1500, 2 * 5, 0]


def test_a_location_that_is_given_a_level_takes_its_rows():
    varied = SCENARIO.vary(set={"level": "base"}, scale={"repair_cost": 2}, locations="ship")
    assert varied.numbers["repair_cost"][0].tolist() == [1200, 800, 800, 1600]
    assert varied.numbers["order_time"][:, 3].tolist() == [3, 3]


def test_an_order_cost_is_set_at_the_locations_that_have_a_parent():
    varied = SCENARIO.vary(set={"locations.order_cost": 2})
    assert varied.numbers["order_cost"].tolist() == [[5, 30, 30, 2], [0, 10, 2, 2]]


@pytest.mark.parametrize("key", ["repair_cost", "order_cost"])
def test_an_array_gives_costs_to_a_scenario_that_has_none(key):
    plain = example("five-bases")
    costs = np.arange(1.0, 7)[None]
    varied = plain.vary(set={key: costs, "horizon": 10})
    assert key not in plain.numbers
    assert varied.numbers[key].tolist() == costs.tolist()
    assert (plain.format_version, varied.format_version, varied.arrays.charges.annuity) == (1, 3, 10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"set": {"stations.price": 3}, "stations": "road"}, "servers.*the station has a price"),
        ({"set": {"servers": np.inf}}, "servers.*the station has a price"),
        ({"set": {"optional": True}}, "order_time, item 'valve', location 'depot'.*optional"),
        ({"set": {"optional": "yes"}}, "expected true or false"),
        ({"set": {"optinal": True}}, "did you mean 'optional'"),
        ({"set": {"resource_price": 1}}, "did you mean 'resources.price'"),
        ({"set": {"resources.price": [1, 2]}}, "takes one number.*repair_cost"),
        ({"set": {"horizon": 1}, "items": "pump"}, "nothing would change"),
        ({"set": {"level": "base"}}, r"supply\[0\]\.level.*unknown level 'Depot'"),
        ({"set": {"level": None}}, "no row of `locations` has a level"),
        ({"set": {"supply.level": "base"}}, "unknown number 'supply.level'"),
        ({"scale": {"loan_cost": 2}, "locations": "north"}, "nothing would change"),
    ],
)
def test_a_bad_change_of_costs_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        SCENARIO.vary(**changes)
