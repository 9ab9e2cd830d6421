"""Trying every plan that could beat the best one, where there are few enough; or else all near the best ones."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from jaxcore.running.sizes import spans
from sparescore.moves.sets import Moves, Stock
from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.search.exhaustive import affordable

_SETUPS = 1_024
# The most points in all the candidates, for the quickest method and an effort of 1.
_ALL_POINTS, _NEAR_POINTS = 20_000_000, 5_000_000
_AT_ONCE = 2**15


def try_all(problem: WholeCost, setups: Sequence[Setup]) -> bool:
    """Whether every stock that could beat the best plan has been scored in each of these setups."""
    space, left, found = problem.space, _candidates(problem, _ALL_POINTS), []
    for setup in setups:
        money = min(space.cost(setup.ceiling), _room(problem, setup))
        money = money if problem.goal.budget is None else min(money, problem.goal.budget)
        if money * (1 + COST_ROUNDING) >= space.cost(space.floor):
            if (moves := affordable(space, setup.ceiling, money, left)) is None:
                return False
            found.append((setup, moves))
            left -= moves.shape[0]
    return all(_score(problem, setup, space.floor, moves) for setup, moves in found)


def try_near(problem: WholeCost, plans: Sequence[Scored]) -> None:
    """Score all that differs from one of these plans by a few spares, if two or more are within reach.

    Prices alone miss a plan that meets the goal more closely by trading one spare for others.
    """
    most = _candidates(problem, _NEAR_POINTS) / len(plans)
    for plan in plans:
        below, above, steps = plan.stock - problem.space.floor, plan.setup.ceiling - plan.stock, None
        for radius in range(2, 9):
            if (wider := _within(radius, below, above, most)) is None:
                break
            steps = wider
        if steps is not None:
            _score(problem, plan.setup, plan.stock, Moves(steps, dtype=np.int64))


def _within(radius: int, below: Stock, above: Stock, most: float) -> Int[np.ndarray, "steps points"] | None:
    """All changes by up to `radius` spares in all, with no more than there is room for. None if more than `most`."""
    if np.count_nonzero(below + above) ** 2 / 2 > most:
        return None
    steps, left = np.zeros((1, len(below)), np.int8), np.array([radius])
    for point in np.flatnonzero(below + above):
        sizes = np.arange(-min(below[point], radius), min(above[point], radius) + 1)
        row, size = np.nonzero(abs(sizes) <= left[:, None])
        if len(row) > most:
            return None
        steps, left = steps[row], left[row] - abs(sizes[size])
        steps[:, point] = sizes[size]
    return steps


def _candidates(problem: WholeCost, points: int) -> float:
    return problem.options.effort * points / problem.space.size / problem.meter.item_work(problem.space.floor)


def _score(problem: WholeCost, setup: Setup, base: Stock, moves: Moves) -> bool:
    """Whether the method could score them all."""
    batches = (problem.score(setup, base + moves[span].toarray()) for span in spans(moves.shape[0], _AT_ONCE))
    return sum(np.count_nonzero(batch.total >= UNSCORED) for batch in batches) == 0


def all_setups(problem: WholeCost) -> list[Setup] | None:
    """All that could beat the best plan, or None if they are too many."""
    setups, optional = problem.setups, np.flatnonzero(problem.setups.optional)
    if len(optional) > np.log2(_SETUPS):
        return None
    found: dict[bytes, Setup] = {}
    for flags in itertools.product((True, False), repeat=len(optional)):
        kept = np.zeros(problem.space.size, bool)
        kept[optional] = flags
        servers = setups.given.servers.copy()
        servers[setups.priced] = np.floor(setups.load(kept)[setups.priced] * (1 + 1e-9)) + 1
        if (fewest := setups.make(kept, servers)) is not None and fewest.key not in found:
            for setup in _with_more_servers(problem, fewest):
                found[setup.key] = setup
                if len(found) > _SETUPS:
                    return None
    return list(found.values())


def _with_more_servers(problem: WholeCost, fewest: Setup) -> Iterator[Setup]:
    """This one, and all with more servers at the priced stations. Free ones have no end."""
    waiting = [(fewest, 0)]  # each with the first station that may yet get more, so that none comes twice
    while waiting:
        setup, first = waiting.pop()
        if _room(problem, setup) >= problem.space.cost(problem.space.floor) * (1 - COST_ROUNDING):
            yield setup
            for k, station in list(enumerate(problem.setups.priced))[first:]:
                more = problem.setups.make(
                    setup.kept, setup.servers + (np.arange(len(setup.servers)) == station)
                )
                waiting += [] if more is None else [(more, k)]


def _room(problem: WholeCost, setup: Setup) -> float:
    """The most that this setup's spares may be worth in a plan that beats the best one."""
    if not problem.meets_goal(problem.best):
        return np.inf
    return (problem.best.total * (1 + COST_ROUNDING) - problem.fixed_cost(setup)) / problem.owning
