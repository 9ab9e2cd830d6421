"""`av`: every stream is taken as Poisson (Alfredsson and Verrijdt)."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxcore.pooling.fixed_point import Offered, Stop
from jaxcore.pooling.sourcing import AtOnce, ByLocation, Gains, InTurn
from jaxcore.pooling.streams import Streams, Tile, settle
from jaxcore.running.tricks.arithmetic import peak
from jaxcore.running.tricks.options import in_tile
from jaxcore.special.erlang import erlang_loss, erlang_slope

# Up to this stock, a wide round has no loop within it. At each turn of a loop, the host waits for a GPU.
_UNROLLED = 24
_COLUMNS_AT_ONCE = 32


def _overflow(tile: Tile, offered: Offered) -> Gains:
    return erlang_loss(tile.stock[:, None], offered, tile.largest)


# Erlang B moves by less than its load does, so a small load needs no relative precision.
METHOD = (Streams(_overflow, 1, Stop(relative=2e-13, absolute=1e-10), single=Stop(1e-6, 1e-6)),)


def misses(stock: ByLocation, load: ByLocation, asking: InTurn | AtOnce) -> ByLocation:
    """NaN in a lane that has not settled. It has a derivative in the load."""
    return erlang_loss(stock, _offered(stock, load, asking))


@jax.custom_jvp
def _offered(stock: ByLocation, load: ByLocation, asking: InTurn | AtOnce) -> ByLocation:
    def solve(largest: Array | int | None) -> ByLocation:
        (found,) = settle(METHOD, Tile(stock, largest, load, asking))
        return jnp.where(found.moving > 0, jnp.nan, found.image[:, 0])

    if in_tile():
        return solve(peak(stock))
    return lax.cond(stock.max() <= _UNROLLED, partial(solve, _UNROLLED), partial(solve, None))


@_offered.defjvp
def _implicit_slope(
    values: tuple[ByLocation, ByLocation, AtOnce], tangents: tuple[ByLocation, ByLocation, AtOnce]
) -> tuple[ByLocation, ByLocation]:
    """At the solution of x = R(load, B(x)), dx = R(dload, B) + J dx, as R is linear in the load."""
    (stock, load, asking), solution = values, _offered(*values)
    miss = erlang_loss(stock, solution)
    slope = erlang_slope(stock, solution, miss)

    def routed(load: ByLocation, miss: ByLocation) -> ByLocation:
        return asking.offered(load, stock, solution, miss[:, None])[:, 0]

    def column(unit: Array) -> ByLocation:
        return jax.jvp(partial(routed, load), (miss,), (unit[:, None] * slope,))[1]

    identity = jnp.eye(len(load), dtype=load.dtype)
    jacobian = lax.map(column, identity, batch_size=min(len(load), _COLUMNS_AT_ONCE)).T
    direct = jax.jvp(lambda load: routed(load, miss), (load,), (tangents[1],))[1]
    return solution, (jnp.linalg.inv(identity - jacobian) * direct.T[:, None]).sum(axis=2).T
