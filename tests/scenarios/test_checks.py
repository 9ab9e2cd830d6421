"""Every fault in a scenario is refused with its place and its cause."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparescore
from sparescore import InputError, ScenarioWarning
from tests import networks

GONE = object()
POOL = networks.pool([[1, 2, 3], [1, 0, 1]])
ECHELON = networks.random_echelon(2)
BENCH = {"name": "bench", "service_time": 0.4, "servers": 1}
SHOP = networks.depot_with_bases(1, stations=[BENCH])


def edited(content, path, value):
    """A copy with `value` at a path such as "items.0.price" within the model, or "/name" outside it."""
    result = copy.deepcopy(content)
    parent = result if path.startswith("/") else result.get("pooling") or result["echelon"]
    *steps, last = (int(x) if x.isdigit() else x for x in path.strip("/").split("."))
    for step in steps:
        parent = parent[step]
    if value is GONE:
        del parent[last]
    else:
        parent[last] = value
    return result


def link(parent, child, probability=0.1):
    return {"parent": parent, "child": child, "probability": probability}


def route(probability):
    return [{"source": "bench", "destination": "bench", "probability": probability}]


FAULTS = [
    (POOL, "/name", GONE, "name: is missing"),
    (POOL, "/time_unit", " ", "time_unit: is missing"),
    (POOL, "/pooling", GONE, "needs one model"),
    (POOL, "/echelon", {}, "not both 'pooling' and 'echelon'"),
    (POOL, "/format_version", 4, "format version 4 is not known"),
    (POOL, "/timeUnit", "day", "time_unit: given twice"),
    (POOL, "items", [], "items: needs at least one row"),
    (POOL, "items", {"name": "x"}, "items: expected a list of rows"),
    (POOL, "items.1", "i1", "items[1]: expected an object"),
    (POOL, "items.1.name", "i0", "items[1].name, item 'i0': the name 'i0' is repeated from items[0]"),
    (POOL, "items.1.name", 7, "items[1].name: expected text, got 7"),
    (POOL, "items.1.prize", 1, "items[1].prize: unknown field 'prize'; did you mean 'price'?"),
    (POOL, "items.1.price", GONE, "items[1].price, item 'i1': is missing"),
    (POOL, "items.1.price", None, "items[1].price, item 'i1': is missing"),
    (POOL, "items.1.price", -1, "items[1].price, item 'i1': must be at least 0, got -1"),
    (POOL, "items.1.price", True, "items[1].price: expected a number, got True"),
    (POOL, "items.1.price", "1,5", "items[1].price: expected a number, got '1,5'"),
    (POOL, "items.1.price", 10**400, "is out of range"),
    (POOL, "items.1.emergency_time", math.nan, "emergency_time, item 'i1': must be finite, got nan"),
    (POOL, "items.1.resupply_time", "Infinity", "resupply_time, item 'i1': must be finite, got inf"),
    (POOL, "items.1.resupply_time", 10_001, "of 20,002 is above the limit of 20,000"),
    (POOL, "demands.2.location", "L2", "unknown location 'L2'; did you mean 'l2'?"),
    (POOL, "demands.2.item", GONE, "demands[2].item, location 'l2': is missing"),
    (POOL, "demands.2.rate", GONE, "demands[2].rate, item 'i0', location 'l2': is missing"),
    (POOL, "demands.2.mtbf", 5, "give either rate, or installed with mtbf, not both"),
    (POOL, "demands.2", {"item": "i0", "location": "l0", "installed": 1, "mtbf": 0}, "must be above 0"),
    (POOL, "demands.2.per_system", 2, "has no meaning in a pooling scenario"),
    (POOL, "transfers", [], "transfers: no transfer between 'l0' and 'l1'"),
    (POOL, "transfers.0.source", "l0", "'l0' can't transfer to itself"),
    (POOL, "transfers.1.source", "l1", "the pair 'l1', 'l0' is repeated from transfers[0]"),
    (POOL, "locations", [{"name": str(n)} for n in range(501)], "above a pool's limit of 500"),
    (ECHELON, "locations.0.parent", "l0", "locations[0].parent, location 'l0': closes a cycle: 'l0' -> 'l0'"),
    (ECHELON, "locations.1.systems", 0, "locations[1].systems, location 'l1': must be at least 1, got 0"),
    (ECHELON, "locations.1.systems", 1.5, "locations[1].systems: expected a whole number, got 1.5"),
    (ECHELON, "structure", [link("i0", "i1"), link("i1", "i2"), link("i2", "i0")], "closes a cycle"),
    (ECHELON, "structure", [link("i0", "i1", 0.6), link("i0", "i2", 0.5)], "'i0' add up to 1.1, above 1"),
    (ECHELON, "supply.3.repair_probability", 1.2, "must be at most 1, got 1.2"),
    (ECHELON, "supply.3.location", "l2", "this point is repeated from supply[2]"),
    (SHOP, "supply.0", GONE, "supply, item 'unit', location 'depot': demand arrives here, but there is no"),
    (SHOP, "supply.0.shop", GONE, "supply[0].repair_time, item 'unit', location 'depot': is missing"),
    (SHOP, "supply.0.shop", "shops", "unknown shop 'shops'; did you mean 'shop'?"),
    (SHOP, "supply.0.repair_time", 1, "give either repair_time or shop, not both"),
    (SHOP, "supply.1.order_time", GONE, "supply[1].order_time, item 'unit', location 'base0': is missing"),
    (SHOP, "supply.1.order_time", 30_000, "the mean pipeline of 30,000 is above the limit of 20,000"),
    (
        SHOP,
        "demands.1",
        SHOP["echelon"]["demands"][0] | {"per_system": 2},
        "an earlier row for this point has 1",
    ),
    (SHOP, "shops.0.stations", [], "shops[0].stations: needs at least one row"),
    (SHOP, "shops.0.stations.0.servers", 0, "shops[0].stations[0].servers: must be at least 1, got 0"),
    (SHOP, "shops.0.stations.0.service_time", 0.5, "'bench' of shop 'shop' is overloaded: a load of 1 on 1"),
    (SHOP, "shops.0.routes", route(0.5), "overloaded: a load of 1.6 on 1 server(s) is 160%"),
    (SHOP, "shops.0.routes", route(1), "a job at station 'bench' of shop 'shop' can never leave"),
]


@pytest.mark.parametrize(("content", "path", "value", "words"), FAULTS, ids=[x[1] for x in FAULTS])
def test_a_fault_is_named(content, path, value, words):
    with pytest.raises(InputError) as caught:
        sparescore.load(edited(content, path, value))
    assert words in str(caught.value)


def test_the_place_is_in_the_attributes():
    with pytest.raises(ValueError) as caught:
        sparescore.load(edited(POOL, "demands.4.rate", -2))
    error = caught.value
    assert (error.table, error.row, error.field, error.item, error.location) == (
        "demands",
        4,
        "rate",
        "i1",
        "l1",
    )


def test_sizes_past_the_limits_are_refused():
    deep = networks.depot_with_bases(1, bases=16)
    for k, row in enumerate(deep["echelon"]["locations"][2:]):
        row["parent"] = f"base{k}"
    with pytest.raises(InputError, match="'base15' lies deeper than the limit of 16"):
        sparescore.load(deep)
    names = [{"name": str(n)} for n in range(1001)]
    with pytest.raises(InputError, match="above the limit of 1,000,000 points"):
        sparescore.load(edited(edited(SHOP, "items", names), "locations", names))


def test_a_transfer_slower_than_an_emergency_is_allowed_with_a_warning():
    with pytest.warns(ScenarioWarning, match="'i1'.* a further spare can raise backorders"):
        sparescore.load(edited(POOL, "items.1.emergency_time", 0.001))


def paths(value, path=""):
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [x for key, part in parts for x in (f"{path}{key}", *paths(part, f"{path}{key}."))]


@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("content", [POOL, ECHELON], ids=["pooling", "echelon"])
@settings(max_examples=300)
@given(data=st.data())
def test_any_one_edit_is_refused_or_scores_with_no_nan(content, data):
    path = data.draw(st.sampled_from(paths(content.get("pooling") or content["echelon"])))
    odd = [GONE, None, 0, 1, -1, 5e-324, 1e-200, 1e3, 1e50, 1e308, 2**31, math.nan, "", "l1", "i0", [], {}]
    try:
        scenario = sparescore.load(edited(content, path, data.draw(st.sampled_from(odd))))
    except InputError:
        return
    scores = sparescore.score(scenario, np.ones(scenario.shape), detail=True)
    assert not scores.status.any()
    assert all(np.isfinite(x).all() for x in vars(scores).values() if isinstance(x, np.ndarray))
