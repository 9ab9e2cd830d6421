"""The fields of real fleets are checked, and no method ignores one."""

import numpy as np
import pytest

import sparescore
from jaxcore.methods import METHODS, Feature
from sparescore import InputError
from sparescore.options import check_options
from tests import networks
from tests.scenarios.test_checks import BENCH, GONE, POOL, SHOP, edited

LENDING = networks.lending_bases()
STORE = networks.one_store(2, 1, per_system=3)
TWICE = edited(STORE, "demands", [STORE["echelon"]["demands"][0] | {"rate": x} for x in (1, 3)])
ROOTS = networks.random_fleet(0, bursts=False)


def with_edits(content, edits):
    for path, value in edits.items():
        content = edited(content, path, value)
    return content


def loaded(content, edits):
    return sparescore.load(with_edits(content, edits))


@pytest.mark.parametrize(
    ("content", "edits", "message"),
    [
        (LENDING, {"locations.2.parent": GONE}, r"locations\[2\].pool.*must share a parent.*'base0'"),
        (ROOTS, {"locations.0.pool": "b"}, r"locations\[0\].pool.*may supply no other.*'l1'"),
        (LENDING, {"locations.1.pool": " "}, "pool.*is blank"),
        (LENDING, {"transfers.2": GONE}, "no transfer between 'base1' and 'base2'"),
        (
            LENDING,
            {"transfers.0.source": "depot"},
            r"transfers\[0\].*'depot' and 'base1' are not in one pool",
        ),
        (LENDING, {"locations.3.pool": "south"}, r"transfers\[1\].*are not in one pool"),
        (LENDING, {"transfers.0.time": -1}, "time.*at least 0"),
        (LENDING, {"items.0.lendable": 0}, "lendable.*true or false"),
        (LENDING, {"supply.1.order_quantity": 2}, r"supply\[1\].order_quantity.*no parent"),
        (ROOTS, {"supply.5.order_quantity": 2}, r"supply\[5\].order_quantity.*'b' lends this item"),
        (
            networks.lending_bases(100, repair_time=0, order_time=100),
            {},
            "pipeline of 30,000 .* limit of 20,000",
        ),
        (STORE, {"supply.0.order_quantity": 0}, "order_quantity.*at least 1"),
        (STORE, {"supply.0.order_quantity": 65_536}, "order_quantity.*at most 65,535"),
        (STORE, {"demands.0.variance_ratio": 0.99}, "variance_ratio.*at least 1"),
        (STORE, {"demands.0.variance_ratio": 2e6}, "variance_ratio.*at most 100,000"),
        (STORE, {"demands.0.required": 4}, "required.*at most per_system, which is 3"),
        (STORE, {"demands.0.required": -1}, "required.*at least 0"),
        (STORE, {"demands.0.required": 2, "locations.0.systems": 1366}, "4,098.* limit of 4,096"),
        (TWICE, {"demands.0.required": 2}, r"demands\[1\].required.*an earlier row for this point has 2"),
        (POOL, {"when_empty": "outsid"}, "when_empty.*did you mean 'outside'"),
        (POOL, {"demands.0.required": 1}, "required.*no meaning in a pooling scenario"),
        (POOL, {"demands.0.variance_ratio": 2}, "variance_ratio.*as an echelon with a `pool`"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_cause(content, edits, message):
    with pytest.raises(InputError, match=message):
        loaded(content, edits)


def test_a_pool_past_the_limit_is_refused_before_its_transfers_are_missed():
    content = networks.depot_with_bases(0.01, bases=501)
    for row in content["echelon"]["locations"][1:]:
        row["pool"] = "all"
    with pytest.raises(InputError, match=r"501 members.* limit of 500"):
        sparescore.load(content)


@pytest.mark.parametrize(
    ("content", "edits"),
    [
        (SHOP, {"locations.0.pool": "a", "locations.1.pool": "b", "items.0.lendable": True}),
        (LENDING, {"items.0.lendable": False}),
        (STORE, {"demands.0.variance_ratio": 1, "demands.0.required": 3, "supply.0.order_quantity": 1}),
        (SHOP, {"supply.0.order_quantity": 9}),
        (STORE, {"supply.0.order_quantity": 9, "demands.0.rate": 0}),
        (POOL, {"when_empty": "wait"}),
    ],
)
def test_a_field_that_makes_no_difference_is_no_feature(content, edits):
    assert not loaded(content, edits).arrays.features


def test_merged_rows_add_their_excess():
    scenario = loaded(TWICE, {"demands.0.variance_ratio": 9, "demands.1.variance_ratio": 2})
    assert scenario.arrays.topology.variance_ratio.tolist() == [[1 + (1 * 8 + 3 * 1) / 4]]


def test_each_pool_has_its_own_members_and_times():
    topology = loaded(
        ROOTS, {"transfers.0.time": 1, "transfers.1.time": 2, "transfers.4.time": 3}
    ).arrays.topology
    assert [x.tolist() for x in topology.members] == [[2, 3, 4], [5, 6]]
    assert topology.transfer_time[0][:2, :2].tolist() == [[0, 2], [1, 0]]
    assert topology.transfer_time[1].tolist() == [[0, 3], [3, 0]]


WITH_FEATURE = {
    Feature.POOLS: LENDING,
    Feature.BURSTS: edited(STORE, "demands.0.variance_ratio", 2),
    Feature.ORDER_QUANTITIES: edited(STORE, "supply.0.order_quantity", 2),
    Feature.REDUNDANCY: edited(STORE, "demands.0.required", 2),
    Feature.EMERGENCY_SUPPLY: edited(POOL, "when_empty", "outside"),
    Feature.MIXED_FLEETS: edited(
        SHOP, "fleets", [{"type": x, "location": "depot", "systems": 1} for x in ("ct", "mr")]
    ),
    Feature.SWAPS: edited(STORE, "items.0.swap_time", 1),
    Feature.MAINTENANCE: edited(STORE, "locations.0.maintenance_share", 0.1),
    Feature.EMERGENCIES: with_edits(SHOP, {"supply.1.repair_probability": 0, "supply.1.emergency_time": 1}),
    Feature.RESPONSE_TIMES: edited(STORE, "locations.0.response_time", 1),
}


@pytest.mark.parametrize("feature", Feature)
def test_a_method_takes_a_feature_or_refuses_it_by_name(feature, client):
    scenario = sparescore.load(WITH_FEATURE[feature])
    assert scenario.arrays.features == {feature}
    for method in METHODS[scenario.model].values():
        if feature in method.features:
            assert check_options(scenario, method=method.name).method == method.name
            continue
        for scorer in (sparescore, client):
            with pytest.raises(
                InputError, match=f"'{method.name}' has no formulas .*`{feature}`; use .*simulate"
            ):
                scorer.score(scenario, np.ones(scenario.shape), method=method.name)


def test_bursts_are_refused_wherever_they_flow_to_a_shop_or_a_lent_item():
    shop = networks.depot_with_bases(1, stations=[BENCH])
    assert sparescore.load(shop).arrays.refuses_bursts.all()
    with pytest.raises(InputError, match=r"'base1'.*shop that repairs 'unit' at 'depot'.*simulate"):
        sparescore.score(loaded(shop, {"demands.1.variance_ratio": 2}), np.ones((1, 3)))
    repaired_at_base = {"supply.1.repair_probability": 1, "supply.1.repair_time": 1}
    assert loaded(shop, repaired_at_base).arrays.refuses_bursts.tolist() == [[True, False, True]]

    supply = LENDING["echelon"]["supply"]
    kit = {
        "items": [{"name": "unit", "price": 1, "lendable": False}, {"name": "seal", "price": 1}],
        "structure": [{"parent": "unit", "child": "seal", "probability": 0.5}],
        "supply": [*supply, *(row | {"item": "seal"} for row in supply)],
        **repaired_at_base,
    }
    assert loaded(LENDING, kit).arrays.refuses_bursts.tolist() == [[0, 1, 0, 0], [0, 1, 1, 1]]
    with pytest.raises(InputError, match=r"'seal' at 'base0', which its pool lends.*`lendable` to false"):
        sparescore.score(loaded(LENDING, kit | {"demands.0.variance_ratio": 2}), np.ones((2, 4)))


def test_the_fields_survive_a_variation():
    fleet = sparescore.load(networks.random_fleet(5))
    assert len(fleet.arrays.features) == 4
    assert fleet.vary(scale={"price": 1}) == fleet
    assert fleet.vary(scale={"demand": 1.3}).arrays.topology is fleet.arrays.topology


@pytest.mark.parametrize(
    ("content", "change", "edits"),
    [
        (
            STORE,
            {"set": {"variance_ratio": 2}, "scale": {"variance_ratio": 1.5}},
            {"demands.0.variance_ratio": 3},
        ),
        (STORE, {"set": {"demands.required": 1}}, {"demands.0.required": 1}),
        (LENDING, {"set": {"order_quantity": 8}}, {"supply.0.order_quantity": 8}),
        (
            LENDING,
            {"scale": {"transfers.time": 2}, "locations": "base0"},
            {"transfers.0.time": 0.02, "transfers.1.time": 0.04},
        ),
        (LENDING, {"set": {"lendable": False}}, {"items.0.lendable": False}),
        (
            LENDING,
            {"set": {"pool": None}, "locations": "base2"},
            {"locations.3.pool": GONE, "transfers.2": GONE, "transfers.1": GONE},
        ),
        (POOL, {"set": {"when_empty": "outside"}}, {"when_empty": "outside"}),
    ],
)
def test_a_variation_is_the_scenario_written_that_way(content, change, edits):
    assert sparescore.load(content).vary(**change) == loaded(content, edits)


def test_an_order_quantity_is_set_only_where_one_may_be():
    roots = sparescore.load(ROOTS)
    quantity = roots.vary(set={"order_quantity": 9}, items="i0").arrays.topology.stated_order_quantity
    assert quantity[0].tolist() == [9, 1, 1, 1, 1, 1, 1]
    unlent = roots.vary(set={"order_quantity": 9, "lendable": 0}, items="i0")
    assert unlent.arrays.topology.stated_order_quantity[0].tolist() == [9, 1, 1, 1, 1, 9, 9]


def test_a_field_of_another_model_is_an_unknown_key():
    with pytest.raises(InputError, match="unknown number 'when_empty'"):
        sparescore.load(LENDING).vary(set={"when_empty": "outside"})


@pytest.mark.parametrize("change", [{"lendable": "no"}, {"lendable": 2}, {"pool": 1}, {"required": 0.5}])
def test_a_variation_of_the_wrong_kind_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        sparescore.load(LENDING).vary(set=change)
