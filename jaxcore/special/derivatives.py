"""Rules that give formulas their derivatives where JAX alone has none, or a wrong one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from jaxcore.arrays import Tensor, namespace

Result = TypeVar("Result")


def lane_by_lane(formula: Callable[..., Result], *inputs: Any) -> Result:
    """`formula(*inputs)`, in which no lane depends on another. It must take all its arrays as inputs.

    Reverse mode can't pass a loop of unknown length. But as lanes are independent, one forward pass for each
    input finds its slope in all lanes, and what remains is linear.
    """
    leaves, structure = jax.tree.flatten(inputs)

    def flat(*leaves: Array) -> Result:
        return formula(*jax.tree.unflatten(structure, leaves))

    def rule(values: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Result, Result]:
        moved = [k for k, x in enumerate(tangents) if not isinstance(x, SymbolicZero)]

        def shifted(shifts: Array) -> Result:
            return flat(*(x + shifts[moved.index(k)] if k in moved else x for k, x in enumerate(values)))

        result, slopes = jax.vmap(
            lambda unit: jax.jvp(shifted, (jnp.zeros_like(unit),), (unit,)), out_axes=(None, 0)
        )(jnp.eye(len(moved), dtype=values[moved[0]].dtype))
        return result, jax.tree.map(lambda x: sum(x[n] * tangents[k] for n, k in enumerate(moved)), slopes)

    ruled = jax.custom_jvp(flat)
    ruled.defjvp(rule, symbolic_zeros=True)
    return ruled(*leaves)


@jax.custom_jvp
def within(value: Array, least: Array | float, most: Array | float) -> Array:
    """`value`, clipped where only rounding can have taken it out. It keeps its derivative at the bounds."""
    return jnp.minimum(jnp.maximum(value, least), most)


@within.defjvp
def _unclipped_slope(values: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    result = within(*values)
    return result, jnp.broadcast_to(tangents[0], result.shape)


def fraction(part: Tensor, whole: Tensor) -> Tensor:
    """`part` over `whole`, in NumPy or JAX. Rounding doesn't take it above 1, and it is 1 where there is no whole."""
    xp = namespace(part, whole)
    share = xp.where(whole > 0, part / xp.where(whole > 0, whole, 1), 1)
    return np.minimum(share, 1) if xp is np else within(share, 0, 1)
