"""The effects of moves as a plan sees them: with their cost, and measured by its scorer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.moves.effects import EffectTable, Losses, reached
from sparescore.moves.sets import Moves, Stock, stack, take_rows
from sparescore.planning.problem.constraints import Constraints
from sparescore.planning.problem.metering import WORK
from sparescore.planning.problem.problem import Problem


class Effects(NamedTuple):
    """What each of some moves would do, if it alone were made."""

    moves: Moves
    cost: Float[np.ndarray, " moves"]  # infinite for a move that can't be made
    change: sparse.csr_array  # [moves, demands]: the change in the loss of each demand that a move bears on

    def take(self, rows: Int[np.ndarray, " rows"]) -> Effects:
        return Effects(take_rows(self.moves, rows), self.cost[rows], take_rows(self.change, rows))

    def value(self, price: Losses) -> Float[np.ndarray, " moves"]:
        """The cost plus the priced loss. A move pays if this is below 0."""
        return self.cost + self.change @ price


def joined(parts: Sequence[Effects]) -> Effects:
    cost = np.concatenate([x.cost for x in parts])
    return Effects(stack([x.moves for x in parts]), cost, stack([x.change for x in parts]))


class MoveTable:
    """A fixed set of moves. An effect is measured again only after the stock near it has changed."""

    def __init__(self, problem: Problem, constraints: Constraints, moves: Moves) -> None:
        measure, conflicts = partial(_measure, problem, constraints), problem.space.conflicts(abs(moves))
        self._table = EffectTable(moves, constraints.reach, measure, conflicts)
        self._problem, self.moves, self.change = problem, moves, self._table.change
        self._reach = constraints.reach
        self.known = np.zeros(moves.shape[0], bool)  # which rows of `change` hold, as of the last `effects`
        self._measured_at = problem.space.floor
        self._cost: Float[np.ndarray, " moves"] | None = None

    def effects(self, stock: Stock, losses: Losses) -> Effects:
        """The effects of the moves from this allocation. The next call overwrites their `change`."""
        space, table = self._problem.space, self._table
        self._problem.scorer.work += WORK.looked_up * (len(self.known) + self.change.nnz / 10)
        table.touch(reached(self._reach, np.flatnonzero(stock != self._measured_at)))
        self._measured_at = stock
        allowed = space.within_bounds(stock, self.moves)
        rows = np.flatnonzero(allowed & table.stale)
        table.measure(stock, losses, rows)
        table.stale[rows] = False
        self.known = allowed & ~table.failed
        if self._cost is None or space.rebalance:  # only then does it depend on the stock
            self._cost = space.added_cost(stock, self.moves)
        return Effects(self.moves, np.where(self.known, self._cost, np.inf), self.change)


def _measure(
    problem: Problem,
    constraints: Constraints,
    stock: Stock,
    moves: Moves,
    candidate: Int[np.ndarray, " probes"],
    demand: Int[np.ndarray, " probes"],
) -> Float[np.ndarray, " probes"]:
    found, start = np.empty(len(demand)), 0
    for _, scores in problem.scorer.pieces(stock, moves, constraints.outputs):
        span = slice(*np.searchsorted(candidate, [start, start + len(scores)]))
        within_piece = candidate[span] - start
        found[span] = constraints.losses(scores, within_piece, demand[span])
        if scores.status.any():
            found[span][scores.status[within_piece] != 0] = np.nan
        start += len(scores)
    return found
