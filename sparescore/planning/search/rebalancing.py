"""Existing stock that may move: moving no more than is needed, the moves themselves, and the surplus."""

from __future__ import annotations

import itertools

import numpy as np
from jaxtyping import Int

from sparescore.planning.curve import Frontier
from sparescore.planning.plan import Move
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.effects import Effects
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.trimming import trim
from sparescore.planning.search.tuning import TUNING
from sparescore.scenarios.model import ScoredModel


def leave_in_place(descent: Descent, worth: Worth) -> None:
    """Take back the moves that the best plan's slack allows, those that help the least first."""
    space = descent.problem.space
    if not (descent.problem.has_target and space.owned.any()):
        return

    def homeward(worth: Worth) -> list[Effects]:
        descent.look(worth)
        stock = descent.at.stock
        return [descent.relocations(worth, to=stock < space.start, away=stock > space.start)]

    descent.go(descent.problem.best.stock)
    trim(descent, worth, homeward)


def surplus(problem: Problem, space: Space) -> Int[np.ndarray, " items"]:
    """Existing spares that could all go with the targets still met. The least useful for their price go first."""
    goal, stock, targets = problem.goal, problem.best.stock, problem.assessor.targets
    aside = Problem(space.shedding(stock), goal, targets, problem.scorer, Frontier(goal.figure))
    descent = Descent(aside, TUNING)
    descent.go(stock)
    trim(descent, 1 / descent.constraints.allowed, descent.look)
    return (stock - descent.at.stock).reshape(space.shape).sum(axis=1)


def moves_between(
    model: ScoredModel, start: Int[np.ndarray, "items locations"], stock: Int[np.ndarray, "items locations"]
) -> tuple[Move, ...]:
    """The moves from `start` to `stock`. A spare stays in its pool if it can, and else under the same supplier."""
    supplier, group, moves = model.supplier.tolist(), model.lending_group.tolist(), []

    def distance(pair: tuple[int, int]) -> tuple[bool, bool]:
        a, b = pair
        return group[a] != group[b], supplier[a] not in (b, supplier[b]) and supplier[b] != a

    for item in np.flatnonzero((stock < start).any(axis=1)):
        need = stock[item] - start[item]
        pairs = itertools.product(np.flatnonzero(need < 0).tolist(), np.flatnonzero(need > 0).tolist())
        for source, destination in sorted(pairs, key=distance):
            if quantity := int(min(-need[source], need[destination])):
                need[[source, destination]] += quantity, -quantity
                moves.append(
                    Move(model.items[item], model.locations[source], model.locations[destination], quantity)
                )
    return tuple(moves)
