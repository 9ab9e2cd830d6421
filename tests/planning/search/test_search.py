import time

import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore.planning import optimize
from sparescore.planning.optimizing import optimize_checked
from sparescore.planning.options import check_plan_options
from tests.cases import example
from tests.planning.large_plans import deep_store
from tests.planning.scorers import one_site
from tests.planning.small_plans import matches, problems, random_echelon, random_pool


def test_the_fire_extinguisher_gets_the_best_known_plan():
    plan = optimize(example("fire-extinguisher"), availability=0.95)
    assert plan.cost <= 722_330
    assert sparescore.score(plan.scenario, plan.stock).availability[0] >= 0.95


@pytest.mark.parametrize(("budget", "backorders"), [(6, 0.574329), (7, 0.326939), (11, 0.091369)])
@pytest.mark.usefixtures("no_enumeration")
def test_five_bases_get_sherbrookes_backorders(budget, backorders):
    plan = optimize(example("five-bases"), budget=budget, objective="backorders", method="metric")
    assert plan.backorders == pytest.approx(backorders, abs=5e-7)


def test_a_dear_spare_that_just_fits_the_budget_is_bought_at_any_effort():
    assert optimize(one_site([1, 1], [100, 1]), spend=101, effort=0).stock.tolist() == [[1], [1]]


@pytest.mark.parametrize("effort", [0, 1])
def test_no_more_cheap_spares_are_bought_than_the_target_needs_beside_a_very_dear_one(effort):
    plan = optimize(one_site([2, 5], [1e9, 0.01]), availability=0.9, effort=effort)
    dear = poisson.ppf(0.9, 2)
    assert plan.stock.ravel().tolist() == [dear, poisson.ppf(0.9 / poisson.cdf(dear, 2), 5)]


def test_the_airports_cost_no_more_than_by_the_pooling_greedy():
    plan = optimize(example("airports"), availability=0.996, per_item=True)
    assert plan.cost <= 481_500
    assert sparescore.score(plan.scenario, plan.stock, detail=True).item_availability.min() >= 0.996


@pytest.mark.parametrize("kind", ["pooling", "echelon"])
@pytest.mark.usefixtures("no_enumeration")
@pytest.mark.slow
def test_the_search_matches_exhaustive_search_for_every_kind_of_goal(kind):
    for scenario, goal, figure, best in problems(kind, 9, shapes=((2, 3),), size=20_000):
        assert matches(optimize(scenario, **goal), figure, best), goal


@pytest.mark.parametrize("model", ["pooling", "echelon"])
def test_a_plan_that_is_called_optimal_is(model):
    for scenario, goal, figure, best in problems(model, 9, seed=1, shapes=((2, 3),), size=20_000):
        plan = optimize(scenario, **goal)
        assert plan.optimal and matches(plan, figure, best)


@pytest.mark.usefixtures("no_enumeration")
@pytest.mark.slow
def test_a_slow_machine_gives_the_same_plan():
    scenario = random_echelon(np.random.default_rng(0), 2, 3)
    options = check_plan_options(scenario, fill_rate=0.97, per_location=True)
    quick = optimize_checked(scenario, options)
    # The checkpoint comes before each call of the scorer, and inside HiGHS.
    slow = optimize_checked(scenario, options, checkpoint=lambda: time.sleep(0.004))
    assert (slow.stock.tolist(), slow.bound, slow.candidates) == (
        quick.stock.tolist(),
        quick.bound,
        quick.candidates,
    )


@pytest.mark.slow
def test_pipelines_of_thousands_get_their_poisson_quantiles():
    means = [3_000, 0.4, 900]
    plan = optimize(one_site(means, [1, 500, 3]), fill_rate=0.98, per_item=True)
    assert plan.stock.ravel().tolist() == (poisson.ppf(0.98, means) + 1).tolist()


def test_a_pool_is_filled_though_no_one_location_may_hold_enough_to_show_a_gain():
    scenario = example("three-sites").vary(scale={"demand": 100})
    plan = optimize(scenario, fill_rate=0.5, maximum=100)
    assert sparescore.score(scenario, [[100, 0, 0]]).fill_rate[0] < 1e-14
    assert plan.reached and plan.fill_rate >= 0.5
    fewer = plan.stock - np.eye(3, dtype=int)[:, None]
    assert sparescore.score(scenario, np.maximum(fewer, 0)).fill_rate.max() < 0.5


def test_items_that_pay_only_when_the_whole_pool_is_stocked_are_chosen_as_by_trying_everything():
    scenario = random_pool(np.random.default_rng(2), 2, 3).vary(scale={"demand": 12})
    # The items are independent, so each one's best fill rate for a number of spares is all that counts.
    rows = np.indices([17] * 3).reshape(3, -1).T
    filled = sparescore.score(scenario, np.stack([rows, rows], 1), detail=["item_fill_rate"]).item_fill_rate
    best = np.array([filled[rows.sum(axis=1) == n].max(axis=0) for n in range(49)])
    share = scenario.numbers["demand"].sum(axis=1) / scenario.numbers["demand"].sum()
    rates, costs = (np.add.outer(*x.T) for x in (best * share, np.outer(range(49), scenario.prices)))
    for target in (0.4, 0.8):
        assert optimize(scenario, fill_rate=target, maximum=16).cost == costs[rates >= target].min()


@pytest.mark.slow
def test_a_low_budget_serves_some_bases_well_and_gives_up_the_rest():
    scenario = example("fire-extinguisher")
    plan, greedy = (optimize(scenario, budget=400_000, procedure=name) for name in ("search", "greedy"))
    bases = sparescore.score(scenario, plan.stock, detail=True).location_availability[0, 1:]
    assert bases.min() < 0.01 and bases.max() > 0.6
    assert plan.availability > 1.5 * greedy.availability


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bursts", "seed", "gap"),
    [
        pytest.param(False, 4, 3e-4, id="deep pipelines, where no few spares pay"),
        pytest.param(True, 0, 1e-4, id="bursts far above the mean pipeline"),
        pytest.param(True, 1, 0.025, id="a dominant part that is best served in part"),
    ],
)
def test_a_store_of_fast_parts_is_planned_near_its_bound(bursts, seed, gap):
    plan = optimize(deep_store(400, bursts=bursts, seed=seed), fill_rate=0.95)
    assert sparescore.score(plan.scenario, plan.stock).fill_rate[0] >= 0.95
    assert plan.gap < gap
