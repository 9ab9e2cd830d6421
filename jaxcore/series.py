"""Sums of positive terms, each given by its ratio to the one before."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxcore.elementary import Lanes

NEGLIGIBLE = 1e-18
# Every caller divides by the sum, so one this large stands for infinity.
HUGE = 1e100
STRIDE = 4

Ratio = Callable[[Float[Array, ""] | float], Lanes]


def advance(ratio: Ratio, start: Float[Array, ""] | float, term: Lanes, total: Lanes) -> tuple[Lanes, Lanes]:
    """Add the next `STRIDE` terms."""
    for k in range(STRIDE):
        term = term * ratio(start + k)
        total = total + term
    return term, total


def series(ratio: Ratio, longer: Bool[Array, ""] | bool = True) -> tuple[Lanes, Lanes]:
    """The last term and the sum of r(0) + r(0) r(1) + …, which stops where the rest can't matter.

    A caller that knows the terms to end within the first `STRIDE` says so with `longer`, and saves a test.
    """

    def step(state: tuple[Array, Array, Lanes, Lanes]) -> tuple[Array, Array, Lanes, Lanes]:
        _, start, term, total = state
        # A lane that has overflowed rests, or it would reach infinity × 0.
        term, total = advance(ratio, start, jnp.where(total < HUGE, term, 0), total)
        return jnp.max(jnp.where(term > NEGLIGIBLE * total, 1.0, 0.0)) > 0, start + STRIDE, term, total

    first = ratio(0.0)
    term, total = advance(ratio, 0.0, jnp.ones_like(first), jnp.zeros_like(first))
    return lax.while_loop(lambda state: state[0], step, (longer, jnp.float64(STRIDE), term, total))[2:]
