"""A pool as the kernels of the decomposition methods read it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxcore.pooling.pool import Pool
from jaxcore.pooling.sourcing import Lists, lists
from jaxcore.running.runtime import Resident
from jaxcore.running.sizes import bucket, padded


class PoolArrays(NamedTuple):
    """The item axis is padded, so that similar pools share a program."""

    demand: Float[Array, "items locations"]
    times: Float[Array, "items 2"]  # of a resupply, and of an emergency
    lists: Lists


def resident(pool: Pool, locations: int, reals: np.dtype) -> Resident:
    """Its `PoolArrays`, padded to this many locations."""
    items = bucket(pool.items, pool.least_items)
    demand = padded(pool.demand, items, locations, dtype=reals)
    times = padded(np.column_stack([pool.resupply_time, pool.emergency_time]), items, dtype=reals)
    return Resident(PoolArrays._make([demand, times, lists(pool.topology, locations)]))
