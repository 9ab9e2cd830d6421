"""What moves do to each demand, found for many moves in each candidate.

Moves that bear on no common demand don't interact. So one candidate can hold a move for every family of
items, or for every base, and each move's effect is read off its own demands.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.planning.problem.constraints import Constraints, Losses
from sparescore.planning.problem.metering import WORK
from sparescore.planning.problem.moves import (
    Moves,
    Stock,
    disjoint,
    entries_of,
    fingerprints,
    magnitudes,
    stack,
    take_rows,
)
from sparescore.planning.problem.problem import Problem

_ROUNDING = 1e-12  # a change of this share of a loss is a rounding error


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


def difference(after: Float[np.ndarray, " n"], before: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """`after` less `before`, with rounding errors read as 0, so that a move and its reverse never both pay."""
    change = after - before
    return change * (abs(change) > _ROUNDING * (0.01 + before))


def footprints(constraints: Constraints, moves: Moves) -> sparse.csr_array:
    """[moves, demands]: 1 where a move bears on a loss."""
    found = magnitudes(moves) @ constraints.reach
    return sparse.csr_array((np.ones(found.nnz), found.indices, found.indptr), found.shape)


class MoveTable:
    """A fixed set of moves. An effect is measured again only after the stock near it has changed."""

    def __init__(self, problem: Problem, constraints: Constraints, moves: Moves) -> None:
        self._problem, self._constraints, self.moves = problem, constraints, moves
        self._footprints = footprints(constraints, moves)
        self._group, self._layer = _layers(problem.space.conflicts(abs(moves)).sign())
        self.change = self._footprints.copy()
        self.known = np.zeros(moves.shape[0], bool)  # which rows of `change` hold, as of the last `effects`
        self._failed = np.zeros(moves.shape[0], bool)
        self._stale = np.ones(moves.shape[0], bool)
        self._measured_at = problem.space.floor
        self._cost: Float[np.ndarray, " moves"] | None = None

    def effects(self, stock: Stock, losses: Losses) -> Effects:
        """The effects of the moves from this allocation. The next call overwrites their `change`."""
        space, reach = self._problem.space, self._constraints.reach
        self._problem.scorer.work += WORK.looked_up * (len(self._stale) + self._footprints.nnz / 10)
        touched = np.zeros(len(losses), np.float32)
        touched[reach.indices[entries_of(reach, np.flatnonzero(stock != self._measured_at))[0]]] = 1
        self._stale |= self._footprints @ touched > 0
        self._measured_at = stock
        allowed = space.within_bounds(stock, self.moves)
        if (rows := np.flatnonzero(allowed & self._stale)).size:
            candidate = _candidates(self._group[rows], self._layer)
            self._measure(stock, losses, rows, candidate)
            # One move that can't be scored spoils its whole candidate, so the others get a second chance.
            again = rows[self._failed[rows] & (np.bincount(candidate)[candidate] > 1)]
            if again.size:
                self._measure(stock, losses, again, np.arange(len(again)))
            self._stale[rows] = False
        self.known = allowed & ~self._failed
        if self._cost is None or space.rebalance:  # only then does it depend on the stock
            self._cost = space.added_cost(stock, self.moves)
        return Effects(self.moves, np.where(self.known, self._cost, np.inf), self.change)

    def _measure(
        self, stock: Stock, losses: Losses, rows: Int[np.ndarray, " n"], candidate: Int[np.ndarray, " n"]
    ) -> None:
        """Score these moves, each within its candidate, and write their rows of `change`."""
        order = np.argsort(candidate, kind="stable")
        rows, candidate = rows[order], candidate[order]
        first = np.searchsorted(candidate, np.arange(candidate[-1] + 2))
        moves = take_rows(self.moves, rows)
        packed = Moves((moves.data, moves.indices, moves.indptr[first]), (len(first) - 1, len(stock)))
        packed.sort_indices()
        start = 0
        for _, scores in self._problem.scorer.pieces(stock, packed, (self._constraints.output,)):
            span = slice(first[start], first[start + len(scores)])
            entries, ends = entries_of(self._footprints, rows[span])
            demand, within_piece = self._footprints.indices[entries], candidate[span] - start
            sizes = ends[1:] - ends[:-1]
            self._failed[rows[span]] = failed = scores.status[within_piece] != 0
            after = self._constraints.losses(scores, within_piece.repeat(sizes), demand)
            self.change.data[entries] = difference(np.where(failed.repeat(sizes), 0, after), losses[demand])
            start += len(scores)


def _layers(footprints: sparse.csr_array) -> tuple[Int[np.ndarray, " moves"], Int[np.ndarray, " groups"]]:
    """Group the moves that bear on the same demands. The groups of one layer share no demand."""
    _, first, group = np.unique(fingerprints(footprints), return_index=True, return_inverse=True)
    layer = np.zeros(len(first), np.int64)
    waiting = np.lexsort((first, -np.diff(footprints.indptr)[first]))
    while waiting.size:
        waiting = np.delete(waiting, disjoint(footprints[first[waiting]]))
        layer[waiting] += 1
    return group, layer


def _candidates(group: Int[np.ndarray, " n"], layer: Int[np.ndarray, " groups"]) -> Int[np.ndarray, " n"]:
    """A candidate for each move: the k-th moves of all the groups in a layer share one."""
    order = np.argsort(group, kind="stable")
    counts = np.bincount(group, minlength=len(layer))
    rank = np.empty_like(group)
    rank[order] = np.arange(len(group)) - (np.cumsum(counts) - counts)[group[order]]
    depth = np.zeros(layer.max() + 1, np.int64)
    np.maximum.at(depth, layer, counts)
    return (np.cumsum(depth) - depth)[layer[group]] + rank
