"""Reading and writing the rows of a table, without the checks that indexing would add."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Shaped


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
