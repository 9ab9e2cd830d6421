"""The known moves from one allocation, with all that they do put in money."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.effects import Effects, joined
from sparescore.planning.problem.moves import Moves, distinct
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.programs import Program

_OFFERED = 50_000  # moves of each kind
_TIE_BREAK = 1e-4  # of its worth, at which loss counts beside cost
_MARGIN = 1e-7  # of the slack, left for rounding
_MOVE_WORK = 2


class Offers(NamedTuple):
    """To be chosen: moves with the least `cost`, whose `usage` is within the `limits`.

    For a target the cost is money and the usage is loss at its worth. For a budget it is the other way round.
    """

    moves: Moves
    cost: Float[np.ndarray, " moves"]
    usage: sparse.csr_array  # [moves, limits]
    limits: Float[np.ndarray, " limits"]
    conflicts: sparse.csr_array  # as `Space.conflicts` gives them
    regret: Float[np.ndarray, " moves"]  # cost + usage: how far a move is from paying
    sizes: Float[np.ndarray, " moves"]

    def most_promising(self, rows: Int[np.ndarray, " n"], count: int) -> Int[np.ndarray, " kept"]:
        return rows[most_promising(self.regret[rows], self.sizes[rows], count)]

    def program(
        self, rows: Int[np.ndarray, " n"], limits: Int[np.ndarray, " some"] | slice = slice(None)
    ) -> Program:
        """The choice among these moves. Its first rows are the `limits`, and the others keep conflicts apart."""
        sets = self.conflicts[rows]
        sets = sparse.csr_array(sets[:, np.flatnonzero(np.bincount(sets.indices, minlength=1) > 1)].T.sign())
        sets = sets[distinct(sets)]
        usage = sparse.hstack([self.usage[rows][:, limits], sets.T], format="csr")
        return Program(self.cost[rows], usage, np.append(self.limits[limits], np.ones(sets.shape[0])))


def offers(descent: Descent, worth: Worth, kinds: list[Effects] | None = None) -> Offers:
    """Of these `kinds` of moves, or of all."""
    problem, weights = descent.problem, descent.constraints.weights
    space, budget, price = problem.space, problem.goal.budget, weights @ worth
    kinds = kinds or descent.look(worth, transfers=True, returns=True)
    found = joined([x.take(most_promising(x.value(price), space.sizes(x.moves), _OFFERED)) for x in kinds])
    found = found.take(distinct(found.moves))
    losses = sparse.csr_array(found.change @ (weights * worth))
    if budget is None:
        cost, usage = found.cost + _TIE_BREAK * losses.sum(axis=1) * (not space.owned.any()), losses
        limits = descent.slack * worth
        limits -= _MARGIN * abs(limits)
    else:
        money = space.by_item(found.moves) @ space.scenario.prices
        cost, usage = losses.sum(axis=1) + found.cost - money, sparse.csr_array(money[:, None])
        limits = np.array([budget * (1 + COST_ROUNDING / 2) - space.prices @ descent.at.stock])
    problem.scorer.work += _MOVE_WORK * len(cost)
    conflicts, sizes = space.conflicts(found.moves), space.sizes(found.moves)
    return Offers(found.moves, cost, usage, limits, conflicts, found.value(price), sizes)


def most_promising(
    regret: Float[np.ndarray, " n"], sizes: Float[np.ndarray, " n"], count: int
) -> Int[np.ndarray, " kept"]:
    """Cheap spares have small regrets whatever they do, so regret is set against the money that is moved."""
    rows = np.flatnonzero(np.isfinite(regret))
    if len(rows) <= count:
        return rows
    with np.errstate(over="ignore"):
        merit = (regret[rows] / sizes[rows] ** 0.5).astype(np.float32)
    return np.sort(rows[np.argsort(merit, kind="stable")[:count]])
