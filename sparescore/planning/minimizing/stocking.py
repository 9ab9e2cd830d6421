"""The best stock for a setup at given prices.

A *leaf* is a demand's own point whose stock bears on nothing else, as at a base. Every move elsewhere is tried
with each leaf's best answer to it, so that a spare at a depot can take the place of one at each of its bases.
The demands of one point count as one here, as the same stock bears on them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.moves.sets import (
    Moves,
    Stock,
    apart,
    at_points,
    disjoint,
    magnitudes,
    owners,
    stack,
    take_rows,
    total,
)
from sparescore.planning.minimizing.prices import Prices, shortage_costs, spread
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.search.neighbourhood import transfers
from sparescore.planning.search.tuning import TUNING

_CANDIDATES = 64  # in one call
_FLAT = 600  # from this loss on, an availability is 0, and one more spare may show no gain
_SIGNS = np.array([0, 1, -1])


class _Sweep(NamedTuple):
    """The moves that one call tries. Those of one set bear on no common demand, and so share their candidates."""

    moves: Moves  # each up by one step, and then each down
    candidate: Int[np.ndarray, " moves"]  # from 1 up; 0 makes no move
    reach: sparse.csr_array  # [moves, demands]
    item_reach: sparse.csr_array  # the same, as if no item were part of another


class _Strides:
    """How many spares each of some moves takes: twice as many while it goes on paying, and half when it doesn't."""

    def __init__(self, mean: Float[np.ndarray, " moves"]) -> None:
        self.size, self._paid = np.maximum(np.sqrt(mean) // 3, 1).astype(np.int64), np.zeros(len(mean), bool)

    def adapt(self, pays: np.ndarray) -> bool:
        """Whether a smaller stride has yet to be tried."""
        unfinished = bool((self.size > 1).any())
        self.size = np.where(pays, self.size * (1 + self._paid), np.maximum(self.size // 2, 1))
        self._paid = pays & ~self._paid
        return unfinished


class Stocking:
    def __init__(self, problem: WholeCost) -> None:
        self.problem = problem
        space, constraints = problem.space, problem.constraints
        point = constraints.item * space.shape[1] + constraints.location
        own, first, merged = np.unique(point, return_index=True, return_inverse=True)
        reach = self._reach = constraints.reach[:, first]
        entries = np.ones(len(point)), (np.arange(len(point)), merged)
        self._merging = sparse.csr_array(entries) if len(own) < len(point) else None
        is_leaf = (np.diff(reach.indptr)[own] == 1) & ~space.lends[own]
        self._leaf, self._leaf_demand = own[is_leaf], np.flatnonzero(is_leaf)
        self._answers = _SIGNS if is_leaf.any() else _SIGNS[:1]
        self._shortage_shares = spread(reach) if problem.has_loans or problem.has_emergencies else None

        others = np.setdiff1d(np.flatnonzero(np.diff(reach.indptr)), self._leaf)
        widest_first = others[np.argsort(-np.diff(reach.indptr)[others], kind="stable")]
        self._singles = self._sweeps(at_points(space.size, widest_first[:, None], 1))
        # A pool has no leaves, so its spares need moves of their own to go to a supplier or another member.
        pairs = transfers(space, TUNING) if space.lends.any() else Moves((0, space.size), dtype=np.int64)
        pairs = pairs[(magnitudes(pairs) @ space.lends > 0) & (pairs.data[pairs.indptr[:-1]] == 1)]
        self._transfers = self._sweeps(pairs) if pairs.nnz else []
        # So many come near the best stock. Each is a call for every sweep, and many sweeps need fewer of them.
        self.few_passes = max(6 // len(self._singles), 3)

    def descend(
        self,
        setup: Setup,
        stock: Stock,
        prices: Prices,
        *,
        passes: int,
        hasty: int = 0,
        transfers: bool = False,
    ) -> Scored:
        """Make the moves that pay, until none is left or the `passes` are spent.

        In the first `hasty` passes, an assembly and its parts move at once, as if they did not interact.
        """
        problem, sweeps = self.problem, self._singles + self._transfers * transfers
        leaf_strides = _Strides(np.tile(setup.mean[self._leaf], 2))
        strides = [_Strides(magnitudes(x.moves) @ setup.mean / np.diff(x.moves.indptr)) for x in sweeps]
        for turn in range(passes):
            unfinished = False
            for sweep, own in zip(sweeps, strides, strict=True):
                here, stock, more = self._step(setup, stock, prices, sweep, own, leaf_strides, turn < hasty)
                if here.total >= UNSCORED:
                    return here
                unfinished |= more
            if not unfinished:
                return here
        return problem.one(setup, stock)

    def _step(
        self,
        setup: Setup,
        stock: Stock,
        prices: Prices,
        sweep: _Sweep,
        strides: _Strides,
        leaf_strides: _Strides,
        is_hasty: bool,
    ) -> tuple[Scored, Stock, bool]:
        """The scores of `stock`, the stock after the moves that pay, and whether more may be found."""
        problem, leaf, floor = self.problem, self._leaf, self.problem.space.floor
        moves = _within(sweep.moves, strides.size, floor - stock, setup.ceiling - stock)
        wanted = np.vstack([0 * leaf, leaf_strides.size.reshape(2, -1) * _SIGNS[1:, None]])[
            : len(self._answers)
        ]
        answers = np.clip(wanted, (floor - stock)[leaf], (setup.ceiling - stock)[leaf])
        # The leaves are in no move, and the moves of one candidate share no point.
        tried = np.tile(stock, (sweep.candidate.max(initial=0) + 1, len(answers), 1))
        tried[sweep.candidate[owners(moves)], :, moves.indices] += moves.data[:, None]
        tried[:, :, leaf] += answers
        batch = problem.score(setup, tried.reshape(-1, len(stock)))
        here, price = batch.one(0), prices.money * problem.spare_price

        values = prices.of_losses(problem, batch)
        if self._merging is not None:
            values = values @ self._merging
        if self._shortage_shares is not None:
            values += shortage_costs(problem, batch) @ self._shortage_shares
        values = np.where(batch.total[:, None] < UNSCORED, values, UNSCORED).reshape(*tried.shape[:2], -1)
        values[:, :, self._leaf_demand] += answers * price[leaf] + 1e-9 * abs(answers) * price[leaf]
        answer, least = values.argmin(axis=1), values.min(axis=1)
        move, demand = owners(sweep.reach), sweep.reach.indices
        change = np.bincount(move, (least - least[0])[sweep.candidate[move], demand], moves.shape[0])
        value = moves @ price + change
        pays = (value < -1e-9 * (abs(moves) @ price)) & (np.diff(moves.indptr) > 0)
        order = np.flatnonzero(pays)[np.argsort(value[pays].astype(np.float32), kind="stable")]
        chosen = order[disjoint(take_rows(sweep.item_reach if is_hasty else sweep.reach, order))]

        after = stock + total(take_rows(moves, chosen))
        follows = np.zeros(answer.shape[1], np.int64)  # the candidate whose answer each demand takes
        served = take_rows(sweep.reach, chosen[::-1])
        follows[served.indices] = sweep.candidate[chosen[::-1]][owners(served)]
        taken = answer[follows, np.arange(len(follows))][self._leaf_demand]
        after[leaf] += answers[taken, np.arange(len(leaf))]
        unfinished = strides.adapt(pays) | leaf_strides.adapt(np.append(taken == 1, taken == 2))
        if (flat := (here.down > _FLAT) | (here.losses > _FLAT)).any():
            ample = np.maximum(stock, problem.setups.ample(setup))
            after = np.maximum(after, ample * (problem.constraints.reach @ flat > 0))
        return here, after, unfinished or bool((after != stock).any())

    def _sweeps(self, moves: Moves) -> list[_Sweep]:
        """At least one, which tries the leaves alone if there are no moves."""
        space, reach = self.problem.space, self._reach
        number = apart(magnitudes(moves) @ reach)
        sets = (_CANDIDATES // len(self._answers) - 1) // 2
        sweeps = []
        for first in range(0, number.max(initial=0) + 1, sets):
            rows = np.flatnonzero((number >= first) & (number < first + sets))
            both, up = stack([moves[rows], -moves[rows]]), 1 + 2 * (number[rows] - first)
            touched = magnitudes(both)
            sweeps.append(_Sweep(both, np.append(up, up + 1), touched @ reach, touched @ space.item_reach))
        return sweeps


def _within(moves: Moves, sizes: Int[np.ndarray, " moves"], lowest: Stock, highest: Stock) -> Moves:
    """Each move so many times, or as often as keeps the change at every point within these bounds."""
    owner, sizes = owners(moves), sizes.copy()
    np.minimum.at(sizes, owner, np.where(moves.data > 0, highest[moves.indices], -lowest[moves.indices]))
    scaled = Moves((moves.data * sizes[owner], moves.indices, moves.indptr), moves.shape, copy=True)
    scaled.eliminate_zeros()
    return scaled
