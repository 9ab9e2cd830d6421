"""Reductions and elementary functions, and control over when XLA computes a value."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Shaped

from jaxcore.precision import ByPrecision, is_single
from jaxcore.running.tricks.options import in_tile
from jaxcore.running.tricks.rows import row, set_row

Tree = TypeVar("Tree")
Lanes = Float[Array, "*#lanes"]  # one that is the same in all lanes may have axes of length 1

_ATANH_TERMS = ByPrecision(10, 5)


def is_few(lanes: Array) -> bool:
    """Whether they fill no vector. Longer code then runs no faster, and only takes longer to compile."""
    return lanes.size < 8


def stored(values: Shaped[Array, "*shape"]) -> Shaped[Array, "*shape"]:
    """`values`, which must not be negative, computed once and kept in memory.

    XLA repeats what it takes to be cheap, such as a strided read, in every step that uses the result.
    It looks through a barrier, but not through a loop. This loop's condition is never true.
    """
    if not in_tile():
        return values
    return lax.while_loop(lambda x: x[0] < 0, jnp.abs, values.ravel()).reshape(values.shape)


def barrier(values: Tree) -> Tree:
    """`values`, all computed before any is used. XLA can then overwrite what they were read from, with no copy."""
    return lax.optimization_barrier(values) if in_tile() else values


def padded_stride(length: int) -> int:
    """A length for rows that are read by column. At a power of two, a column falls into one set of the cache."""
    return length + 32


def fold(merge: Any, table: Shaped[Array, " rows *rest"]) -> Shaped[Array, "*rest"]:
    """Reduce over the first axis by a ufunc such as `jnp.add`. XLA's own reduction walks one lane at a time."""
    return _by_halves(merge, table) if in_tile() else merge.reduce(table, axis=0, dtype=table.dtype)


def peak(values: Shaped[Array, "*shape"]) -> Shaped[Array, ""]:
    """The maximum, of whole numbers or of floats that are not negative. That of none is 0.

    Such floats are in the order of their bits. XLA's own maximum takes a branch for every lane of floats, and
    is slow on over 32 whole numbers.
    """
    if not in_tile():
        return values.max() if values.size else jnp.zeros((), values.dtype)
    bits = lax.bitcast_convert_type(values, f"int{8 * values.dtype.itemsize}")
    while bits.ndim > 1:
        bits = _by_halves(jnp.maximum, bits)
    while bits.size > 32:
        half = -(-bits.size // 2)
        bits = jnp.maximum(bits[:half], bits[-half:])
    return lax.bitcast_convert_type(bits.max(), values.dtype)


def sum_rows(
    terms: Callable[..., tuple[Array, ...]],
    kept: Float[Array, "rows lanes"],
    *tables: Shaped[Array, " rows ..."],
) -> tuple[Array, ...]:
    """The sum over all rows of each of `terms(kept, *tables)` but the last, which is the new `kept`.

    A tile goes a row at a time, so that the terms never leave the processor's first cache.
    """
    if not in_tile():
        *summed, kept = terms(kept, *tables)
        return *(x.sum(axis=0) for x in summed), kept

    def add(index: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        *sums, kept = state
        *more, new = terms(*(row(table, index) for table in (kept, *tables)))
        return *map(jnp.add, sums, more), set_row(kept, index, new)

    count = len(jax.eval_shape(terms, kept, *tables)) - 1
    return lax.fori_loop(0, len(kept), add, (*[jnp.zeros_like(kept[0])] * count, kept))


def _by_halves(merge: Callable[..., Array], table: Shaped[Array, " rows *rest"]) -> Shaped[Array, "*rest"]:
    rest = None
    while len(table) > 1:
        half = len(table) // 2
        if len(table) % 2:
            rest = table[-1] if rest is None else merge(rest, table[-1])
        table = merge(table[:half], table[half : 2 * half])
    return table[0] if rest is None else merge(table[0], rest)


def power(base: Lanes, exponent: Int[Array, "..."]) -> Lanes:
    """A whole power, not negative. By squaring, as XLA's `pow` calls the C library once a lane."""
    if not in_tile():
        return base**exponent

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        exponent, square, result = state
        return exponent >> 1, square * square, jnp.where(exponent & 1, result * square, result)

    return lax.while_loop(lambda state: peak(state[0]) > 0, step, (exponent, base, jnp.ones_like(base)))[2]


def log(x: Lanes) -> Lanes:
    """The logarithm of a positive, normal number. XLA's own calls the C library once a lane in float64."""
    if is_single(x) or not in_tile() or is_few(x):
        return jnp.log(x)
    exponent, mantissa = _exponent_and_mantissa(x)
    t = (mantissa - 1) / (mantissa + 1)
    return exponent * math.log(2) + t * _atanh_series(t)


def log1p_ratio(x: Lanes) -> Lanes:
    """log(1 + x) / x for x > −1, and 1 at 0."""
    if not in_tile():
        # Near 0 the quotient's derivative would lose its digits, so the series stands in.
        near = jnp.abs(x) < 0.25
        small, large = jnp.where(near, x, 0), jnp.where(near, 1, x)
        return jnp.where(near, _atanh_series(small / (2 + small)) / (2 + small), jnp.log(1 + large) / large)
    exponent, mantissa = _exponent_and_mantissa(1 + x)
    near = exponent == 0
    inverse = 1 / jnp.where(near, 2 + x, (mantissa + 1) * x)
    t_over_x = jnp.where(near, 1, mantissa - 1) * inverse
    return exponent * math.log(2) * (mantissa + 1) * inverse + t_over_x * _atanh_series(t_over_x * x)


def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Lowest power first. By Estrin's scheme, as each step of Horner's would wait for the one before."""
    terms: list[Array | float] = list(coefficients)
    while len(terms) > 1:
        terms = [
            terms[k] + terms[k + 1] * x if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)
        ]
        x = x * x
    return jnp.asarray(terms[0])


def _exponent_and_mantissa(x: Lanes) -> tuple[Lanes, Lanes]:
    """The e and m of x = m 2^e, with m between √½ and √2, read from the bits. It has no derivative."""
    whole, digits = f"int{8 * x.dtype.itemsize}", jnp.finfo(x.dtype).nmant
    bits = lax.bitcast_convert_type(x, whole)
    exponent = (bits - np.array(math.sqrt(0.5), x.dtype).view(whole)) >> digits
    mantissa = lax.bitcast_convert_type(bits - (exponent << digits), x.dtype)
    # AVX2 has no vector conversion from 64-bit integers.
    return exponent.astype(jnp.int32).astype(x.dtype), mantissa


def _atanh_series(t: Lanes) -> Lanes:
    """log((1 + t)/(1 − t)) / t, for |t| < 0.172."""
    return polynomial(tuple(2 / (2 * k + 1) for k in range(int(_ATANH_TERMS.of(t)))), t * t)
