"""The default procedure: a first plan from prices on the targets, and then the steps that improve it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from sparescore.moves.sets import Stock
from sparescore.planning.greedy import GREEDY, climb
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.terms import NotOfferedError
from sparescore.planning.search.bound import is_provable, lower_bound
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.exhaustive import try_all
from sparescore.planning.search.pricing import balance, first_worth, shadow_prices
from sparescore.planning.search.rebalancing import leave_in_place
from sparescore.planning.search.starting import first_plan, polish, start
from sparescore.planning.search.steps import STEPS
from sparescore.planning.search.steps.exchange import exchange
from sparescore.planning.search.steps.step import Step
from sparescore.planning.search.tracing import trace
from sparescore.planning.search.tuning import TUNING, Tuning


class Proof(NamedTuple):
    """What is known of the best plan, beyond its scores."""

    optimal: bool = False
    bound: float | None = None  # on the value of the stock beyond the owned spares
    shadow: Float[np.ndarray, " figures"] | None = None  # what a unit of each target costs at the margin


def search(
    problem: Problem,
    effort: float,
    begin: Callable[[str], None],
    steps: Sequence[Step] = STEPS,
    tuning: Tuning = TUNING,
    guess: Stock | None = None,
) -> Proof:
    """Leave the best plan found in `problem.best`. `begin` is told the name of each stage."""
    guess = None if guess is None else problem.space.nearest(guess)
    descent, scorer = Descent(problem, tuning), problem.scorer
    if (proof := _without_prices(descent, effort, guess)) is not None:
        return proof

    worth, is_enumerated = _improve(descent, effort, begin, steps, guess)
    is_reachable = bool((problem.assessor.targets == problem.asked).all())
    if is_enumerated:
        proof = Proof(optimal=is_reachable)
    else:
        proof = _bound(descent, worth, begin) if is_reachable else Proof()
        leave_in_place(descent, worth)
    if problem.has_target and problem.best.feasible:
        proof = proof._replace(shadow=shadow_prices(descent))
    begin("tracing the curve")
    trace(descent, worth, max(2 * descent.least_work, scorer.work / 4), down=not proof.optimal)
    return proof._replace(optimal=True) if _meets_bound(problem, proof.bound) else proof


def improve_stock(problem: Problem, effort: float, guess: Stock) -> None:
    """The plan of `search` from this guess, without a bound, shadow prices or a curve."""
    descent = Descent(problem, TUNING)
    if _without_prices(descent, effort, guess) is None:
        _improve(descent, effort, lambda _: None, STEPS, guess)


def _improve(
    descent: Descent, effort: float, begin: Callable[[str], None], steps: Sequence[Step], guess: Stock | None
) -> tuple[Worth, bool]:
    """Find the best plan. Returns the worth that it ends at, and whether all allocations have been scored."""
    begin("pricing the goal")
    polished = None if guess is None else polish(descent, guess)
    worth = first_plan(descent) if polished is None else polished
    if try_all(descent.problem, effort * descent.tuning.enumerated):
        return worth, True
    begin("improving")
    allowance = effort * max(descent.least_work, descent.problem.scorer.work / 4)
    for step in steps:
        if effort and step.supports(descent):
            worth = step.improve(descent, worth, allowance * (1 if polished is None else step.warm_share))
    return worth, False


def _without_prices(descent: Descent, effort: float, guess: Stock | None) -> Proof | None:
    """Deal with a problem that needs no prices, or can have none. For any other, start the descent and give None."""
    problem = descent.problem
    try:
        if descent.go(problem.space.least):
            descent.visits.add(descent.here, lasting=True)
    except NotOfferedError:
        # A user's scorer may give only the goal's own figures, by which no family can be priced.
        shadow = climb(problem, GREEDY["greedy"], [])
        if guess is not None:
            problem.try_stock(guess)
        exchange(problem, descent.tuning, max(problem.best.cost, 1), effort * descent.least_work)
        return Proof(shadow=shadow)
    needs_nothing = Proof(optimal=True, shadow=np.zeros(len(problem.assessor.targets)))
    if not descent.constraints.count:
        return needs_nothing
    if problem.has_target and problem.best.feasible:
        trace(descent, first_worth(descent), descent.least_work, down=False)
        return needs_nothing
    return None if start(descent) else Proof()


def _bound(descent: Descent, worth: Worth, begin: Callable[[str], None]) -> Proof:
    problem = descent.problem
    if not (problem.has_target and problem.best.feasible and is_provable(descent)):
        return Proof()
    begin("proving a bound")
    # The nearer the worth is to the one that just meets the targets, the higher is the bound.
    worth = balance(descent, worth, stride=0.04, until=0.005)
    return Proof(bound=lower_bound(descent, worth, max(5 * descent.least_work, 2 * problem.scorer.work)))


def _meets_bound(problem: Problem, bound: float | None) -> bool:
    """The bound is on money alone, so it proves only a plan that moves no more than the caps force it to."""
    space, stock = problem.space, problem.best.stock
    paid = space.model.stock_cost(space.bought(stock)[:, None])
    is_cheapest = bound is not None and math.isclose(bound, paid, rel_tol=1e-12)
    return is_cheapest and space.moved(stock) == space.moved(space.least)
