"""Sums of positive terms, each given by its ratio to the one before, and continued fractions.

Every loop has a bound. A lane that reaches it is NaN, which the routes report as NOT_CONVERGED.
"""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxcore.running.tricks.loops import Strides, repeat
from jaxcore.special.elementary import Lanes

# Terms in one turn of a loop. They share one pass over the lanes.
STRIDE = 4
# Twice the largest stock; and many times the few hundred terms that the widest distribution's fraction needs.
_MOST_TERMS, _MOST_FRACTIONS = 2**17, 2**13

Ratio = Callable[[Float[Array, "..."] | float], Lanes]


def series(ratio: Ratio, stride: int = 2 * STRIDE) -> Lanes:
    """r(0) + r(0) r(1) + …, up to where the rest can't matter. It is infinite if it overflows."""
    first = ratio(0.0)
    negligible = jnp.finfo(first.dtype).eps / 1024

    def step(k: Array, state: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
        term = state[0] * ratio(k + 1)
        return term, state[1] + term

    def unfinished(state: tuple[Lanes, Lanes]) -> Bool[Array, "*lanes"]:
        return state[0] > negligible * state[1]

    last = repeat(step, (first, first), unfinished, Strides(stride, 32, unrolled=8), _MOST_TERMS)
    # An overflow that meets a ratio of 0 gives NaN too, but is no failure.
    return jnp.where(
        unfinished(last) | jnp.isnan(first), jnp.nan, jnp.where(last[1] < jnp.inf, last[1], jnp.inf)
    )


def continued_fraction(first: Lanes, terms: Callable[[Array], tuple[Lanes, Lanes]]) -> Lanes:
    """1/(first + a1/(b1 + a2/(b2 + …))), where `terms(n)` is an and bn. By Steed's method."""

    def step(k: Array, state: tuple[Lanes, Lanes, Lanes]) -> tuple[Lanes, Lanes, Lanes]:
        quotient, change, value = state
        a, b = terms(k + 1)
        onward = 1 / (b + a * quotient)
        change = -change * (a * quotient * onward)
        return onward, change, value + change

    def unfinished(state: tuple[Lanes, Lanes, Lanes]) -> Bool[Array, "*lanes"]:
        return jnp.abs(state[1]) > jnp.finfo(first.dtype).eps / 11 * state[2]

    last = repeat(step, (1 / first,) * 3, unfinished, Strides(STRIDE, 32, unrolled=4), _MOST_FRACTIONS)
    return jnp.where(unfinished(last), jnp.nan, last[2])
