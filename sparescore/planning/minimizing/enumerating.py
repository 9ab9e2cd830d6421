"""Trying every setup with every stock that could beat the best plan, where there are few enough."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.minimizing.problem import WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.search.exhaustive import affordable

_SETUPS = 1_024
_POINTS = 20_000_000  # in all the candidates, for the quickest method and an effort of 1
_AT_ONCE = 2**15


def try_all(problem: WholeCost, setups: list[Setup]) -> bool:
    """Whether all has been scored. The setups that cost the least before any spare come first."""
    space = problem.space
    left = problem.options.effort * _POINTS / space.size / problem.meter.item_work(space.floor)
    for setup in sorted(setups, key=problem.fixed_cost):
        money = min(space.cost(setup.ceiling), _room(problem, setup))
        if problem.goal.budget is not None:
            money = min(money, problem.goal.budget)
        if money * (1 + COST_ROUNDING) < space.cost(space.floor):
            continue
        moves = affordable(space, setup.ceiling, money, left)
        if moves is None:
            return False
        left -= moves.shape[0]
        for first in range(0, moves.shape[0], _AT_ONCE):
            stock = space.floor + moves[first : first + _AT_ONCE].toarray()
            if (problem.score(setup, stock).total >= UNSCORED).any():
                return False
    return True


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
            for setup in _with_more_servers(problem, fewest, 0):
                found[setup.key] = setup
                if len(found) > _SETUPS:
                    return None
    return list(found.values())


def _with_more_servers(problem: WholeCost, setup: Setup, first: int) -> Iterator[Setup]:
    """This one, and all with more servers at the priced stations from the `first` on. Free ones have no end."""
    waiting = [(setup, first)]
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
