"""The costs and flows that the simulator counts, against the formulas and closed forms."""

import numpy as np
import pytest
from scipy import stats

import sparescore
from sparescore import InputError
from sparescore.scores import COST_DETAIL
from sparescore.simulation import Estimate, outputs
from sparescore.simulation.intervals import EventCounts
from sparescore.simulation.results import FIGURES
from tests import networks
from tests.cases import example, expected
from tests.simulation.networks import assert_agrees, priced

pytestmark = pytest.mark.filterwarnings("ignore::sparescore.simulation.SimulationWarning")
PRICED = [case for case in expected("repairs.json.gz") if "stock" in case]
FLOWS = "site_repairs", "site_orders"
SHORT = {"replications": 3, "length": 50}


def simulate(content, stock, **options):
    return sparescore.simulate(sparescore.load(content), stock, **{"replications": 20} | options)


def given(result):
    return tuple(name for name in outputs.COSTS_AND_FLOWS if getattr(result, name) is not None)


def at(estimate, item, location):
    return Estimate(*(x[:, item, location] for x in vars(estimate).values()))


def assert_has_the_costs_of_the_formulas(scenario, stock):
    result = sparescore.simulate(scenario, stock, replications=20)
    scores = sparescore.score(scenario, stock, detail=COST_DETAIL)
    for name in ("cost_rate", "life_cycle_cost"):
        (value,) = getattr(scores, name)
        assert_agrees(getattr(result, name), value, within=0.015 * value)
    for name in FLOWS:
        (flows,), estimate = getattr(scores, name), getattr(result, name)
        assert np.array_equal(estimate.high[0] > 0, flows > 0)
        for point, value in np.ndenumerate(flows):
            assert_agrees(at(estimate, *point), value, within=0.03 * flows.max())


@pytest.mark.parametrize("case", PRICED, ids=lambda case: case["name"])
def test_the_priced_cases_have_the_costs_of_the_formulas_but_for_downtime(case):
    assert_has_the_costs_of_the_formulas(case["scenario"].vary(set={"downtime_cost": 0}), case["stock"])


@pytest.mark.parametrize(
    "content",
    [networks.small_fleet(), networks.random_echelon(1), networks.random_fleet(2, shops=True)],
    ids=["pool, bursts and quantities", "shop", "all features"],
)
def test_repairs_orders_and_purchases_cost_what_the_formulas_say(content):
    scenario = sparescore.load(priced(content))
    assert_has_the_costs_of_the_formulas(scenario, np.ones(scenario.shape))


def test_a_run_shorter_than_an_order_cycle_pays_for_each_part_that_it_uses():
    store = networks.one_store(2, 0.1, order_quantity=1000)
    store["echelon"]["supply"][0]["order_cost"] = 4
    assert_agrees(simulate(store, [[1000]], length=100).cost_rate, 2 * (4 + 1), within=0.5)


def test_bursts_in_a_shop_are_counted_part_by_part_though_no_formula_scores_them():
    content = networks.busy_shop(0.4)
    content["echelon"]["demands"][0]["variance_ratio"] = 3
    content["echelon"]["supply"][0]["repair_cost"] = 10
    assert_agrees(simulate(content, [[2, 1, 1]]).cost_rate, 4, within=0.05)


def test_the_investment_is_the_spares_the_servers_and_each_resource_once_where_it_is_needed():
    content = networks.depot_with_bases(1, bases=3, stations=[{"name": "bench", "service_time": 0.1}])
    model = content["echelon"]
    model["shops"][0]["stations"] += [{"name": "oven", "service_time": 0.1, "servers": 3, "price": 100}]
    # The first base repairs too. The last one could, but nothing fails there.
    for row in model["supply"][1::2]:
        row |= {"repair_probability": 1e-9, "repair_time": 1}
    model["demands"].pop()
    model["resources"] = [{"name": "rig", "price": 1000}, {"name": "unused", "price": 1e6}]
    model |= {"needs": [{"item": "unit", "resource": "rig"}], "holding_rate": 0.1}
    result = simulate(
        content | {"echelon": model | {"horizon": 2, "discount_rate": 1}}, [[4, 1, 0, 0]], **SHORT
    )
    assert (result.cost[0], result.running_cost.high[0]) == (5, 0)
    for end in ("mean", "low", "high"):
        assert getattr(result.cost_rate, end) == pytest.approx([230.5])
        assert getattr(result.life_cycle_cost, end) == pytest.approx([2305 + 230.5 * 0.75 / np.log(2)])


@pytest.mark.parametrize(("systems", "required"), [(1, None), (4, None), (50, 1)])
def test_downtime_is_priced_from_the_simulated_availability(systems, required):
    content = networks.depot_with_bases(3 * systems, systems=systems)
    for row in content["echelon"]["demands"]:
        row |= {"per_system": 3, "required": required}
    for row in content["echelon"]["locations"]:
        row["downtime_cost"] = 7
    result = simulate(content, [[3 * systems, 1, 0]], **SHORT)
    assert 0.05 < result.availability.mean[0] < 0.95
    assert result.cost_rate.mean == pytest.approx(7 * 2 * systems * (1 - result.availability.mean), rel=1e-12)


def test_each_location_pays_for_its_own_downtime():
    content = networks.depot_with_bases(1, order_time=1)
    for row, cost in zip(content["echelon"]["locations"], (1e6, 10, 1000), strict=True):
        row["downtime_cost"] = cost
    cost = 10 * stats.poisson.sf(0, 1) + 1000 * stats.poisson.sf(3, 1)
    assert_agrees(simulate(content, [[50, 0, 3]]).cost_rate, cost, within=1)


def lending(bases):
    """Parts cost nothing but when they are borrowed, and come back after 1."""
    content = networks.lending_bases(bases=bases, repair_time=0, order_time=1)
    for k, row in enumerate(content["echelon"]["locations"]):
        row["loan_cost"] = 10 * k
    return content


def test_members_with_no_stock_borrow_whenever_the_pool_has_a_spare():
    result, stocked = simulate(lending(3), [[0, 3, 0, 0]]), stats.poisson.cdf(2, 3)
    for location, loans in enumerate([0, 0, stocked, stocked]):
        assert_agrees(at(result.site_loans, 0, location), loans, within=0.01)
    assert_agrees(result.cost_rate, (20 + 30) * stocked, within=0.2)


def test_beside_a_member_that_never_runs_out_loans_are_erlangs_losses():
    result, loss = simulate(lending(2), [[0, 2, 60]]), stats.poisson.pmf(2, 1) / stats.poisson.cdf(2, 1)
    assert_agrees(at(result.site_loans, 0, 1), loss, within=0.005)
    assert result.site_loans.mean[0, 0, 2] == 0 < result.site_loans.high[0, 0, 2]
    assert_agrees(result.cost_rate, 10 * loss, within=0.05)


def test_a_repair_borrows_a_child_too():
    content = lending(2)
    model = content["echelon"]
    model["items"].append({"name": "assembly", "price": 1, "lendable": False})
    model["structure"] = [{"parent": "assembly", "child": "unit", "probability": 0.25}]
    point = {"item": "assembly", "location": "base0"}
    model["demands"] = [point | {"rate": 2}]
    model["supply"].append(point | {"repair_probability": 1, "repair_time": 0.1})
    assert_agrees(at(simulate(content, [[0, 0, 60], [0, 1, 0]]).site_loans, 0, 1), 0.5, within=0.01)


def rare_repair(chance, variance_ratio=1):
    """Parts are bought for 1, or now and then repaired for a million."""
    store = networks.one_store(1, 1, variance_ratio=variance_ratio)
    store["echelon"]["supply"][0] |= {"repair_probability": chance, "repair_time": 1, "repair_cost": 1e6}
    return store


@pytest.mark.parametrize(("repairs", "ratio"), [(0.01, 1), (2.5, 1), (10, 1), (20, 10)])
def test_the_intervals_of_a_rare_and_dear_repair_hold_its_rate_and_its_cost(repairs, ratio):
    rate, holds = repairs / 1000, []
    store = sparescore.load(rare_repair(rate, ratio))
    for seed in range(60):
        result = sparescore.simulate(store, [[1]], seed=seed, replications=5, length=200)
        found = (at(result.site_repairs, 0, 0), rate), (result.cost_rate, 1e6 * rate + 1 - rate)
        holds.append([x.low[0] <= value <= x.high[0] for x, value in found])
    assert (np.mean(holds, axis=0) >= 0.93).all()


def test_a_point_that_saw_no_repair_has_poissons_bound():
    repairs = simulate(rare_repair(1e-12), [[1]], length=100).site_repairs
    assert (repairs.mean.item(), repairs.low.item()) == (0, 0)
    assert stats.poisson.pmf(0, repairs.high.item() * 20 * 100) == pytest.approx(0.025)


def test_rare_and_dear_downtime_is_not_hidden_by_another_locations_stockouts():
    content = networks.depot_with_bases(1, order_time=1)
    for row, cost in zip(content["echelon"]["locations"][1:], (1, 1e9), strict=True):
        row["downtime_cost"] = cost
    cost, common = simulate(content, [[50, 0, 9]], length=500).cost_rate, stats.poisson.sf(0, 1)
    assert cost.mean[0] == pytest.approx(common, rel=0.05)
    assert cost.high[0] > common + 1e9 * stats.poisson.sf(9, 1)


@pytest.mark.parametrize("base", [1000, 2**36])
def test_sums_of_counts_give_students_interval_however_large_they_are(base):
    samples, counts = base + np.array([3, 90, 41, 0, 77]), EventCounts(1, (1, 1))
    for sample in samples:
        counts.add(0, sample[None])
    found = counts.rates(5, 2.0, np.ones((1, 1), bool), np.ones((1, 1)))
    ends = stats.t.interval(0.95, 4, samples.mean(), stats.sem(samples))
    assert [2 * found.low.item(), 2 * found.high.item()] == pytest.approx(ends, abs=1e-3, rel=0)


def test_counting_changes_no_other_figure_and_no_candidate_depends_on_its_batch():
    content, stock = priced(networks.small_fleet()), np.arange(12).reshape(2, 2, 3) % 4
    both, alone = simulate(content, stock, **SHORT), simulate(content, stock[1], **SHORT)
    plain = simulate(networks.small_fleet(), stock, **SHORT)
    assert both.cost.tolist() == plain.cost.tolist()
    for name in FIGURES:
        np.testing.assert_equal(vars(getattr(both, name)), vars(getattr(plain, name)))
    for name in COST_DETAIL:
        for end, values in vars(getattr(both, name)).items():
            np.testing.assert_equal(values[1:], getattr(getattr(alone, name), end))


@pytest.mark.parametrize(
    ("content", "detail", "names"),
    [
        (priced(networks.small_fleet()), None, COST_DETAIL),
        (priced(networks.small_fleet()), False, ()),
        (priced(networks.small_fleet()), "site_loans", ("site_loans",)),
        (rare_repair(0.5), None, ("cost_rate", *FLOWS, "site_loans")),
        (networks.small_fleet(), None, ()),
        (networks.small_fleet(), True, ("cost_rate", *FLOWS, "site_loans")),
        (networks.pool([1, 1]), True, ()),
    ],
)
def test_detail_chooses_the_outputs(content, detail, names):
    stock = np.ones(sparescore.load(content).shape)
    assert given(simulate(content, stock, detail=detail, **SHORT)) == names


def test_a_batch_too_large_for_the_site_outputs_has_the_costs_by_default(monkeypatch):
    monkeypatch.setattr(outputs, "DEFAULT_SITE_ESTIMATES", 3 * 6)
    content = priced(networks.small_fleet())
    assert given(simulate(content, np.ones((1, 2, 3)), **SHORT)) == COST_DETAIL
    assert given(simulate(content, np.ones((2, 2, 3)), **SHORT)) == ("cost_rate", "life_cycle_cost")


@pytest.mark.parametrize(
    ("name", "detail"), [("five-bases", ["life_cycle_cost"]), ("three-sites", "cost_rate"), ("five-bases", 3)]
)
def test_an_output_is_refused_in_the_words_of_score(name, detail):
    words = []
    for function in (sparescore.score, sparescore.simulate):
        with pytest.raises(InputError) as caught:
            function(example(name), np.ones(example(name).shape), detail=detail)
        words.append(str(caught.value))
    assert words[0] == words[1]


@pytest.mark.parametrize(
    ("name", "detail", "words"),
    [
        ("five-bases", ["site_repair"], "detail: unknown output 'site_repair'; did you mean 'site_repairs'"),
        ("support-small", ["cost_rate"], "detail: only an echelon .* a support scenario has `cost` and"),
    ],
)
def test_an_output_that_the_simulator_lacks_is_refused_with_the_way_out(name, detail, words):
    with pytest.raises(InputError, match=words):
        sparescore.simulate(example(name), np.ones(example(name).shape), detail=detail)
