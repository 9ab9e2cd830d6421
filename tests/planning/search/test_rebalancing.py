import numpy as np
import pytest
from scipy.stats import poisson

import sparescore
from sparescore.planning import optimize
from sparescore.planning.search.rebalancing import moves_between
from tests.cases import CASES
from tests.networks import depot_with_bases, lending_bases
from tests.planning.scorers import allocations, carried_out, one_site
from tests.planning.small_plans import KINDS


@pytest.mark.parametrize("kind", ["pooling", "echelon", pytest.param("fleet", marks=pytest.mark.slow)])
@pytest.mark.usefixtures("no_enumeration")
def test_the_least_is_bought_then_the_least_is_moved_and_both_turn_the_old_stock_into_the_plan(kind):
    rng = np.random.default_rng(0)
    for target in (0.5, 0.9):
        scenario, start = KINDS[kind](rng, 2, 3), rng.permuted([[4, 0, 0], [3, 1, 0]], axis=1)
        every = allocations(scenario, 4)
        scores = sparescore.score(scenario, every)
        fits = (scores.fill_rate >= target) & (every.sum(axis=2) >= start.sum(axis=1)).all(axis=1)
        best = min(zip(scores.cost[fits], np.maximum(start - every[fits], 0).sum(axis=(1, 2)), strict=True))
        plan = optimize(scenario, fill_rate=target, start=start, rebalance=True, maximum=4)
        assert (plan.cost, sum(move.quantity for move in plan.moves)) == best
        assert carried_out(plan).tolist() == plan.stock.tolist()


def test_with_no_money_the_existing_stock_goes_where_it_does_the_most():
    scenario, start = KINDS["echelon"](np.random.default_rng(0), 2, 3), np.array([[0, 4, 0], [0, 0, 3]])
    every = allocations(scenario, 4)
    best = sparescore.score(scenario, every).fill_rate[(every.sum(axis=2) == [4, 3]).all(axis=1)].max()
    plan = optimize(scenario, spend=0, objective="fill_rate", start=start, rebalance=True)
    assert plan.fill_rate == pytest.approx(best) and not plan.purchase.any()
    assert carried_out(plan).tolist() == plan.stock.tolist()


def test_the_surplus_is_what_the_target_can_do_without_and_stays_in_the_stock():
    start = [[9], [0]]
    plan = optimize(one_site([2, 5], [10, 3]), availability=0.9, per_item=True, start=start, rebalance=True)
    needed = poisson.ppf(0.9, [2, 5])
    assert (plan.stock.ravel().tolist(), plan.surplus.tolist()) == ([9, needed[1]], [9 - needed[0], 0])


def test_spares_that_no_target_needs_stay_as_surplus():
    scenario = sparescore.load(CASES / "faults/rebalance.json")
    plan = optimize(scenario, availability=0.95, start=[[0, 0], [2, 0]], rebalance=True)
    assert (plan.stock[1].tolist(), plan.surplus.tolist(), plan.moves) == ([2, 0], [0, 2], ())
    assert plan.purchase_cost == plan.bound == 200 and plan.optimal


def test_a_spare_goes_to_a_member_of_its_own_pool_where_it_can():
    content = lending_bases(bases=4)
    for row, pool in zip(content["echelon"]["locations"][1:], "abba", strict=True):
        row["pool"] = pool
    content["echelon"]["transfers"] = [
        {"source": f"base{m}", "destination": f"base{n}", "time": 0.01} for m, n in ((0, 3), (1, 2))
    ]
    moves = moves_between(
        sparescore.load(content).arrays, np.array([[0, 1, 1, 0, 0]]), np.array([[0, 0, 0, 1, 1]])
    )
    assert [(x.source, x.destination) for x in moves] == [("base0", "base3"), ("base1", "base2")]


@pytest.mark.usefixtures("no_enumeration")
def test_two_bases_do_not_both_get_the_one_spare_that_lies_where_nobody_asks_for_it():
    content = depot_with_bases(0.5)
    for row in content["echelon"]["supply"]:
        row |= {"repair_probability": 1, "repair_time": 1}
    plan = optimize(sparescore.load(content), spend=0, start=[[1, 0, 0]], rebalance=True)
    assert sorted(plan.stock[0].tolist()) == [0, 0, 1] and plan.stock[0, 0] == 0 and not plan.warnings
