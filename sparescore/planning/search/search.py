"""The default procedure: price the targets, find each family's best at those prices, and let HiGHS choose."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

from sparescore.planning.greedy import GREEDY, climb
from sparescore.planning.problem.constraints import NotOfferedError, Worth
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search.bound import is_provable, lower_bound
from sparescore.planning.search.choosing import choose, trim
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.exchange import exchange
from sparescore.planning.search.exhaustive import try_all
from sparescore.planning.search.kicks import fan_out, kick, revive
from sparescore.planning.search.pricing import balance, first_worth, land, refine
from sparescore.planning.search.rebalancing import leave_in_place
from sparescore.planning.search.restarts import give_up_some
from sparescore.planning.search.starting import fill_up, start
from sparescore.planning.search.tracing import trace

_EXHAUSTIVE = 100_000  # candidates
_WORK = 2_000_000  # the least allowance of a stage
_ROUNDS = 3  # of kicks, and of exchanges
_LITTLE = 3e-4  # of the cost: a gain that is not worth another stage
_FAR = 0.01  # of the cost, above the best at the prices
_SMALL = 300  # points


class Proof(NamedTuple):
    optimal: bool = False
    bound: float | None = None  # on the value of the stock beyond the owned spares


def search(problem: Problem, effort: float) -> Proof:
    """Leave the best plan found in `problem.best`, and say what is proven of it."""
    space, scorer, has_target = problem.space, problem.scorer, problem.goal.budget is None
    # Each candidate is scored in every variant, so the search gets more work, but not in proportion.
    least_work = _WORK * scorer.variants**0.5
    asked, descent = problem.assessor.targets, Descent(problem)
    try:
        if descent.go(space.least):
            descent.visits.add(descent.here, lasting=True)
    except NotOfferedError:
        return _search_blindly(problem, effort * least_work)
    if not descent.constraints.count:
        return Proof(optimal=True)
    if has_target and problem.best.past:
        trace(descent, first_worth(descent), least_work, down=False)
        return Proof(optimal=True)
    if not start(descent):
        return Proof()

    problem.progress.begin("pricing the goal")
    worth = _first_plan(descent)
    allowance = effort * max(least_work, scorer.work / 4)
    is_reachable, proof = bool((problem.assessor.targets == asked).all()), Proof()
    if try_all(problem, effort * _EXHAUSTIVE / scorer.item_work(problem.best.stock)):
        proof = Proof(optimal=is_reachable)
    else:
        problem.progress.begin("improving")
        worth = _improve_prices(descent, worth, allowance) if effort else worth
        if has_target and is_reachable and problem.best.past and is_provable(descent):
            problem.progress.begin("proving a bound")
            descent.descend(worth)
            proof = Proof(bound=lower_bound(descent, worth, max(5 * least_work, 2 * scorer.work)))
        if effort:
            problem.progress.begin("choosing")
            _improve_plan(descent, worth, allowance)
        if has_target and space.owned.any():
            leave_in_place(descent, worth)
    problem.progress.begin("tracing the curve")
    trace(descent, worth, max(2 * least_work, scorer.work / 4), down=not proof.optimal)
    return Proof(optimal=True) if _meets_bound(problem, proof.bound) else proof


def _meets_bound(problem: Problem, bound: float | None) -> bool:
    """The bound is on money alone, so it proves a plan that moves no more than the caps force it to."""
    space, stock = problem.space, problem.best.stock
    paid = space.scenario.prices @ space.bought(stock)
    is_cheapest = bound is not None and math.isclose(bound, paid, rel_tol=1e-12)
    return is_cheapest and space.moved(stock) == space.moved(space.least)


def _search_blindly(problem: Problem, allowance: float) -> Proof:
    """For a scorer of the user's that gives only the goal's own figures, so that no family can be priced."""
    climb(problem, GREEDY["greedy"], [])
    exchange(problem, max(problem.best.cost, 1), allowance)
    return Proof()


def _first_plan(descent: Descent) -> Worth:
    """Targets that ample stock misses are lowered to what it reaches."""
    problem, guess = descent.problem, descent.at.stock
    has_target = problem.goal.budget is None
    if has_target and not problem.best.past and not problem.scorer.solves_chains:
        _settle(descent)
        descent.go(guess)
    worth = balance(descent, first_worth(descent), step=1, until=0.05)
    raised = land(descent, worth, step=0.02)
    if has_target and not problem.best.past:
        fill_up(descent)
        _settle(descent)
        worth = raised
    descent.go(problem.best.stock)
    trim(descent, worth)
    return worth


def _settle(descent: Descent) -> None:
    """Ample stock need not be the best: a spare that is slower to fetch than an emergency does harm."""
    problem = descent.problem
    if not problem.best.past:
        descent.go(problem.best.stock)
        descent.descend(1e6 * first_worth(descent) * (1e-6 + descent.short), passes=20)
    if not problem.best.past:
        problem.settle_for(problem.best.stock)


def _improve_prices(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Find better allocations at the prices, and prices that suit them."""
    worth = give_up_some(descent, worth, 2 * allowance)
    for _ in range(_ROUNDS):
        descent.descend(worth, transfers=True, returns=True)
        gained = revive(descent, worth) if descent.problem.goal.figure == "fill_rate" else 0
        gained += kick(descent, worth, allowance)
        if descent.constraints.is_coupled:
            worth = refine(descent, worth, allowance)
        else:
            worth = balance(descent, worth, step=0.04, until=0.005, transfers=True)
        if gained < _LITTLE * descent.at.cost:
            break
    return worth


def _improve_plan(descent: Descent, worth: Worth, allowance: float) -> None:
    """From the best allocation at these prices to the best that keeps the goal."""
    problem, price = descent.problem, descent.constraints.weights @ worth
    ideal = descent.at.cost + descent.losses @ price
    land(descent, worth, step=0.002)
    trim(descent, worth)
    if descent.at.cost + descent.losses @ price - ideal > _FAR / 3 * descent.at.cost:
        fan_out(descent, worth, allowance / 4)
    choose(descent, worth, 3 * allowance)
    descent.go(problem.best.stock)
    trim(descent, worth, partial(descent.look, worth, transfers=True, returns=True))
    # Where spares are few and dear, the best plan lies far from the best at any prices.
    above = (descent.at.cost + descent.losses @ price - ideal) / max(descent.at.cost, 1e-300)
    if problem.space.size > _SMALL and (descent.constraints.count > 1 or above < _LITTLE):
        return
    each = allowance if descent.constraints.count == 1 else allowance / 2
    # On a small network the descent's output costs less than compiling the scorer again without it.
    outputs = [descent.constraints.output] * (problem.space.size <= _SMALL)
    exchange(problem, float(worth.mean()), each, *outputs)
    for _ in range(_ROUNDS * (above > _FAR)):
        before = problem.best
        _land_nearby(descent, worth, allowance)
        exchange(problem, float(worth.mean()), each, *outputs)
        field = "cost" if problem.goal.budget is None else "loss"
        if getattr(problem.best, field) > getattr(before, field) * (1 - _FAR / 3):
            return


def _land_nearby(descent: Descent, worth: Worth, allowance: float) -> None:
    """Price again without the way back to other visits, so that a family that is served in part stays so."""
    descent.go(descent.problem.best.stock)
    with descent.visits.hidden():
        worth = balance(descent, worth, step=0.2, until=0.02, transfers=True)
        land(descent, worth, step=0.01)
    trim(descent, worth)
    choose(descent, worth, allowance / 2)
