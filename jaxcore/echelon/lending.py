"""Transfers between the members of a pool in a tree. They follow `av`, whatever the method."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcore.echelon.topology import Topology
from jaxcore.pooling import av, formulas, sourcing
from jaxcore.pooling import topology as pooling
from jaxcore.pooling.formulas import Filling
from jaxcore.pooling.sourcing import AtOnce, ByLocation, InTurn, Lists
from jaxcore.running.tricks.arithmetic import fold
from jaxcore.special.erlang import LEAST_LOAD, erlang_loss


def lists(topology: Topology, least_members: int = 0) -> Lists:
    """Whom the members ask, with one more axis in front for the pools. All are padded to the same size."""
    room = max(least_members, *map(len, topology.members))
    each = [sourcing.lists(pooling.Topology(times), room) for times in topology.transfer_time]
    return Lists._make(map(np.stack, zip(*each, strict=True)))


def service(
    stock: ByLocation, load: ByLocation, stocked: Float[Array, " lanes"], asking: InTurn | AtOnce
) -> Filling:
    """`load` is the mean of each member's own pipeline, and `stocked` the chance P(X < S) of the pool as one point.

    A member fills P(X < S) × min((1 − miss)/(1 − ErlangB(S, Σ load)), 1) itself, and transfers fill the rest.
    """
    load = load + LEAST_LOAD
    empty = erlang_loss(fold(jnp.add, stock), fold(jnp.add, load))
    scale = stocked / jnp.where(empty < 1, 1 - empty, 1)
    return formulas.service(av.misses(stock, load, asking), asking, stocked, scale, scale * empty)
