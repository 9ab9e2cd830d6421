"""An order of the points in which sources come first, and the slots that keep backorders until they are read."""

from __future__ import annotations

import numpy as np
from jaxtyping import Int

from jaxcore.echelon.topology import Topology


def depth_first(topology: Topology) -> Int[np.ndarray, " points"]:
    """Each item comes right after its children, so that their backorders are still in the cache.

    The members of a pool follow each other.
    """
    children: list[list[int]] = [[] for _ in range(topology.items)]
    for parent, child in zip(
        topology.structure.parent.tolist(), topology.structure.child.tolist(), strict=True
    ):
        children[parent].append(child)
    rank: dict[int, int] = {}

    def visit(item: int) -> None:
        if item not in rank:
            for child in children[item]:
                visit(child)
            rank[item] = len(rank)

    for item in np.argsort(topology.item_depth, kind="stable").tolist():
        visit(item)
    item_rank = np.array([rank[item] for item in range(topology.items)])
    location_rank = np.argsort(np.lexsort((topology.pool, topology.location_depth)))
    return (item_rank[:, None] * topology.locations + location_rank).ravel()


def reuse_slots(last_use: Int[np.ndarray, " blocks"]) -> Int[np.ndarray, " blocks"]:
    """Where each block's backorders are kept. A slot is used again once nothing will read it any more."""
    by_end = np.argsort(last_use, kind="stable").tolist()
    ends = last_use.tolist()
    slots: list[int] = []
    free: list[int] = []
    ended = 0
    for block in range(len(ends)):
        while ends[by_end[ended]] < block:
            free.append(slots[by_end[ended]])
            ended += 1
        slots.append(free.pop() if free else block - ended)
    return np.array(slots)
