"""Other repairs to try. One trial changes many at once, in pieces whose effects can be told apart."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse

from sparescore.moves.sets import apart, linked, take_rows
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.setups import Repairs, Setup

_FEW = 6  # a block with no more optional repairs than this tries all their combinations
_MANY = 250  # the most points of a tractable block


class Pieces(NamedTuple):
    """How a trial is cut up. Each matrix has a row for each piece."""

    points: sparse.csr_array  # where it may have changed something
    demands: sparse.csr_array  # those whose costs and losses are put down to it
    conflicts: sparse.csr_array  # pieces that share a column can't both be taken


class Trials:
    block: Int[np.ndarray, " items"]
    """The same number for items of one family, and for those whose repairs wait in one queue."""
    blocks: Pieces
    """The blocks as pieces. Those are exact, as nothing in one block bears on another."""
    tractable: Bool[np.ndarray, " points"]
    """Those in a block that is small enough to be changed a point at a time."""

    def __init__(self, problem: WholeCost) -> None:
        self._problem, self._setups = problem, problem.setups
        space, reach = problem.space, problem.constraints.reach
        self.block = _blocks(problem)
        members = _one_hot(self.block).T.tocsr()
        self._block_of_point = self.block.repeat(space.shape[1])
        self.blocks = Pieces(
            _one_hot(self._block_of_point).T.tocsr(),
            members[:, problem.constraints.item],
            sparse.eye_array(members.shape[0], format="csr"),
        )
        self.tractable = (np.bincount(self._block_of_point) <= _MANY)[self._block_of_point]
        self._optional = np.flatnonzero(self._setups.optional)
        ties = space.ties
        self._singles = Pieces(
            sparse.kron(ties.assemblies.T, ties.served.T, format="csr")[self._optional],
            reach[self._optional],
            sparse.kron(ties.assemblies.T, ties.served, format="csr")[self._optional],
        )
        widest_first = np.argsort(-np.diff(self._singles.demands.indptr), kind="stable")
        self._set = apart(self._singles.demands[widest_first])[np.argsort(widest_first)]

    def side_by_side(self, here: Setup) -> Iterator[tuple[Setup, Pieces]]:
        """Each repair is switched once, together with all others that bear on other demands.

        The pieces are not exact, as they may share a supplier, a part or a shop.
        """
        for number in range(self._set.max(initial=-1) + 1):
            rows = np.flatnonzero((self._set == number) & (here.rate[self._optional] > 0))
            switched = np.isin(np.arange(len(here.kept)), self._optional[rows])
            for setup in self._switching(here, switched):
                own = rows[setup.kept[self._optional[rows]] != here.kept[self._optional[rows]]]
                yield setup, Pieces._make(take_rows(x, own) for x in self._singles)

    def in_each_block(self, here: Setup) -> Iterator[Setup]:
        """Each block switches one repair at a time, or any of them together if it has few."""
        block, optional = self._block_of_point, self._setups.optional
        is_small = (np.bincount(block, optional) <= _FEW)[block]
        points, rank = self._ranked(optional & (is_small | (self.tractable & (here.rate > 0))))
        small = is_small[points]
        bit = 2 ** np.where(small, rank, 0)
        for number in range(1, np.where(small, 2 * bit, rank + 2).max(initial=0)):
            switched = np.zeros(len(block), bool)
            switched[points] = np.where(small, (number & bit) > 0, rank == number - 1)
            yield from self._switching(here, switched, settled=is_small)

    def neighbours(self, here: Scored) -> Int[np.ndarray, "candidates points"]:
        """Stock in which each block has one spare more or fewer, at each of its points in turn."""
        floor, ceiling = self._problem.space.floor, here.setup.ceiling
        points, rank = self._ranked(self.tractable & (ceiling > floor))
        steps = np.zeros((rank.max(initial=0) + 1, len(floor)), np.int8)
        steps[rank, points] = 1
        return np.clip(here.stock + np.vstack([steps, -steps]), floor, ceiling)

    def _ranked(
        self, chosen: Bool[np.ndarray, " points"]
    ) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " n"]]:
        """These points, and how many of them come before each in its block."""
        points = np.flatnonzero(chosen)
        points = points[np.argsort(self._block_of_point[points], kind="stable")]
        block = self._block_of_point[points]
        return points, np.arange(len(points)) - np.searchsorted(block, block)

    def _switching(
        self, here: Setup, switched: Repairs, settled: Bool[np.ndarray, " points"] | bool = False
    ) -> Iterator[Setup]:
        """A switch can send parts where none came before. Unless they are `settled`, the repairs there are tried
        with none kept, with all, and with those whose resources are there."""
        charges, seen = self._problem.charges, {here.key}
        idle = (here.rate == 0) & ~np.asarray(settled)
        equipped = (charges.needs.T @ ~here.upkeep.installed[0] == 0).ravel()
        for further in (False, idle, idle & equipped) if (idle & self._setups.optional).any() else (False,):
            some = np.flatnonzero(switched)
            # All of them together may overload a shop that has no more servers to be had.
            while some.size:
                kept = here.kept | further
                kept[some] = ~here.kept[some]
                if (setup := self._setups.staffed(kept, here)) is not None:
                    if setup.key not in seen:
                        seen.add(setup.key)
                        yield setup
                    break
                some = some[1::2]


def _blocks(problem: WholeCost) -> Int[np.ndarray, " items"]:
    model, topology = problem.setups.model, problem.setups.topology
    limited = topology.stations.shop[np.isfinite(model.numbers.servers)]
    item, location = np.nonzero(np.isin(topology.shop, limited))
    queues = sparse.csr_array(
        (np.ones(len(item)), (item, topology.shop[item, location])), (topology.items, topology.shops)
    )
    return linked(sparse.hstack([_one_hot(model.family), queues], format="csr"))


def _one_hot(number: Int[np.ndarray, " rows"]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(number)), (np.arange(len(number)), number)))
