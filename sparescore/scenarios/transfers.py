"""Who lends to whom, and how long it takes: the `transfers` table, and an echelon's pools."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float, Int

from sparescore.common.limits import MAX_POOL_LOCATIONS
from sparescore.errors import InputError, quote
from sparescore.scenarios.table import Table


def read_pools(table: Table, parent: Int[np.ndarray, " locations"]) -> Int[np.ndarray, " locations"]:
    """Each location's pool, numbered from 0. It is -1 where there is none, or nobody else is in it."""
    names = table.columns["pool"].plain()
    table.refuse(np.array([name.isspace() for name in names], bool), "pool", "is blank")
    _, first, named, size = np.unique(names, return_index=True, return_inverse=True, return_counts=True)
    first, size = first[named], size[named]
    lends = (size > 1) & np.array(list(map(bool, names)))
    table.refuse(
        lends & (size > MAX_POOL_LOCATIONS),
        "pool",
        lambda row: (
            f"{quote(names[row])} has {size[row]:,} members, which is above the limit of {MAX_POOL_LOCATIONS}"
        ),
    )
    table.refuse(
        lends & (parent != parent[first]),
        "pool",
        lambda row: (
            f"the members of {quote(names[row])} must share a parent, or have none, but this one differs from "
            f"{quote(table.text('name', first[row]))}"
        ),
    )
    table.refuse(
        lends & np.isin(np.arange(len(table)), parent),
        "pool",
        lambda row: (
            f"a member of {quote(names[row])} may supply no other location, but this is the parent of "
            f"{quote(table.text('name', int((parent == row).argmax())))}"
        ),
    )
    return np.where(lends, np.searchsorted(np.unique(first[lends]), first), -1)


def read_transfers(
    table: Table, locations: Mapping[str, int], pool: Int[np.ndarray, " locations"]
) -> tuple[Float[np.ndarray, "destinations sources"], ...]:
    """The times between the members of each pool, who are in the order of the locations."""
    source, destination = table.pairs("source", "destination", "location", locations)
    times = table.numbers("time")
    table.refuse(
        (source == destination) & (times > 0),
        "destination",
        lambda row: f"{quote(table.text('source', row))} can't transfer to itself, except at the time 0",
    )
    table.refuse(
        (source != destination) & ((pool[source] < 0) | (pool[source] != pool[destination])),
        "destination",
        lambda row: (
            f"{quote(table.text('source', row))} and {quote(table.text('destination', row))} are not in one "
            "pool, so neither lends to the other; give both the same `pool`, or drop this row"
        ),
    )
    matrices = []
    for number in range(pool.max() + 1):
        members, rows = np.flatnonzero(pool == number), pool[source] == number
        time = np.where(np.eye(len(members)), 0.0, np.nan)
        time[members.searchsorted(destination[rows]), members.searchsorted(source[rows])] = times[rows]
        time = np.where(np.isnan(time), time.T, time)
        if (missing := np.argwhere(np.isnan(time))).size:
            first, second = (quote(list(locations)[k]) for k in members[missing[0]])
            cause = f"no transfer between {first} and {second}; every pair needs one"
            raise InputError(cause, table="transfers")
        matrices.append(time)
    return tuple(matrices)
