"""`vary` on fleets, swaps and emergencies gives the scenario that a user would have written."""

import numpy as np
import pytest

from sparescore import InputError, ScenarioWarning, Variants
from sparescore.variants import check_values, varied_numbers
from tests.cases import example
from tests.scenarios.test_part_lists import LENDING, POOLED, RATES, SCANNERS, demand, scanners, supply

pytestmark = pytest.mark.filterwarnings("error::sparescore.ScenarioWarning")

NO_EMERGENCIES = ("locations", 2, {"emergency_time": None, "emergency_cost": None})
OWN_SYSTEMS = ("locations", 0, {"systems": 7})
REPAIRS = {"repair_probability": 0.5, "repair_time": 1}


def rates(scenario):
    return pytest.approx(scenario.arrays.fleet_demand, rel=1e-12)


def inputs(scenario, variants=None):
    """For each variant, the numbers and the fleets' arrays that it is scored from, in one row."""
    numbers, topology = scenario.arrays.stated, scenario.arrays.topology
    if variants is not None:
        checked = check_values(scenario, variants)
        numbers, topology = varied_numbers(scenario, checked, slice(None)), checked.topology
    fixed = [x.ravel() for x in (topology.mix, topology.per_system, topology.expedited, *topology.fleets)]
    count = max(x.shape[-1] for x in numbers)
    return [
        np.concatenate([*(x[..., k % x.shape[-1]].ravel() for x in numbers), *fixed]) for k in range(count)
    ]


def fleets(scenario):
    return scenario.arrays.topology.fleets


@pytest.mark.parametrize(
    ("arguments", "factors"),
    [
        ({"scale": {"demand": 2}, "types": "ct"}, [0, 2, 1, 2]),
        ({"scale": {"demand": 2}, "types": iter(["ct"]), "locations": "north"}, [0, 2, 1, 1]),
        ({"scale": {"mtbf": 2}, "types": "mr"}, [0, 1, 0.5, 1]),
        ({"scale": {"parts.mtbf": 2}}, [0, 1, 0.5, 1]),
        ({"scale": {"items.mtbf": 2}}, [0, 0.5, 1, 0.5]),
        ({"set": {"usage": 20}}, [0, 2, 4, 20]),
        ({"set": {"usage": 20}, "locations": "south"}, [0, 1, 1, 20]),
        ({"set": {"locations.usage": 20}}, [0, 2, 1, 20]),
        ({"scale": {"usage": 3}}, [0, 3, 3, 3]),
        ({"scale": {"usage": 3}, "types": "ct"}, [0, 3, 1, 3]),
        ({"scale": {"usage": 3}, "locations": "north"}, [0, 3, 3, 1]),
        ({"scale": {"usage": 3}, "types": "ct", "locations": "north"}, [0, 3, 1, 1]),
        ({"scale": {"usage": 3, "demand": 2}, "types": "mr"}, [0, 1, 6, 1]),
    ],
)
def test_demand_follows_the_numbers_of_the_chosen_fleets(arguments, factors):
    assert rates(scanners().vary(**arguments)) == RATES * factors


def test_usage_is_scaled_at_a_locations_own_systems_beside_fleets():
    scenario = scanners(OWN_SYSTEMS)
    assert rates(scenario.vary(scale={"usage": 3})) == 3 * scenario.arrays.fleet_demand


def test_a_row_that_names_no_type_is_of_its_locations_only_one():
    scenario = scanners(demands=[demand("tube", "south", rate=1)])
    assert scenario.vary(scale={"demand": 2}, types="ct").numbers["demand"][0, 2] == 2
    assert scenario.vary(scale={"demand": 2}, types="mr").numbers["demand"][0, 2] == 1


@pytest.mark.parametrize(
    ("arguments", "systems"),
    [
        ({"scale": {"fleet": 1.5}}, [11, 6, 3, 5]),
        ({"set": {"fleet": 8}, "types": "ct"}, [7, 8, 2, 8]),
        ({"scale": {"fleet": 2}, "locations": ["depot", "south"]}, [14, 4, 2, 6]),
    ],
)
def test_the_key_fleet_changes_systems_and_their_demand_in_step(arguments, systems):
    written = scanners(
        ("locations", 0, {"systems": systems[0]}),
        *(("fleets", k, {"systems": count}) for k, count in enumerate(systems[1:])),
    )
    varied = scanners(OWN_SYSTEMS).vary(**arguments)
    assert fleets(varied).systems.tolist() == systems
    assert rates(varied) == written.arrays.fleet_demand


def test_systems_go_to_a_locations_fleets_and_never_beside_them():
    with pytest.warns(ScenarioWarning) as caught:
        varied = scanners().vary(set={"systems": 5}, locations="north")
    assert "the key `fleet` changes both" in str(caught[0].message)
    assert fleets(varied).systems.tolist() == [1, 5, 5, 3] and rates(varied) == RATES
    with pytest.raises(InputError, match="nothing would change"):
        scanners().vary(set={"locations.systems": 5}, locations="north")


@pytest.mark.parametrize(
    ("arguments", "times"),
    [
        ({"set": {"response_time": 2}}, [2, 2, 2]),
        ({"set": {"response_time": 2}, "locations": "north"}, [2, 2, 0]),
        ({"set": {"response_time": 2}, "types": "ct"}, [2, 1, 2]),
        ({"set": {"locations.response_time": 2}}, [2, 1, 2]),
        ({"scale": {"response_time": 2}}, [0.5, 2, 0]),
        ({"scale": {"response_time": 2}, "types": "ct"}, [0.5, 1, 0]),
        ({"scale": {"fleets.response_time": 2}}, [0.25, 2, 0]),
    ],
)
def test_a_bare_key_reaches_a_fleet_whether_its_value_is_its_own_or_its_locations(arguments, times):
    assert fleets(scanners().vary(**arguments)).response_time[1:].tolist() == times


def test_maintenance_and_downtime_go_by_type_too():
    varied = scanners().vary(set={"maintenance_share": 0.25, "downtime_cost": 10}, types="mr")
    assert varied.arrays.uptime.tolist() == [1, 0.98, 0.75, 1]
    assert varied.arrays.charges.downtime_cost.tolist() == [0, 0, 20, 0]


def test_an_array_of_demand_keeps_the_shares_and_gives_a_new_point_a_row_for_each_fleet():
    scenario = scanners(items=[*SCANNERS["items"], {"name": "fan", "price": 1, "purchase_time": 1}])
    varied = scenario.vary(set={"demand": [[0, 0.7, 0.3]]})
    assert rates(varied) == np.array(
        [[0, 0.7, 0, 0.3], [0, 0.4, 0.3, 0.3], [0, 0, 0.7, 0.3], [0, 2.8 / 6, 1.4 / 6, 0.3]]
    )
    rows = varied.to_dict()["echelon"]["demands"]
    assert [(x["location"], x["type"]) for x in rows[-3:]] == [
        ("north", "ct"),
        ("north", "mr"),
        ("south", "ct"),
    ]


def test_an_array_of_demand_for_one_type_is_that_types_rate():
    expected = RATES.copy()
    expected[:, 2] = 0.5
    assert rates(scanners().vary(set={"demand": [[0.5]]}, types="mr")) == expected


def emergencies(scenario):
    return np.where(scenario.arrays.topology.expedited, scenario.arrays.numbers.emergency_time, -1).tolist()


def test_an_emergency_time_changes_where_the_chosen_rows_have_one():
    scenario = scanners()
    for value in (2, [[2]]):
        assert emergencies(scenario.vary(set={"emergency_time": value})) == [[-1, -1, 2]] * 3
    assert emergencies(scenario.vary(set={"emergency_time": 2}, locations="north")) == [[-1, 2, 0.5]] * 3
    assert scenario.rows_changed("emergency_time", False).tolist() == [[0, 0, 1]] * 3
    for changes in (
        {"set": {"emergency_time": [[2]]}},
        {"scale": {"emergency_time": 2}},
        {"set": {"emergency_cost": 2}},
    ):
        with pytest.raises(InputError, match="nothing would change"):
            scenario.vary(**changes, locations="north")


@pytest.mark.parametrize(
    ("changes", "tables", "barred"),
    [
        ([], {}, []),
        ([("items", 1, {"variance_ratio": 2})], {}, [(1, 1), (1, 2)]),
        ([], {"supply": [supply("tube", "north", **REPAIRS)]}, [(0, 1)]),
        (POOLED, {"supply": [supply("tube", "north", **REPAIRS)], **LENDING}, [(0, 1), (0, 2)]),
        (
            [*POOLED, ("items", 0, {"lendable": False})],
            {"supply": [supply("tube", "north", **REPAIRS)], **LENDING},
            [(0, 1)],
        ),
        (
            [("items", 0, {"variance_ratio": 2}), ("items", 2, {"parent": "tube", "probability": 1})],
            {"supply": [supply("tube", "north", **REPAIRS)]},
            [(0, 1), (0, 2), (2, 1)],
        ),
        ([("locations", 1, {"parent": "south"})], {}, [(0, 2), (1, 2), (2, 2)]),
    ],
)
def test_where_no_row_has_an_emergency_time_each_that_may_gets_it(changes, tables, barred):
    varied = scanners(NO_EMERGENCIES, *changes, **tables).vary(set={"emergency_cost": 9, "emergency_time": 2})
    expected = np.array([[-1, 2, 2]] * 3)
    for point in barred:
        expected[point] = -1
    assert emergencies(varied) == expected.tolist()
    assert varied.numbers["emergency_cost"].tolist() == (9 * (expected > 0)).tolist()


def test_emergencies_follow_what_the_same_call_sets():
    scenario = scanners(NO_EMERGENCIES, ("items", 1, {"variance_ratio": 2}))
    assert emergencies(scenario.vary(set={"emergency_time": 2, "variance_ratio": 1})) == [[-1, 2, 2]] * 3


def test_a_locations_own_emergency_time_keeps_the_form_short():
    varied = scanners(NO_EMERGENCIES).vary(set={"locations.emergency_cost": 3, "locations.emergency_time": 2})
    assert varied == scanners(*(("locations", k, {"emergency_time": 2, "emergency_cost": 3}) for k in (1, 2)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"scale": {"demand": 2}, "types": "mri"}, "types: unknown type 'mri'; did you mean 'mr'"),
        ({"scale": {"price": 2}, "types": "mr"}, "nothing would change"),
        ({"scale": {"fleet": 2}, "types": "mr", "locations": "south"}, "nothing would change"),
        ({"set": {"emergency_time": 1}, "locations": "depot"}, "nothing would change"),
        ({"set": {"maintenance_share": 1}}, "below 1"),
        ({"set": {"variance_ratio": 2}}, "no bursts"),
        ({"set": {"response_time": [1, 2]}}, "takes one number"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        scanners().vary(**arguments)


def test_types_are_refused_where_there_are_none():
    with pytest.raises(InputError, match="types: the scenario has none"):
        example("three-sites").vary(scale={"demand": 2}, types="ct")


@pytest.mark.parametrize("kind", ["set", "scale"])
@pytest.mark.parametrize("is_array", [False, True])
@pytest.mark.parametrize("key", ["demand", "swap_time", "emergency_time", "emergency_cost"])
def test_variants_agree_with_vary(key, kind, is_array):
    scenario = scanners(items=[*SCANNERS["items"], {"name": "fan", "price": 1, "purchase_time": 1}])
    values = np.random.default_rng(0).uniform(0.05, 0.2, (1, *(scenario.numbers[key].shape * is_array)))
    (batched,) = inputs(scenario, Variants(**{kind: {key: values}}))
    (varied,) = inputs(scenario.vary(**{kind: {key: values[0]}}))
    np.testing.assert_allclose(batched, varied, rtol=1e-12)
    assert not np.allclose(varied, *inputs(scenario), equal_nan=True)
