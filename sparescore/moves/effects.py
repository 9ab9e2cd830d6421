"""What moves do to each demand, kept from one allocation to the next.

A demand has a loss, which depends only on the stock that bears on it. So a move is measured again only after
that stock has changed. And moves that bear on no common demand don't interact: one candidate can hold a move
for every family of items, or for every base, and each move's effect is read off its own demands.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from sparescore.moves.sets import Moves, Stock, disjoint, entries_of, fingerprints, magnitudes, take_rows

Losses = Float[np.ndarray, " demands"]
Measure = Callable[
    [Stock, Moves, Int[np.ndarray, " probes"], Int[np.ndarray, " probes"]], Float[np.ndarray, " probes"]
]
"""Given candidates as moves from a stock, and pairs of a candidate and a demand by rising candidate: the loss
of each pair, or NaN if it can't be scored."""

_ROUNDING = 1e-12  # a change of this share of a loss is a rounding error


def difference(after: Float[np.ndarray, " n"], before: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """`after` less `before`, with rounding errors read as 0, so that a move and its reverse never both pay."""
    change = after - before
    return change * (abs(change) > _ROUNDING * (0.01 + before))


def footprints(reach: sparse.csr_array, moves: Moves) -> sparse.csr_array:
    """[moves, demands]: 1 where a move bears on a loss. `reach` says the same of the points."""
    found = magnitudes(moves) @ reach
    return sparse.csr_array((np.ones(found.nnz), found.indices, found.indptr), found.shape)


def reached(reach: sparse.csr_array, points: Int[np.ndarray, " n"]) -> Int[np.ndarray, " demands"]:
    """The demands that these points bear on, each once."""
    is_reached = np.zeros(reach.shape[1], bool)
    is_reached[reach.indices[entries_of(reach, points)[0]]] = True
    return np.flatnonzero(is_reached)


class EffectTable:
    """The effects of a fixed set of moves."""

    change: sparse.csr_array
    """[moves, demands]: the change in the loss of each demand that a move bears on, if it alone were made."""
    failed: Bool[np.ndarray, " moves"]
    """The moves that could not be scored."""
    stale: Bool[np.ndarray, " moves"]
    """The moves of which those two say nothing. The owner clears this, once it has had them measured."""

    def __init__(
        self, moves: Moves, reach: sparse.csr_array, measure: Measure, conflicts: sparse.csr_array | None
    ) -> None:
        """Moves share a candidate if their rows of `conflicts` share no column. Without those, none do."""
        self.moves, self._measure = moves, measure
        self.change = footprints(reach, moves)
        self.failed, self.stale = np.zeros(moves.shape[0], bool), np.ones(moves.shape[0], bool)
        self._layers = None if conflicts is None else _layers(conflicts.sign())

    def touch(self, demands: Int[np.ndarray, " n"]) -> None:
        """Mark the moves that bear on these demands as stale."""
        if not self.stale.all():
            self.stale[self._moves_of.indices[entries_of(self._moves_of, demands)[0]]] = True

    def measure(self, stock: Stock, losses: Losses, rows: Int[np.ndarray, " n"]) -> None:
        """Find the effects of these moves from an allocation with these losses."""
        if self._layers is not None:
            candidate = _candidates(*(x[rows] for x in self._layers))
            order = np.argsort(candidate, kind="stable")
            self._measure_in(candidate[order], stock, losses, rows[order])
            # One move that can't be scored spoils its whole candidate, so the others get a second chance.
            rows = rows[self.failed[rows] & (np.bincount(candidate)[candidate] > 1)]
        self._measure_in(np.arange(len(rows)), stock, losses, rows)

    @cached_property
    def _moves_of(self) -> sparse.csr_array:
        """[demands, moves]."""
        parts = np.ones(self.change.nnz, bool), self.change.indices, self.change.indptr
        return sparse.csr_array(parts, self.change.shape).T.tocsr()

    def _measure_in(
        self, candidate: Int[np.ndarray, " n"], stock: Stock, losses: Losses, rows: Int[np.ndarray, " n"]
    ) -> None:
        """Score each of these moves within its candidate. Those are in rising order."""
        if not rows.size:
            return
        moves = take_rows(self.moves, rows)
        if candidate[-1] + 1 < len(rows):
            first = np.searchsorted(candidate, np.arange(candidate[-1] + 2))
            moves = Moves((moves.data, moves.indices, moves.indptr[first]), (len(first) - 1, len(stock)))
            moves.sort_indices()
        entries, ends = entries_of(self.change, rows)
        demand, sizes = self.change.indices[entries], ends[1:] - ends[:-1]
        after = self._measure(stock, moves, candidate.repeat(sizes), demand)
        self.failed[rows] = False
        if (is_lost := np.isnan(after)).any():
            self.failed[rows.repeat(sizes)[is_lost]] = True
            after = np.where(is_lost, losses[demand], after)
        self.change.data[entries] = difference(after, losses[demand])


def _layers(conflicts: sparse.csr_array) -> tuple[Int[np.ndarray, " moves"], Int[np.ndarray, " moves"]]:
    """Each move's group, of those with the same conflicts, and its layer, whose groups have none between them."""
    _, first, group = np.unique(fingerprints(conflicts), return_index=True, return_inverse=True)
    layer = np.zeros(len(first), np.int64)
    waiting = np.lexsort((first, -np.diff(conflicts.indptr)[first]))
    while waiting.size:
        waiting = np.delete(waiting, disjoint(conflicts[first[waiting]]))
        layer[waiting] += 1
    return group, layer[group]


def _candidates(group: Int[np.ndarray, " n"], layer: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """A candidate for each move: the k-th moves of all the groups in a layer share one."""
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    rank = np.empty_like(group)
    rank[order] = np.arange(len(group)) - (np.cumsum(counts) - counts)[group[order]]
    depth = np.zeros(layer.max(initial=0) + 1, np.int64)
    np.maximum.at(depth, layer, rank + 1)
    return (np.cumsum(depth) - depth)[layer] + rank
