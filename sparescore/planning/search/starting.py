"""Where a search starts, its first plan, and whether its targets can be met at all."""

from __future__ import annotations

import numpy as np

from jaxcore.methods import Feature
from sparescore.moves.sets import Stock
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.space import Space
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.pricing import balance, first_worth, land, miss, worth_from_here
from sparescore.planning.search.trimming import trim

_FLAT = 0.99  # from this loss on, one more spare may show no gain


def start(descent: Descent) -> bool:
    """Go to a first guess at which more spares show a gain. False if nothing can be scored."""
    problem, constraints = descent.problem, descent.constraints
    space = problem.space
    # Ample stock makes the largest chains, so it waits until it is needed.
    if not problem.scorer.solves_chains:
        _fill_up(descent)
        for deviations in descent.tuning.pool_starts * _has_steep_pools(descent):
            if descent.go(_covering(space, space.model.mean_pipeline.ravel(), deviations)):
                descent.visits.add(descent.here, lasting=True)
        for deviations in descent.tuning.depot_starts * _may_serve_from_afar(descent):
            if descent.go(_at_suppliers(space, deviations)):
                descent.visits.add(descent.here, lasting=True)
    guess = _guess(space)
    if not descent.go(guess):
        return problem.best.loss < UNSCORED
    flat = constraints.reach @ (descent.losses > _FLAT) > 0
    if flat.any() and not problem.scorer.solves_chains:
        descent.go(np.where(flat, np.maximum(guess, _covering(space, space.pipeline, 2)), guess))
    return True


def polish(descent: Descent, guess: Stock) -> Worth | None:
    """The first plan from the user's guess, if that is near the goal and needs little change.

    Any other only joins the visits, and the descent goes back to where it was.
    """
    problem, tuning, before = descent.problem, descent.tuning, descent.at.stock
    if not descent.go(guess):
        return None
    descent.visits.add(descent.here, lasting=True)
    if np.sqrt(np.mean(miss(descent) ** 2)) <= tuning.near_guess:
        worth = first_plan(descent, is_warm=True)
        if problem.space.cost(abs(problem.best.stock - guess)) <= tuning.most_polished * problem.best.cost:
            return worth
    descent.go(before)
    return None


def first_plan(descent: Descent, *, is_warm: bool = False) -> Worth:
    """Find a rough worth and a plan at it. Targets that even ample stock misses are lowered to what it reaches."""
    problem, guess = descent.problem, descent.at.stock
    if problem.has_target and not problem.best.feasible and not problem.scorer.solves_chains:
        _lower_unreachable_targets(descent)
        descent.go(guess)
    if is_warm:
        worth = balance(descent, worth_from_here(descent), stride=descent.tuning.warm_stride, until=0.05)
    else:
        worth = balance(descent, first_worth(descent), stride=1, until=0.05)
    raised = land(descent, worth, stride=0.02)
    if problem.has_target and not problem.best.feasible:
        _fill_up(descent)
        _lower_unreachable_targets(descent)
        worth = raised
    descent.go(problem.best.stock)
    trim(descent, worth, descent.look)
    return worth


def _lower_unreachable_targets(descent: Descent) -> None:
    """First descend at a vast worth, since a spare that is slower to fetch than an emergency does harm."""
    problem = descent.problem
    if not problem.best.feasible:
        descent.go(problem.best.stock)
        descent.descend(1e6 * first_worth(descent) * (1e-6 + descent.short), passes=20)
    if not problem.best.feasible:
        problem.lower_targets()


def _fill_up(descent: Descent) -> None:
    """Go to so much stock that more would make no difference, as far as the caps allow."""
    space, has_target = descent.problem.space, descent.problem.has_target
    stock = _covering(space, space.pipeline + 5, 10)
    if not descent.go(stock):
        return
    # Queues, bursts and large orders have tails far longer than a Poisson's.
    while has_target and not descent.at.feasible and (stock < space.ceiling).any():
        before, stock = descent.at, np.minimum(4 * stock, space.ceiling)
        # One variant may need so much more than the others that four times the stock shows no gain.
        if not descent.go(stock) or (descent.at.loss >= before.loss and not descent.problem.goal.variants):
            descent.go(before.stock)
            break
    descent.visits.add(descent.here, lasting=True)


def _has_steep_pools(descent: Descent) -> bool:
    """A pool's fill rate stays low until every member is stocked, as each that runs out drains the others."""
    return "fill_rate" in descent.problem.goal.headline and bool(descent.problem.space.lends.any())


def _may_serve_from_afar(descent: Descent) -> bool:
    """With a response time, a base without stock can have its supplier's fill rate, and its first spare gain little."""
    problem = descent.problem
    return "fill_rate" in problem.goal.headline and Feature.RESPONSE_TIMES in problem.space.model.features


def _at_suppliers(space: Space, deviations: float) -> Stock:
    """Stock at the locations that supply others, and no more than there must be elsewhere."""
    supplies = np.tile(np.isin(np.arange(space.shape[1]), space.model.supplier), space.shape[0])
    return space.nearest(_covering(space, space.pipeline + 0.5, deviations) * supplies)


def _guess(space: Space) -> Stock:
    """A little above the mean pipeline. Locations that lend to each other share that margin."""
    mean, group = space.model.mean_pipeline, space.model.lending_group
    stock = np.zeros(space.shape)
    for members in (np.flatnonzero(group == k) for k in np.unique(group)):
        sums = np.cumsum(mean[:, members], axis=1)
        margin = 1 + 1 / np.sqrt(np.maximum(sums[:, -1:], 1e-300))
        stock[:, members] = np.diff(np.round(sums * margin), axis=1, prepend=0)
    return np.clip(stock.ravel(), space.least, space.ceiling).astype(np.int64)


def _covering(space: Space, mean: np.ndarray, deviations: float) -> Stock:
    """So many standard deviations of a Poisson above the mean, within the bounds."""
    return np.clip(np.ceil(mean + deviations * np.sqrt(mean)), space.least, space.ceiling).astype(np.int64)
