"""`ert`: a stream keeps its mean and variance, and is taken as the overflow of Wilkinson's equivalent system."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxcore.limits import MAX_STOCK
from jaxcore.pooling.fixed_point import Offered
from jaxcore.pooling.sourcing import Gains
from jaxcore.pooling.streams import PEAKED_STOP, Streams, Tile, mean_and_spread
from jaxcore.running.tricks.loops import Strides, anywhere, repeat
from jaxcore.special.elementary import Lanes, log
from jaxcore.special.erlang import real_erlang_loss

_SECANT_STEPS = 100
# Once a location turns away less than one demand in this many, further spares there change nothing.
_ENOUGH = 1e100


class Equivalent(NamedTuple):
    """Poisson `load` on a real number of `servers`, of which `idle` are free on average."""

    load: Lanes
    servers: Lanes
    idle: Lanes


class _Search(NamedTuple):
    steps: Int[Array, ""]
    moving: Bool[Array, "*lanes"]
    idle: Lanes
    before: Lanes
    error_before: Lanes
    low: Lanes
    high: Lanes


def equivalent(mean: Lanes, spread: Lanes) -> Equivalent:
    """The system whose overflow has this mean M, and the variance M (1 + spread).

    Riordan's formula is M + spread = load / (1 + idle), and idle = servers − load + M. So any `idle` gives a
    load and servers, and it is right when their overflow is M. Secant steps find it, from Rapp's estimate.
    """

    def system(idle: Lanes) -> Equivalent:
        return Equivalent((mean + spread) * (1 + idle), spread + idle * (1 + mean + spread), idle)

    def step(state: _Search) -> _Search:
        load, servers, idle = system(state.idle)
        error = log(jnp.maximum(load * real_erlang_loss(servers, load) / mean, 1e-300))
        low, high = jnp.where(error > 0, idle, state.low), jnp.where(error > 0, state.high, idle)
        secant = idle - error * (idle - state.before) / (error - state.error_before)
        inside = (secant > low) & (secant < jnp.minimum(high, 8 * idle))
        onward = jnp.where(inside, secant, jnp.minimum((low + high) / 2, 2 * idle))
        onward = jnp.where(state.steps == 0, idle * jnp.where(error > 0, 1.05, 0.95), onward)
        moving = state.moving & (jnp.abs(error) > 1e-14)
        onward = jnp.where(moving, onward, idle)
        moving &= jnp.abs(onward - idle) > 1e-14 + jnp.where(inside, 1e-9, 1e-14) * idle
        return _Search(state.steps + 1, moving, onward, idle, error, low, high)

    def unfinished(state: _Search) -> Bool[Array, ""]:
        return (state.steps < _SECANT_STEPS) & anywhere(state.moving)

    rapp, zero = spread * (mean + 2 + 3 * spread) / (mean + spread), jnp.zeros_like(mean)
    start = _Search(jnp.int32(0), spread > 0, rapp, rapp, zero, zero, zero + jnp.inf)
    return system(lax.while_loop(unfinished, step, start).idle)


def overflow(mean: Lanes, spread: Lanes, stock: Lanes) -> tuple[Lanes, Lanes]:
    """The share of a stream that `stock` turns away, and the spread of what it turns away.

    The spares join the equivalent system one at a time. With x = 1/B, the n-th server makes
    x' = 1 + x n/load and idle' x' = (1 + idle) x n/load. Neither subtracts, so both hold at any load.
    """
    load, servers, idle = equivalent(mean, spread)
    inverse, first = 1 / load, load / mean

    def is_open(added: Float[Array, ""], x: Lanes) -> Bool[Array, "*lanes"]:
        return (added < stock) & (x < _ENOUGH * first)

    def add(_: Array, state: tuple[Array, Lanes, Lanes]) -> tuple[Array, Lanes, Lanes]:
        added, x, idle_x = state
        factor, joins = (servers + added + 1) * inverse, is_open(added, x)
        return added + 1, jnp.where(joins, 1 + x * factor, x), jnp.where(joins, (x + idle_x) * factor, idle_x)

    start = jnp.zeros(()), first, idle * first
    _, x, idle_x = repeat(
        add, start, lambda state: is_open(*state[:2]), Strides(1, 16, unrolled=4), MAX_STOCK
    )
    return first / x, jnp.maximum(load / (1 + idle_x / x) - load / x, 0)


def _overflow(tile: Tile, offered: Offered) -> Gains:
    mean, spread = mean_and_spread(tile, offered)
    miss, onward = overflow(mean, spread, tile.stock)
    return jnp.stack([miss, miss * onward / mean], axis=1)


METHOD = (Streams(_overflow, 2, PEAKED_STOP),)
