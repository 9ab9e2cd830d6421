"""What a decomposition method supplies, and how its streams are brought to rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcore.pooling import fixed_point
from jaxcore.pooling.fixed_point import MOST_ROUNDS, Iteration, Offered, Stop
from jaxcore.pooling.sourcing import AtOnce, ByLocation, Gains, InTurn, poisson
from jaxcore.precision import is_single
from jaxcore.running.tricks.arithmetic import fold
from jaxcore.running.tricks.options import in_tile
from jaxcore.special.erlang import LEAST_LOAD

# For `ert` and `ipp`. Their higher cumulants are differences of moments, with more rounding than `av` has.
# The stop is relative even for a thin stream, as a location misses much of one that comes in bursts.
PEAKED_STOP = Stop(relative=1e-10, absolute=LEAST_LOAD)
_ROUGH_ROUNDS = 30
_VECTOR_LANES = 64  # On fewer, float32 is no faster.


class Tile(NamedTuple):
    """Rows side by side."""

    stock: ByLocation
    largest: Float[Array, ""] | int | None  # a bound on the stock, if one is known
    load: ByLocation
    asking: InTurn | AtOnce


class Streams(NamedTuple):
    """One way to describe streams. A method is a tuple of these, and takes the worst of their misses."""

    overflow: Callable[[Tile, Offered], Gains]
    cumulants: int
    stop: Stop
    # The stop in float32, if the formulas hold in that. In float64, a CPU's tile first gets so far at half the price.
    single: Stop | None = None


Decomposition = tuple[Streams, ...]


def no_iterations(method: Decomposition, load: ByLocation) -> tuple[Iteration, ...]:
    return tuple(fixed_point.begin(poisson(load, streams.cumulants)) for streams in method)


def settle(
    method: Decomposition,
    tile: Tile,
    saved: tuple[Iteration, ...] | None = None,
    rounds: Array | int = MOST_ROUNDS,
) -> tuple[Iteration, ...]:
    """Do at most so many rounds: from `saved` if any have been done there, and else from the start."""
    result = []
    for k, streams in enumerate(method):
        iteration = fixed_point.begin(_start(streams, tile))
        if saved is not None:
            resumed = saved[k].rounds > 0
            iteration = jax.tree.map(
                lambda old, new, resumed=resumed: jnp.where(resumed, old, new), saved[k], iteration
            )
        stop = streams.single if streams.single and is_single(tile.load) else streams.stop
        result.append(fixed_point.solve(_round(streams, tile), iteration, stop, rounds))
    return tuple(result)


def misses(method: Decomposition, tile: Tile, iterations: tuple[Iteration, ...]) -> ByLocation:
    """Each location's chance to miss, or NaN in a lane that has not settled."""
    worst = jnp.zeros_like(tile.load)
    for streams, found in zip(method, iterations, strict=True):
        miss = jnp.where(tile.stock > 0, jnp.minimum(streams.overflow(tile, found.image)[:, 0], 1), 1)
        worst = jnp.maximum(worst, jnp.where(found.moving > 0, jnp.nan, miss))
    return worst


def mean_and_spread(tile: Tile, offered: Offered) -> tuple[ByLocation, ByLocation]:
    """The mean that each location is offered, and its variance/mean − 1.

    An overflow's spread peaks below half the root of the whole load. An extrapolated guess can be far above
    that, and slow to work with.
    """
    mean = jnp.maximum(offered[:, 0], LEAST_LOAD)
    return mean, jnp.clip(offered[:, 1] / mean, 0, 1 + jnp.sqrt(fold(jnp.add, tile.load)))


def _round(streams: Streams, tile: Tile) -> Callable[[Offered], Offered]:
    return lambda x: tile.asking.offered(tile.load, tile.stock, x[:, 0], streams.overflow(tile, x))


def _start(streams: Streams, tile: Tile) -> Offered:
    is_vectorised = in_tile() and tile.load.shape[-1] >= _VECTOR_LANES
    if streams.single is None or is_single(tile.load) or not is_vectorised:
        return poisson(tile.load, streams.cumulants)
    stock, largest, load = (jnp.asarray(x, jnp.float32) for x in (tile.stock, tile.largest, tile.load))
    start = fixed_point.begin(poisson(load, streams.cumulants))
    step = _round(streams, Tile(stock, largest, load, tile.asking))
    return fixed_point.solve(step, start, streams.single, _ROUGH_ROUNDS).image.astype(jnp.float64)
