"""Where a search starts, and whether its targets can be met at all."""

from __future__ import annotations

import numpy as np

from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.problem.moves import Stock
from sparescore.planning.problem.space import Space
from sparescore.planning.search.descent import Descent

_RUNGS = (0.5, 1, 2, 3, 5)  # standard deviations above the mean pipeline
_FLAT = 0.99  # from this loss on, a step may show no gain


def start(descent: Descent) -> bool:
    """Go to a first guess that is off the flat ground. False if nothing can be scored."""
    problem, constraints = descent.problem, descent.constraints
    space = problem.space
    # Ample stock makes the largest chains, so it waits until it is needed.
    if not problem.scorer.solves_chains:
        fill_up(descent)
        for deviations in _RUNGS * _has_steep_pools(descent):
            if descent.go(covering(space, space.model.mean_pipeline.ravel(), deviations)):
                descent.visits.add(descent.here, lasting=True)
    guess = _guess(space)
    if not descent.go(guess):
        return problem.best.loss < UNSCORED
    flat = constraints.reach @ (descent.losses > _FLAT) > 0
    if flat.any() and not problem.scorer.solves_chains:
        descent.go(np.where(flat, np.maximum(guess, covering(space, space.pipeline, 2)), guess))
    return True


def fill_up(descent: Descent) -> bool:
    """Go to so much stock that more would make no difference, as far as the caps allow."""
    space, has_target = descent.problem.space, descent.problem.goal.budget is None
    stock = covering(space, space.pipeline + 5, 10)
    if not descent.go(stock):
        return False
    # Queues, bursts and large orders have tails far longer than a Poisson's.
    while has_target and not descent.at.past and (stock < space.ceiling).any():
        before, stock = descent.at, np.minimum(4 * stock, space.ceiling)
        # One variant may need so much more than the others that a step shows no gain.
        if not descent.go(stock) or (descent.at.loss >= before.loss and not descent.problem.goal.variants):
            descent.go(before.stock)
            break
    descent.visits.add(descent.here, lasting=True)
    return True


def _has_steep_pools(descent: Descent) -> bool:
    """A pool's fill rate stays low until every member is stocked, as each that runs out drains the others."""
    return descent.problem.goal.figure == "fill_rate" and bool(descent.problem.space.lends.any())


def _guess(space: Space) -> Stock:
    """A little above the mean pipeline. Locations that lend to each other share that margin."""
    mean, group = space.model.mean_pipeline, space.model.lending_group
    stock = np.zeros(space.shape)
    for members in (np.flatnonzero(group == k) for k in np.unique(group)):
        sums = np.cumsum(mean[:, members], axis=1)
        margin = 1 + 1 / np.sqrt(np.maximum(sums[:, -1:], 1e-300))
        stock[:, members] = np.diff(np.round(sums * margin), axis=1, prepend=0)
    return np.clip(stock.ravel(), space.least, space.ceiling).astype(np.int64)


def covering(space: Space, mean: np.ndarray, deviations: float) -> Stock:
    return np.clip(np.ceil(mean + deviations * np.sqrt(mean)), space.least, space.ceiling).astype(np.int64)
