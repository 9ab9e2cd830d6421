"""Pools in an echelon: whose spare a request takes, and whose shelf a good part goes to.

A pool's stock of an item is one more queue, in which requests wait while every member's shelf is empty. A
member's own queue then only counts its shelf.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.topology import Topology
from jaxcore.pooling.topology import Topology as PoolTopology
from sparescore.simulation import events
from sparescore.simulation.events import NONE, Key, State, step


class Lending(NamedTuple):
    queue: Int[np.ndarray, " points"]  # the queue in which a point's requests wait: its own, or its pool's
    start: Int[np.ndarray, " locations+1"]  # where each location's entries begin in `offset` and `time`
    offset: Int[np.ndarray, " asks"]  # a lender's point less the asking one: first 0, then the nearest
    time: Float[np.ndarray, " asks"]  # the transfer time from that lender
    # Each replication has its own copy of this:
    owed: Int[np.ndarray, " points"]  # parts that were on their way here, and went to a waiting request


@step
def lend(lending: Lending, state: State, point: int, location: int) -> int:
    """Take the nearest spare, which the pool must have. Returns the entry of `offset` that had it."""
    ask = lending.start[location]
    while not state.queues[point + lending.offset[ask]].level:
        ask += 1
    state.queues[point + lending.offset[ask]].level -= 1
    return ask


@step
def repay(lending: Lending, point: int, location: int, key: Key) -> int:
    """Choose at random a point that is owed a part, for one whose request found no lender to go back to."""
    first, owed = lending.start[location], 0
    for ask in range(first, lending.start[location + 1]):
        owed += lending.owed[point + lending.offset[ask]]
    chosen, ask = int(owed * events.uniform(key, owed)), first
    while chosen >= lending.owed[point + lending.offset[ask]]:
        chosen -= lending.owed[point + lending.offset[ask]]
        ask += 1
    lending.owed[point + lending.offset[ask]] -= 1
    return point + lending.offset[ask]


@step
def receive(lending: Lending, state: State, number: int, location: int, key: Key, served: int) -> None:
    """Account for the good part of a job. It has gone to the request `served`, or else goes to a shelf."""
    owner = state.jobs[number].owner
    if served == NONE:
        if owner == NONE:
            owner = repay(lending, state.jobs[number].point, location, key)
        state.queues[owner].level += 1
    elif owner != NONE:
        lending.owed[owner] += 1


def lending_tables(topology: Topology, first_queue: int) -> Lending:
    """The pools' queues are numbered from `first_queue`, in the order of `pool_stock`."""
    offsets, times = ([np.zeros(0, kind)] * topology.locations for kind in (np.int64, np.float64))
    for members, time in zip(topology.members, topology.transfer_time, strict=True):
        pool = PoolTopology(time)
        for location, order, delay in zip(members, pool.order, pool.delay, strict=True):
            offsets[location], times[location] = members[order] - location, delay
    shared = first_queue + topology.pool * topology.items + np.arange(topology.items)[:, None]
    return Lending(
        queue=np.where(topology.lent.ravel(), shared.ravel(), np.arange(topology.points)),
        start=np.cumsum([0, *map(len, offsets)]),
        offset=np.concatenate(offsets),
        time=np.concatenate(times),
        owed=np.zeros(topology.points * bool(topology.members), np.int64),
    )


def pool_stock(topology: Topology, stock: Int[np.ndarray, "items locations"]) -> Int[np.ndarray, " queues"]:
    return np.array([stock[:, members].sum(axis=1) for members in topology.members], np.int64).ravel()
