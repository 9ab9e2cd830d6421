"""The simulator with the fields of service contracts, against theory and another simulator."""

import numpy as np
import pytest
from scipy import stats

import sparescore
from sparescore import InputError
from sparescore.simulation import outputs
from sparescore.simulation.echelon import holes
from tests import networks
from tests.cases import example, expected
from tests.scenarios.test_checks import edited
from tests.simulation.networks import FULL_STOCK, assert_agrees, entry, full_contract, two_types, with_fleets

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.simulation.SimulationWarning")
CASES = {case["name"]: case for case in expected("contracts.json.gz")}


def simulate(content, stock, **options):
    scenario = sparescore.load(content) if isinstance(content, dict) else content
    return sparescore.simulate(scenario, stock, **{"replications": 20} | options)


def erlang(servers, load):
    return stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)


def share_up(mean_holes, systems):
    """With one place in each system, and a Poisson number of failures that are not yet made good."""
    return 1 - stats.poisson(mean_holes).expect(lambda x: np.minimum(x, systems)) / systems


def expedited(content, **fields):
    model = content["echelon"]
    supply = [row | fields if row["location"] != "depot" else row for row in model["supply"]]
    return content | {"echelon": model | {"supply": supply}}


def test_nine_in_ten_figures_agree_with_an_independent_simulator():
    agree = []
    for case in (case for case in CASES.values() if "simulated" in case):
        result = simulate(case["scenario"], case["stock"])
        for name, other in case["simulated"].items():
            if name == "emergencies":  # the sum's interval, if the points were independent
                own = result.site_emergencies
                mean, half = own.mean.sum(), np.linalg.norm(own.high - own.mean)
            else:
                own = getattr(result, name)
                mean, half = own.mean[0], (own.high[0] - own.low[0]) / 2
            assert half < (0.002 if name == "availability" else 0.05 * other["mean"] + 1e-4)
            agree.append(abs(mean - other["mean"]) <= half + other["within"])
    assert len(agree) == 63
    assert np.mean(agree) >= 0.9


def test_one_type_and_times_of_zero_change_nothing():
    plain = networks.small_fleet()
    fleets = [{"type": "only", "location": x, "systems": n} for x, n in (("base0", 1), ("base1", 2))]
    stated = edited(edited(plain, "items.0.swap_time", 0), "locations.1.response_time", 0)
    first, *others = (
        simulate(x, np.ones((2, 3)), length=500, period=50)
        for x in (plain, with_fleets(plain, *fleets), stated)
    )
    for other in others:
        for name in ("availability", "fill_rate", "backorders", "location_availability"):
            np.testing.assert_equal(vars(getattr(first, name)), vars(getattr(other, name)))
        np.testing.assert_equal(first.period_availability, other.period_availability)
    assert others[0].type_availability.mean[0] == pytest.approx(first.availability.mean, rel=1e-12)
    without_periods = [simulate(x, np.ones((2, 3)), length=500).availability.mean for x in (plain, stated)]
    np.testing.assert_equal(*without_periods)


@pytest.mark.parametrize(
    ("systems", "required", "released"),
    [(5, 3, 0.1508620273981745), (5, 2, 0.5547242697144599), (50, 2, 0.9934068412573624)],
)
def test_a_scenario_without_contracts_keeps_its_released_figure(systems, required, released):
    store = networks.one_store(9, 1, systems=systems, per_system=3, required=required, variance_ratio=2)
    assert simulate(store, [[2]], replications=2, length=200).availability.mean == pytest.approx(
        released, rel=1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_swaps_maintenance_and_response_times_leave_the_supply_of_any_network_alone(seed):
    plain, stated = (networks.random_fleet(seed, shops=seed % 2) for _ in range(2))
    random = np.random.default_rng(seed)
    for row in stated["echelon"]["items"]:
        row["swap_time"] = random.choice([0, 1e-9, 0.1, 30])
    for row in stated["echelon"]["locations"]:
        row |= {"maintenance_share": random.choice([0, 0.999]), "response_time": random.choice([0, 0.1, 1e6])}
    stock = random.integers(0, 3, (2, 3, 7))
    # With fixed times some events would coincide, and swaps in the calendar could change their order.
    options = {
        "replications": 3,
        "warmup": 20,
        "order_times": "exponential",
        "length": 300,
        "period": 30,
        "detail": True,
    }
    before, after, alone = (
        simulate(*x, **options) for x in ((plain, stock), (stated, stock), (stated, stock[1]))
    )
    for name in ("backorders", "site_loans", "site_orders"):
        np.testing.assert_allclose(getattr(after, name).mean, getattr(before, name).mean, rtol=1e-9)
    assert (after.availability.mean < before.availability.mean).all()
    assert (after.fill_rate.mean > before.fill_rate.mean).all()
    for name in ("location_availability", "location_fill_rate"):
        mean, low, high = vars(getattr(after, name)).values()
        assert (np.diff([0 * mean, low, mean, high, 0 * mean + 1], axis=0) >= 0).all()
        np.testing.assert_equal(high[1], getattr(alone, name).high[0])
    np.testing.assert_equal(after.location_period_availability[1], alone.location_period_availability[0])


def test_types_share_a_shelf_and_each_has_its_own_holes():
    result = simulate(two_types(), [[0]])
    up = share_up(0.6, 10), share_up(0.2, 4)
    for k in range(2):
        assert_agrees(entry(result.type_availability, k), up[k], within=0.001)
    assert_agrees(result.availability, np.average(up, weights=[10, 4]), within=0.001)
    stocked = simulate(two_types(), [[1]])
    for k in range(2):
        assert_agrees(entry(stocked.type_fill_rate, k), np.exp(-0.8), within=0.005)


@pytest.mark.parametrize(("systems", "shape"), [(1, "fixed"), (3, "exponential"), (100, "lognormal")])
def test_a_swap_keeps_its_place_empty_and_is_no_backorder(systems, shape):
    store = edited(networks.one_store(2, 0.3, systems=systems), "items.0.swap_time", 0.2)
    result = simulate(store, [[[0]], [[50]]], repair_times=shape)
    assert_agrees(result.backorders, 2 * 0.3, within=0.005)
    assert_agrees(result.availability, share_up(2 * (0.3 + 0.2), systems), within=0.003)
    assert (result.backorders.mean[1], result.fill_rate.mean[1]) == (0, 1)
    assert 1 - result.availability.mean[1] == pytest.approx(1 - share_up(2 * 0.2, systems), rel=0.01)


@pytest.mark.parametrize("limit", [holes.MAX_FOLLOWED, 40])
def test_swaps_meet_redundancy_whether_all_systems_are_followed_or_a_sample(monkeypatch, limit):
    monkeypatch.setattr(holes, "MAX_FOLLOWED", limit)
    store = networks.one_store(60, 0.5, systems=100, per_system=3, required=2)
    result, empty = simulate(edited(store, "items.0.swap_time", 0.5), [[0]]), np.arange(200)
    works = stats.poisson.pmf(empty, 60) @ stats.hypergeom.cdf(1, 300, 3, empty)
    assert_agrees(result.availability, works, within=0.003)


def test_maintenance_takes_its_share_of_its_own_fleet_and_is_priced_as_downtime():
    result = simulate(two_types(maintenance_share=0.1, downtime_cost=7), [[0]], detail=["cost_rate"])
    up = 0.9 * share_up(0.2, 4)
    assert_agrees(entry(result.type_availability, 0), share_up(0.6, 10), within=0.001)
    assert_agrees(entry(result.type_availability, 1), up, within=0.001)
    assert_agrees(result.cost_rate, 0.8 + 7 * 4 * (1 - up), within=0.03)


@pytest.mark.parametrize(("stock", "shape"), [(0, "fixed"), (1, "exponential"), (3, "fixed")])
def test_with_an_ample_depot_emergencies_follow_erlangs_formula(stock, shape):
    network = networks.depot_with_bases(2, bases=1, order_time=1)
    network = expedited(network, emergency_time=0.25, emergency_cost=30, order_cost=4)
    result, loss = simulate(network, [[200, stock]], order_times=shape), erlang(stock, 2)
    assert_agrees(entry(result.site_emergencies, 0, 1), 2 * loss, within=0.01)
    assert_agrees(result.fill_rate, 1 - loss, within=0.005)
    assert_agrees(result.backorders, 2 * loss * 0.25, within=0.005)
    assert_agrees(result.cost_rate, 2 * (4 + 30 * loss), within=0.3)
    assert result.site_emergencies.high[0, 0, 0] == 0


def test_an_emergency_waits_until_the_parent_has_a_part():
    network = expedited(networks.depot_with_bases(2, bases=1, order_time=9), emergency_time=0.25)
    at_depot = stats.poisson(2).expect(lambda x: np.maximum(x - 1, 0))
    assert_agrees(simulate(network, [[1, 0]]).backorders, at_depot + 2 * 0.25, within=0.02)


def test_a_pool_has_emergencies_only_when_all_its_shelves_are_empty():
    network = expedited(networks.lending_bases(time=0, order_time=1), emergency_time=0)
    result = simulate(network, [[200, 3, 1, 0]])
    for base in (1, 2, 3):
        assert_agrees(entry(result.site_emergencies, 0, base), erlang(4, 3), within=0.005)
    assert result.backorders.mean[0] == 0


def test_a_repairs_need_for_a_child_can_be_an_emergency():
    network = expedited(networks.depot_with_bases(2, bases=1, order_time=1), emergency_time=0.25)
    model, point = network["echelon"], {"item": "assembly", "location": "base0"}
    model["items"].append({"name": "assembly", "price": 1})
    model["structure"] = [{"parent": "assembly", "child": "unit", "probability": 1}]
    model["supply"].append(point | {"repair_probability": 1, "repair_time": 0.1})
    model["demands"] = [point | {"rate": 2}]
    result = simulate(network, [[200, 2], [0, 0]])
    assert_agrees(entry(result.site_emergencies, 0, 1), 2 * erlang(2, 2), within=0.01)
    assert_agrees(result.backorders, 2 * (0.1 + 0.25 * erlang(2, 2)), within=0.005)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("rossetti")])
def test_a_response_time_with_an_order_quantity_has_its_known_fill_rate(name):
    case = CASES[name]
    assert_agrees(
        simulate(case["scenario"], case["stock"]).fill_rate, case["expect"]["fill_rate"], within=0.003
    )


def test_a_response_time_counts_for_its_own_fleet_and_changes_only_fill_rates():
    first, second = (simulate(two_types(response_time=x), [[1]]) for x in (0, 0.75))
    assert_agrees(entry(second.type_fill_rate, 1), np.exp(-0.8 * 0.25), within=0.005)
    assert_agrees(second.fill_rate, 0.75 * np.exp(-0.8) + 0.25 * np.exp(-0.8 * 0.25), within=0.005)
    assert second.type_fill_rate.mean[0, 0] == first.type_fill_rate.mean[0, 0]
    for name in ("availability", "backorders"):
        assert getattr(first, name).mean == getattr(second, name).mean
    assert (first.failures, first.stockouts) == (second.failures, second.stockouts)


@pytest.mark.parametrize(("response_time", "filled"), [(0.3, 1), (0.2999, 0), (1e9, 1)])
def test_a_part_that_comes_exactly_at_the_response_time_is_in_time(response_time, filled):
    network = networks.depot_with_bases(2, bases=1, repair_time=0.1, order_time=0.2)
    network = edited(network, "locations.1.response_time", response_time)
    assert simulate(network, [[0, 0]], repair_times="fixed", length=500).fill_rate.mean[0] == filled


def test_transfers_and_emergencies_count_if_they_are_quick_enough():
    network = expedited(networks.lending_bases(bases=2, time=0.1, order_time=1), emergency_time=0.2)
    stocked = 1 - erlang(2, 2)
    for response_time, filled in ((0.05, 0), (0.1, stocked), (0.2, 1)):
        result = simulate(edited(network, "locations.2.response_time", response_time), [[200, 2, 0]])
        assert_agrees(entry(result.location_fill_rate, 1), stocked, within=0.005)
        assert_agrees(entry(result.location_fill_rate, 2), filled, within=0.005)


def test_all_features_together_give_figures_that_add_up():
    result = simulate(full_contract(), FULL_STOCK, length=2000)
    by_type, by_location = result.type_availability.mean[0], result.location_availability.mean[0]
    assert by_type @ [5, 40] / 45 == pytest.approx(result.availability.mean[0], rel=1e-12)
    assert by_location @ [0, 43, 2] / 45 == pytest.approx(result.availability.mean[0], rel=1e-12)
    assert result.type_fill_rate.mean[0] @ [2, 1] / 3 == pytest.approx(result.fill_rate.mean[0], abs=0.002)
    assert (by_location[0], result.location_fill_rate.low[0, 0]) == (1, 1)
    assert 0.9 < by_type[1] < 0.95
    # Only the unit is expedited, and it is ordered as ever.
    assert (result.site_emergencies.mean[0] > 0).tolist() == [[False, True, True], [False] * 3]
    assert_agrees(entry(result.site_orders, 0, 1), 1, within=0.02)
    downtime = 43 * 5 * (1 - by_location[1]) + 2 * 70 * (1 - by_location[2])
    spending = 9 * result.site_emergencies.mean.sum() + result.site_orders.mean[0, 1, 0]
    assert result.cost_rate.mean[0] == pytest.approx(downtime + spending, rel=1e-9)


@pytest.mark.parametrize("stock", [2, 12])
def test_the_only_locations_intervals_are_the_overall_ones(stock):
    result = simulate(networks.one_store(3, 1, systems=5, variance_ratio=1.5), [[stock]], length=100)
    for name in ("availability", "fill_rate"):
        own, overall = entry(getattr(result, f"location_{name}"), 0), getattr(result, name)
        np.testing.assert_allclose(list(vars(own).values()), list(vars(overall).values()), rtol=1e-9)
    assert result.type_availability is None and result.site_emergencies is None


def test_the_precision_holds_for_the_figures_by_type_that_are_named():
    options = {"replications": None, "precision": 0.01, "length": 1000}
    widths = [
        np.max(x.type_fill_rate.high - x.type_fill_rate.low) / 2
        for x in (simulate(two_types(), [[1]], **options, detail=x) for x in (None, ["type_fill_rate"]))
    ]
    assert widths[0] > 0.01 >= widths[1]


def test_a_large_batch_has_only_the_figures_by_group_that_it_names(monkeypatch):
    monkeypatch.setattr(outputs, "DEFAULT_GROUP_ESTIMATES", 11)
    result = simulate(two_types(), [[[0]], [[1]]], length=50, detail=["type_fill_rate"])
    assert result.location_availability is None and result.type_fill_rate.mean.shape == (2, 2)


def test_a_sweep_has_the_simulated_emergencies_and_figures_by_type():
    options = {"replications": 2, "length": 100}
    direct = simulate(full_contract(), FULL_STOCK, **options)
    for detail, column, value in (
        (True, "site_emergencies[unit][north]", direct.site_emergencies.mean[0, 0, 1]),
        (["type_availability"], "type_availability[mr]", direct.type_availability.mean[0, 1]),
    ):
        table = sparescore.sweep(full_contract(), stock=FULL_STOCK, simulate=options, detail=detail)
        assert table[column].tolist() == [value]


def test_a_scenario_without_emergencies_has_none_if_they_are_asked_for():
    result = simulate(networks.small_fleet(), np.ones((2, 3)), length=50, detail=["site_emergencies"])
    assert result.site_emergencies.high.tolist() == [[[0] * 3] * 2]


@pytest.mark.parametrize(
    ("name", "output", "words"),
    [
        ("five-bases", "type_availability", "needs types"),
        ("three-sites", "location_availability", "only an echelon scenario has 'location_availability'"),
        ("support-small", "site_emergencies", "only an echelon scenario has 'site_emergencies'"),
    ],
)
def test_an_output_that_the_scenario_lacks_is_refused(name, output, words):
    with pytest.raises(InputError, match=f"detail: .*{words}"):
        simulate(example(name), np.ones(example(name).shape), detail=[output])
