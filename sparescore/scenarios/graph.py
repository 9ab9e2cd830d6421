"""Depths in the tree of locations and in the graph of items."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np
from jaxtyping import Int

from sparescore.common.limits import MAX_DEPTH
from sparescore.errors import quote
from sparescore.scenarios.table import Table


def depths(
    table: Table,
    field: str,
    names: Sequence[str],
    parent: Int[np.ndarray, " rows"],
    child: Int[np.ndarray, " rows"],
) -> Int[np.ndarray, " names"]:
    """The longest way down to each name from one with no parent. A `parent` of -1 is no link."""
    rows = np.flatnonzero(parent >= 0)
    depth = np.zeros(len(names), np.int64)
    for _ in range(MAX_DEPTH):
        deeper = rows[depth[child[rows]] <= depth[parent[rows]]]
        if not deeper.size:
            return depth
        np.maximum.at(depth, child[deeper], depth[parent[deeper]] + 1)

    sorter: TopologicalSorter[int] = TopologicalSorter()
    for row in rows:
        sorter.add(int(child[row]), int(parent[row]))
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1]
        closing = np.flatnonzero((parent == cycle[-2]) & (child == cycle[-1]))[0]
        path = " -> ".join(quote(names[k]) for k in cycle[:8]) + (" -> ..." if len(cycle) > 8 else "")
        table.fail(closing, field, f"closes a cycle: {path}")
    name = quote(names[child[deeper[0]]])
    table.fail(deeper[0], field, f"{name} lies deeper than the limit of {MAX_DEPTH} levels")
