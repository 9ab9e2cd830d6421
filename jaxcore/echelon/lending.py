"""Transfers between the members of a pool in a tree. They follow `av`, whatever the method."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcore.arrays import Tensor
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.pooling import av, formulas, sourcing
from jaxcore.pooling import topology as pooling
from jaxcore.pooling.sourcing import AtOnce, ByLocation, InTurn, Lists
from jaxcore.running.tricks.arithmetic import fold
from jaxcore.running.tricks.loops import for_each
from jaxcore.running.tricks.options import in_tile
from jaxcore.running.tricks.rows import row, set_row
from jaxcore.special.erlang import LEAST_LOAD, erlang_loss


class Pools(NamedTuple):
    """Of one pool, or with one more axis in front of all. They are padded to the same size."""

    lists: Lists
    # Each member's distinct response times, by `Topology.deadline_rank`.
    response_time: Float[Tensor, "*pools deadlines members"] | None


class Service(NamedTuple):
    """What each member gets."""

    fill_rate: Float[Array, "... lanes"]
    transfer: Float[Array, "... lanes"]  # the mean wait of a demand for a transfer
    in_time: Float[Array, "... deadlines lanes"] | None  # the chance of a transfer within each response time


def pools(topology: Topology, least_members: int = 0) -> Pools:
    room = max(least_members, *map(len, topology.members))
    each = [sourcing.lists(pooling.Topology(times), room) for times in topology.transfer_time]
    lists = Lists._make(map(np.stack, zip(*each, strict=True)))
    if Feature.RESPONSE_TIMES not in topology.features:
        return Pools(lists, None)
    location, rank = topology.fleets.location, topology.deadline_rank
    own = (topology.pool[location] >= 0) & (rank >= 0)
    times = np.zeros((len(each), rank[own].max(initial=0) + 1, room))
    place = topology.pool[location[own]], rank[own], topology.place_in_pool[location[own]]
    times[place] = topology.fleets.response_time[own]
    return Pools(lists, times)


def service(
    stock: ByLocation,
    load: ByLocation,
    stocked: Float[Array, " lanes"],
    asking: InTurn | AtOnce,
    response_time: Float[Array, "deadlines members"] | None = None,
) -> Service:
    """`load` is the mean of each member's own pipeline, and `stocked` the chance P(X < S) of the pool as one point.

    A member fills P(X < S) × min((1 − miss)/(1 − ErlangB(S, Σ load)), 1) itself, and transfers fill the rest.
    """
    load = load + LEAST_LOAD
    empty = erlang_loss(fold(jnp.add, stock), fold(jnp.add, load))
    scale, miss = stocked / jnp.where(empty < 1, 1 - empty, 1), av.misses(stock, load, asking)
    filling = formulas.service(miss, asking, stocked, scale, scale * empty)
    if response_time is None:
        return Service(*filling, None)

    def within(time: Float[Array, " members"]) -> ByLocation:
        """It is the mean wait if a transfer that is in time takes 1, and any other 0."""
        lists = asking.lists._replace(delay=1.0 * (asking.lists.delay <= time[:, None]))
        return formulas.service(miss, asking._replace(lists=lists), stocked, scale, scale * empty).transfer

    return Service(*filling, _for_rows(within, response_time, miss).swapaxes(0, 1))


def _for_rows(formula: Callable[[Array], Array], table: Array, like: Array) -> Array:
    """As `vmap`, which a CPU's tile can't run."""
    if not in_tile():
        return jax.vmap(formula)(table)
    blank = jnp.zeros((len(table), *like.shape), like.dtype)
    return for_each(0, len(table), lambda k, x: set_row(x, k, formula(row(table, k))), blank)
