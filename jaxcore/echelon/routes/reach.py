"""Which points a change of stock can alter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxcore.echelon.routes.schedule import build_schedule
from jaxcore.echelon.topology import Topology
from jaxcore.running.sparse import SparseBatch

# The most blocks that a point may reach on average, and that all may reach together.
_MOST_A_POINT, _MOST_IN_ALL = 256, 2**25


class Runs(NamedTuple):
    """The blocks that each candidate's changes reach, one candidate after the other."""

    candidate: Int[np.ndarray, " lines"]
    blocks: Int[np.ndarray, " lines"]
    changed: Int[np.ndarray, " changes"]  # the line of each
    ends: Int[np.ndarray, " runs"]  # the line after each candidate's last


class Reach(NamedTuple):
    """For each point, the blocks that must be visited again, in the order of a schedule of width 1."""

    first: Int[np.ndarray, " points"]
    count: Int[np.ndarray, " points"]  # type: ignore[assignment]
    blocks: Int[np.ndarray, " entries"]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def total(self, points: Int[np.ndarray, " n"]) -> int:
        return self.count.item(points[0]) if len(points) == 1 else int(self.count[points].sum())

    def runs(self, batch: SparseBatch, block_of: Int[np.ndarray, " points"]) -> Runs:
        counts, blocks, own = self.count[batch.point], self.of(batch.point), block_of[batch.point]
        candidate = batch.candidate.repeat(counts)
        if len(counts) == 1:
            return Runs(candidate, blocks, blocks.searchsorted(own), counts)
        key = candidate * len(block_of) + blocks
        if (batch.candidate[1:] == batch.candidate[:-1]).any():
            key = in_order(key)
            candidate, blocks = np.divmod(key, len(block_of))
            counts = np.bincount(candidate)
            counts = counts[counts > 0]
        return Runs(
            candidate, blocks, key.searchsorted(batch.candidate * len(block_of) + own), counts.cumsum()
        )

    def of(self, points: Int[np.ndarray, " n"]) -> Int[np.ndarray, " entries"]:
        """The blocks that each of these points reaches, one point after the other."""
        if len(points) == 1:
            first = self.first.item(points[0])
            return self.blocks[first : first + self.count.item(points[0])]
        count = self.count[points]
        ends = count.cumsum()
        return self.blocks[np.arange(count.sum()) + (self.first[points] - ends + count).repeat(count)]


def in_order(keys: Int[np.ndarray, " n"]) -> Int[np.ndarray, " distinct"]:
    """As `np.unique`, whose hashing takes several times as long as this sort."""
    keys, is_new = np.sort(keys), np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return keys[is_new]


def find_reach(topology: Topology) -> Reach | None:
    """A point reaches the members of its pool, every point that waits for one of them, and so on.

    None if the points reach too many for that to be listed.
    """
    size, block, head = topology.points, topology.kept(build_schedule, 1, True).point_row, topology.head
    reach = Reach(np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(0, np.int32))
    for level in topology.drawn_on:
        source, target = head[topology.edges.source[level.edges]], topology.edges.target[level.edges]
        source, target = np.divmod(in_order(source * size + head[target]), size)
        if len(reach.blocks) + reach.count[target].sum() > min(_MOST_A_POINT * size, _MOST_IN_ALL):
            return None
        onward = source.repeat(reach.count[target]) * size + reach.of(target)
        owner, blocks = np.divmod(
            in_order(np.append(onward, head[level.points] * size + block[level.points])), size
        )
        first, last = (np.searchsorted(owner, head[level.points], side) for side in ("left", "right"))
        reach.first[level.points], reach.count[level.points] = len(reach.blocks) + first, last - first
        reach = reach._replace(blocks=np.append(reach.blocks, blocks.astype(np.int32)))
    return reach
