"""Streams of demand, passed along each location's sourcing list: in turn for a CPU's tiles, or all at once.

A stream is described by its first few factorial cumulants, which add up when streams merge.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxcore.pooling.fixed_point import Offered
from jaxcore.pooling.topology import Topology
from jaxcore.running.sizes import padded
from jaxcore.running.tricks.arithmetic import fold
from jaxcore.running.tricks.rows import merge_row, row, set_row

ByLocation = Float[Array, "locations lanes"]
# Entry k is cumulant k + 1 of a location's overflow, over the power k + 1 of the mean that it is offered.
# Entry 0 is thus its chance to miss.
Gains = Float[Array, "locations cumulants lanes"]


class Lists(NamedTuple):
    order: Int[Array, "locations ranks"]  # whom each location asks, itself first
    delay: Float[Array, "locations ranks"]  # the transfer time from each of those
    rank: Int[Array, "locations locations"]  # the inverse of `order`


def lists(topology: Topology, locations: int) -> Lists:
    """Padded to this many locations. Those added come last on every list."""
    order, size = np.tile(np.arange(locations, dtype=np.int32), (locations, 1)), len(topology.order)
    order[:size, :size] = topology.order
    return Lists._make(
        [order, padded(topology.delay, locations, locations), order.argsort().astype(np.int32)]
    )


def poisson(load: Float[Array, "*streams lanes"], cumulants: int) -> Float[Array, "*streams cumulants lanes"]:
    return jnp.stack([load, *[jnp.zeros_like(load)] * (cumulants - 1)], axis=-2)


def _passed_on(
    mean: Float[Array, "*streams lanes"],
    guess: Float[Array, "*streams lanes"],
    gains: Float[Array, "*streams cumulants lanes"],
) -> Float[Array, "*streams cumulants lanes"]:
    """A stream's share p of what a location is offered takes p^k of its overflow's cumulant k."""
    # Before the rounds have settled, one stream can exceed the `guess` of all that its location is offered.
    part = jnp.minimum(mean, guess)
    return jnp.stack([mean * part**k for k in range(gains.shape[-2])], axis=-2) * gains


def _given_one(time: Array, found: Array) -> Array:
    """The mean time of a transfer, given that one of the other locations has a spare."""
    return time / jnp.where(found > 0, found, 1)


class InTurn(NamedTuple):
    """One stream and one location at a time. Streams start only at the first `active` of `origins`."""

    lists: Lists
    origins: Int[Array, " locations"]
    active: Int[Array, ""]

    @classmethod
    def of(cls, lists: Lists, demand: ByLocation) -> InTurn:
        """Leaves out the locations with no demand in any lane."""
        busy = jax.vmap(partial(fold, jnp.add))(demand) > 0

        def collect(location: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            origins, count = state
            return set_row(origins, count, jnp.int32(location)), count + row(busy, location)

        return cls(
            lists, *lax.fori_loop(0, len(demand), collect, (jnp.zeros(len(demand), jnp.int32), jnp.int64(0)))
        )

    def offered(self, load: ByLocation, stock: ByLocation, guess: ByLocation, gains: Gains) -> Offered:
        locations, cumulants, _ = gains.shape

        def passed(stream: Array, location: Array) -> Array:
            onward = _passed_on(stream[0], row(guess, location), row(gains, location))
            return onward if cumulants == 1 else jnp.where(row(stock, location) > 0, onward, stream)

        def follow(number: Array, offered: Offered) -> Offered:
            origin = row(self.origins, number)
            asked = row(self.lists.order, origin)

            def visit(rank: Array, state: tuple[Array, Offered]) -> tuple[Array, Offered]:
                (stream, offered), location = state, row(asked, rank)
                return passed(stream, location), merge_row(offered, location, stream)

            # Two visits a turn keep the stream between them in registers.
            start = passed(poisson(row(load, origin), cumulants), origin), offered
            return lax.fori_loop(1, locations, visit, start, unroll=2)[1]

        return lax.fori_loop(0, self.active, follow, poisson(load, cumulants))

    def transfer_times(self, miss: ByLocation) -> ByLocation:
        """The mean time of a transfer to each origin, given that there is one."""

        def follow(number: Array, times: ByLocation) -> ByLocation:
            origin = row(self.origins, number)
            asked, delay = row(self.lists.order, origin), row(self.lists.delay, origin).astype(miss.dtype)

            def visit(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
                (time, found), rank = state, len(miss) - 1 - step
                passed = row(miss, row(asked, rank))
                return (1 - passed) * row(delay, rank) + passed * time, 1 - passed + passed * found

            nothing = jnp.zeros_like(miss[0])
            return set_row(
                times, origin, _given_one(*lax.fori_loop(0, len(miss) - 1, visit, (nothing, nothing)))
            )

        return lax.fori_loop(0, self.active, follow, jnp.zeros_like(miss))


class AtOnce(NamedTuple):
    """The same for all streams at all their ranks, in a number of steps that doesn't grow with the pool."""

    lists: Lists

    def offered(self, load: ByLocation, stock: ByLocation, guess: ByLocation, gains: Gains) -> Offered:
        order, cumulants = self.lists.order, gains.shape[1]
        stocked = stock[order] > 0
        mean = load[:, None] * _reaching(jnp.where(stocked, gains[:, 0][order], 1))
        streams = poisson(mean, cumulants)
        if cumulants > 1:
            # A stream arrives as it left the last location with stock, or as it began.
            left = jnp.concatenate([streams[:, :1], _passed_on(mean, guess[order], gains[order])], axis=1)
            last = lax.cummax(jnp.where(stocked, jnp.arange(1, len(order) + 1)[:, None], 0), axis=1)
            last = jnp.pad(last[:, :-1], ((0, 0), (1, 0), (0, 0)))
            streams = jnp.take_along_axis(left, last[:, :, None], axis=1, mode="promise_in_bounds")
        rank = self.lists.rank[:, :, None, None]
        return jnp.take_along_axis(streams, rank, axis=1, mode="promise_in_bounds").sum(axis=0)

    def transfer_times(self, miss: ByLocation) -> ByLocation:
        passed = miss[self.lists.order[:, 1:]]
        serves = _reaching(passed) * (1 - passed)
        return _given_one(
            (serves * self.lists.delay[:, 1:, None].astype(miss.dtype)).sum(axis=1), serves.sum(axis=1)
        )


def _reaching(miss: Float[Array, "streams ranks lanes"]) -> Float[Array, "streams ranks lanes"]:
    """The chance that a demand gets as far as each rank."""
    return jnp.cumprod(jnp.concatenate([jnp.ones_like(miss[:, :1]), miss[:, :-1]], axis=1), axis=1)
