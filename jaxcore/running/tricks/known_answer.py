"""A small kernel that uses every trick, and the same sums in NumPy: the check for what we haven't tested."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxcore.running.tricks.arithmetic import barrier, fold, log, log1p_ratio, peak, power, stored
from jaxcore.running.tricks.loops import for_each, over_tiles
from jaxcore.running.tricks.rows import row, set_row


def inputs() -> tuple[Int[np.ndarray, ""], Float[np.ndarray, "tiles rows lanes"]]:
    """With lanes enough for the processor's vector instructions."""
    return np.array(2), np.linspace(0.01, 3, 2 * 5 * 128).reshape(2, 5, 128)


def kernel(count: Int[Array, ""], tiles: Float[Array, "tiles rows lanes"]) -> tuple[Array, Array]:
    """In double precision, and in single."""
    return _sums(count, tiles), _sums(count, tiles.astype(jnp.float32))


def is_right(found: tuple[np.ndarray, np.ndarray]) -> bool:
    return all(
        np.allclose(x, answer(), rtol=most, atol=0) for x, most in zip(found, (1e-12, 1e-5), strict=True)
    )


def _sums(count: Int[Array, ""], tiles: Float[Array, "tiles rows lanes"]) -> Float[Array, "tiles lanes"]:
    """Like the real kernels, it has nested loops that read a table and overwrite it in place."""

    def renew(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, carried = state
        old = stored(row(table, index))
        new = log(1 + carried) + power(log1p_ratio(old), index) * jnp.exp(-old)
        new, old = barrier((new, old))
        return set_row(table, index, new), carried + old

    def sweep(state: tuple[Array, Array]) -> tuple[Array, Array]:
        return for_each(0, len(state[0]), renew, state)

    def tile(table: Array) -> Array:
        table, carried = lax.while_loop(lambda x: peak(x[1]) < 40, sweep, (table, 0 * table[0]))
        return fold(jnp.add, table) + carried

    return over_tiles(tile, count, tiles)


def answer() -> Float[np.ndarray, "tiles lanes"]:
    results = []
    for table in inputs()[1]:
        carried = np.zeros(table.shape[1])
        while carried.max() < 40:
            for index, old in enumerate(table.copy()):
                table[index] = np.log(1 + carried) + (np.log1p(old) / old) ** index * np.exp(-old)
                carried += old
        results.append(table.sum(axis=0) + carried)
    return np.array(results)
