"""Each check of a plan fails on the damage that it is for."""

from dataclasses import replace

import numpy as np
import pytest

import sparescore
from sparescore.common.highs import SolverError
from sparescore.planning import Move, PlanWarning, optimize, run
from sparescore.planning.checking import check_claims, check_stock
from sparescore.planning.search.search import Proof
from sparescore.planning.search.steps import choosing
from tests.cases import CASES
from tests.planning.scorers import one_site

SITE = one_site([2, 5], [10, 3])
CAPS = np.full((2, 2), 5)


@pytest.fixture(scope="module")
def plan():
    scenario = sparescore.load(CASES / "faults/rebalance.json")
    made = optimize(scenario, availability=0.95, start=[[1, 0], [2, 0]], rebalance=True, maximum=CAPS)
    assert made.stock.tolist() == [[1, 1], [2, 0]]
    return made


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"stock": np.array([[1, 1], [0, 0]])}, "throws existing spares away, of item 'radar' at 'depot'"),
        ({"stock": np.array([[1, 1], [1, 1]])}, "throws existing spares away"),
        ({"stock": np.array([[1, 6], [2, 0]])}, "more than the maximum, of item 'pump' at 'base'"),
        ({"stock": np.array([[1, -1], [2, 0]])}, "fewer than none"),
        ({"moves": (Move("pump", "depot", "base", 1),)}, "spares that it lacks or needs"),
        ({"moves": (Move("pump", "depot", "base", 0),)}, "moves 0 of item 'pump'"),
        ({"moves": (Move("pump", "depot", "base", 1),), "rebalance": False}, "must stay where they are"),
        ({"surplus": np.array([0, 3])}, "surplus of item 'radar'"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_is_never_returned(plan, damage, cause):
    assert check_stock(plan, CAPS) is plan
    with pytest.raises(RuntimeError, match=cause):
        check_stock(replace(plan, **damage), CAPS)


def test_a_plan_over_its_budget_is_never_returned(plan):
    check_stock(replace(plan, goal=replace(plan.goal, target=None, budget=10_200)), CAPS)
    with pytest.raises(RuntimeError, match="worth 10,200, which is over the budget"):
        check_stock(replace(plan, goal=replace(plan.goal, target=None, budget=10_199)), CAPS)


@pytest.mark.parametrize(
    ("goal", "holds"),
    [
        ({}, True),
        ({"target": 0.9999}, False),
        ({"target": 0.99, "per_item": True}, False),
        ({"target": {"radar": 0.99}, "per_item": True}, True),
        ({"target": {"depot": 0.9999}, "per_location": True}, True),
        ({"target": {"base": 0.9999}, "per_location": True}, False),
    ],
)
def test_a_target_counts_as_reached_only_if_fresh_scores_meet_it(plan, goal, holds):
    scores = sparescore.score(plan.scenario, plan.stock, detail=True)
    checked, doubts = check_claims(replace(plan, goal=replace(plan.goal, **goal)), scores)
    assert checked.reached == checked.optimal == (checked.bound is not None) == (not doubts) == holds


def test_a_bound_above_the_plans_own_cost_is_withheld(monkeypatch):
    search = run.search
    monkeypatch.setattr(run, "search", lambda *x, **y: search(*x, **y) and Proof(bound=1000.0))
    with pytest.warns(PlanWarning, match="a bound of 1,000 is left out"):
        plan = optimize(SITE, availability=0.9)
    assert plan.reached and (plan.bound, plan.gap, plan.optimal) == (None, None, False)


@pytest.mark.usefixtures("no_enumeration")
def test_a_failure_of_highs_is_told_and_loses_no_plan(monkeypatch):
    def fail(*_):
        raise SolverError("HiGHS ended with 'Solve error'")

    monkeypatch.setattr(choosing, "solve", fail)
    with pytest.warns(PlanWarning, match="HiGHS ended with 'Solve error' in a step of the search"):
        assert optimize(one_site([2, 5, 9], [10, 3, 7]), availability=0.9).reached
