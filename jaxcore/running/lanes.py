"""What kernels are built from. Candidates lie on the last axis, as vector lanes, and topology is data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped

Result = TypeVar("Result")


def row(table: Shaped[Array, " rows *rest"], index: Int[Array, ""] | int) -> Shaped[Array, "*rest"]:
    """`table[index]`, without the test for a negative index."""
    return lax.dynamic_index_in_dim(table, index, 0, keepdims=False, allow_negative_indices=False)


def set_row(
    table: Shaped[Array, " rows *rest"], index: Int[Array, ""] | int, value: Shaped[Array, "*rest"]
) -> Shaped[Array, " rows *rest"]:
    return lax.dynamic_update_index_in_dim(table, value, index, 0, allow_negative_indices=False)


def rows(table: Shaped[Array, " rows *rest"], index: Int[Array, " width"]) -> Shaped[Array, " width *rest"]:
    """`table[index]`. One row is a slice, which a CPU reads with vector loads."""
    if len(index) == 1:
        return row(table, index[0])[None]
    return table.at[index].get(mode="promise_in_bounds")


def merge_row(
    table: Shaped[Array, " rows *rest"],
    index: Int[Array, ""],
    value: Shaped[Array, "*rest"],
    merge: Callable[[Array, Array], Array] = jnp.add,
) -> Shaped[Array, " rows *rest"]:
    return set_row(table, index, merge(row(table, index), value))


def for_each(
    first: Int[Array, ""] | int,
    last: Int[Array, ""] | int,
    body: Callable[[Int[Array, ""], Result], Result],
    state: Result,
) -> Result:
    """A `fori_loop` whose body gets a copy of the counter, for a body that uses it within a loop of its own.

    With `tricks.CPU_OPTIONS`, XLA may otherwise advance the counter before that inner loop has read it.
    `tests/jaxcore/running/test_lanes.py` searches every kernel for such a loop.
    """
    return lax.fori_loop(jnp.int64(first), jnp.int64(last), lambda k, x: body(jnp.int32(k), x), state)


def once_if(condition: Bool[Array, ""], step: Callable[[Result], Result], state: Result) -> Result:
    """A loop that runs once or not at all. A `cond` would copy the arrays."""
    return lax.fori_loop(jnp.int32(0), condition.astype(jnp.int32), lambda _, x: step(x), state)


def over_tiles(kernel: Callable[..., Result], count: Int[Array, ""], *tiles: Any) -> Result:
    """Apply `kernel` to the first `count` tiles. As `count` is data, a part-filled piece needs no new program.

    Each of `tiles` is an array whose first axis is the tiles, or a tuple of such arrays.
    """
    once = jax.jit(kernel)
    shapes = jax.eval_shape(once, *jax.tree.map(lambda x: x[0], tiles))
    room = len(jax.tree.leaves(tiles)[0])

    def step(tile: Array, results: Result) -> Result:
        result = once(*jax.tree.map(lambda x: row(x, tile), tiles))
        return jax.tree.map(lambda table, value: set_row(table, tile, value), results, result)

    blank = jax.tree.map(lambda x: jnp.zeros((room, *x.shape), x.dtype), shapes)
    return for_each(0, count, step, blank)
