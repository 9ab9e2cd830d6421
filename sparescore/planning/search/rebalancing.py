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
from sparescore.planning.search.choosing import trim
from sparescore.planning.search.descent import Descent
from sparescore.scenarios.model import ScoredModel


def leave_in_place(descent: Descent, worth: Worth) -> None:
    """Take back the moves that the best plan's slack allows, those that help the least first."""
    space = descent.problem.space

    def homeward() -> list[Effects]:
        descent.look(worth)
        stock = descent.at.stock
        return [descent.relocations(worth, to=stock < space.start, away=stock > space.start)]

    descent.go(descent.problem.best.stock)
    trim(descent, worth, homeward)


def surplus(problem: Problem, space: Space) -> Int[np.ndarray, " items"]:
    """Existing spares that could all go, with the targets still met. The dearest for their help go first."""
    goal, stock, targets = problem.goal, problem.best.stock, problem.assessor.targets
    aside = Problem(
        space.shedding(stock), goal, targets, problem.scorer, problem.progress, Frontier(goal.figure)
    )
    aside.shows_best = False
    descent = Descent(aside)
    descent.go(stock)
    trim(descent, 1 / descent.constraints.allowed)
    return (stock - descent.at.stock).reshape(space.shape).sum(axis=1)


def moves_between(
    model: ScoredModel, start: Int[np.ndarray, "items locations"], stock: Int[np.ndarray, "items locations"]
) -> tuple[Move, ...]:
    """Each spare that leaves a point goes to one that gains, under the same supplier if it can."""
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
