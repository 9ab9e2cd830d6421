"""A chain's states, a chunk of neighbouring positions at a time: their digits, and who serves a demand in them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Shaped

from jaxcore.pooling.chain.layout import Chain, log_weight
from jaxcore.running.tricks.arithmetic import barrier, fold
from jaxcore.running.tricks.loops import for_each
from jaxcore.running.tricks.rows import row, set_row
from jaxcore.special.elementary import log

Total = TypeVar("Total")
# The weights of the positions of one parity, with a chunk of zeros before and after.
Weights = Float[Array, " positions"]


class States(NamedTuple):
    """The positions of one parity. Of a chunk's, `code` and `level` have a row and the flags an entry."""

    code: Int[Array, "chunks lanes"]  # the digits, packed
    level: Int[Array, "chunks lanes"]  # -1 at a position that is only padding
    can_be_empty: Int[Array, " chunks"]  # a bit for each dimension that is out of stock in some state


def chunks(chain: Chain, lanes: int) -> Int[Array, ""]:
    return (chain.size + lanes - 1) // lanes


def read(
    weights: Weights, chunk: Int[Array, ""], lanes: int, offset: Array | int = 0
) -> Float[Array, " lanes"]:
    return lax.dynamic_slice_in_dim(
        weights, (chunk + 1) * lanes + offset, lanes, allow_negative_indices=False
    )


def write(weights: Weights, chunk: Int[Array, ""], values: Float[Array, " lanes"]) -> Weights:
    start = (chunk + 1) * len(values)
    return lax.dynamic_update_slice_in_dim(weights, values, start, 0, allow_negative_indices=False)


def digit(chain: Chain, code: Int[Array, " lanes"], dimension: Int[Array, ""]) -> Int[Array, " lanes"]:
    return (code & row(chain.field, dimension)) >> row(chain.shift, dimension)


class _Digits(NamedTuple):
    """What is known of a chunk's positions, while their digits are taken off from the highest down."""

    rest: Int[Array, " lanes"]
    code: Int[Array, " lanes"]
    level: Int[Array, " lanes"]
    can_be_empty: Int[Array, ""]


class _Demand(NamedTuple):
    """A demand on its way down a list. It gets this far in the states whose `fields` read `empty`."""

    rank: Int[Array, ""]
    fields: Int[Array, ""]
    empty: Int[Array, ""]
    total: Any


def enumerate_states(
    chain: Chain, states: States, parity: int, first: Int[Array, ""], stop: Int[Array, ""]
) -> States:
    """Describe the chunks from `first` to before `stop`."""
    lanes = states.code.shape[1]

    def describe(chunk: Array, states: States) -> States:
        def peel(done: Array, state: _Digits) -> _Digits:
            rest, code, level, flags = state
            dimension = chain.dimensions - 1 - done
            stride, stock = row(chain.stride, dimension), row(chain.stock, dimension)
            # There is no vector instruction that divides integers.
            parts = barrier(((rest + 0.5) * (1.0 / stride.astype(float))).astype(jnp.int32))
            level = jnp.where(parts > stock, -(2**30), level + parts)
            flags |= fold(jnp.bitwise_or, (parts == stock).astype(jnp.int32)) << dimension
            return _Digits(rest - parts * stride, code | parts << row(chain.shift, dimension), level, flags)

        position, zero = 2 * (chunk * lanes + jnp.arange(lanes, dtype=jnp.int32)) + parity, jnp.int32(0)
        start = _Digits(position, 0 * position, 0 * position, zero)
        _, code, level, flags = lax.fori_loop(zero, chain.dimensions, peel, start)
        found = jnp.where(level < 0, 0, code), jnp.maximum(level, -1).astype(jnp.int16), flags
        return States(*(set_row(table, chunk, x) for table, x in zip(states, found, strict=True)))

    return for_each(first, stop, describe, states)


def first_guess(
    chain: Chain, states: States, weights: Weights, first: Int[Array, ""], stop: Int[Array, ""]
) -> Weights:
    """Write the chunks from `first` to before `stop` of a guess in which the locations are independent."""

    def guess(chunk: Array, weights: Weights) -> Weights:
        def add(dimension: Array, total: Array) -> Array:
            parts = digit(chain, row(states.code, chunk), dimension).astype(float)
            return total + log_weight(parts, row(chain.log_offered, dimension), log)

        total = lax.fori_loop(jnp.int32(0), chain.dimensions, add, jnp.zeros(states.code.shape[1]))
        return write(
            weights, chunk, jnp.where(row(states.level, chunk) < 0, 0, jnp.exp(total - chain.log_mode))
        )

    return for_each(first, stop, guess, weights)


def follow(
    chain: Chain,
    states: States,
    chunk: Int[Array, ""],
    origin: Int[Array, ""],
    visit: Callable[[Int[Array, ""], Int[Array, ""], Bool[Array, " lanes"], Total], Total],
    total: Total,
) -> Total:
    """Go down an origin's list, as far as a demand gets in any state of the chunk.

    `visit` is given the rank, its dimension, and the states in which all before it are out of stock.
    """
    flags = row(states.can_be_empty, chunk)

    def step(demand: _Demand) -> _Demand:
        rank, fields, empty, total = demand
        dimension = entry(chain.asks, origin, rank)
        total = visit(rank, dimension, row(states.code, chunk) & fields == empty, total)
        fields |= row(chain.field, dimension)
        empty |= row(chain.stock, dimension) << row(chain.shift, dimension)
        return _Demand(jnp.where(flags >> dimension & 1, rank + 1, chain.dimensions), fields, empty, total)

    zero = jnp.int32(0)
    return lax.while_loop(lambda x: x.rank < chain.dimensions, step, _Demand(zero, zero, zero, total)).total


def entry(table: Shaped[Array, "rows columns"], first: Array, second: Array) -> Shaped[Array, ""]:
    return lax.dynamic_slice(table, (first, second), (1, 1), allow_negative_indices=False)[0, 0]
