"""The negative binomial distribution, by its mean and its spread c = variance/mean − 1. At c = 0 it is Poisson.

Both obey p(x + 1)/p(x) = (mean + cx) / ((1 + c)(x + 1)).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxcore.precision import ByPrecision
from jaxcore.special.elementary import Lanes, log, log1p_ratio, stirling_error
from jaxcore.special.series import continued_fraction

# Added to a mean that divides.
LEAST_MEAN = ByPrecision(1e-100, 1e-12)
# Below this mean, 1 − P(X < s) keeps too few digits for a derivative. In float32 it has too few for any tail.
_THIN = ByPrecision(1e-6, math.inf)


class Split(NamedTuple):
    """A distribution split at the stock s."""

    below: Lanes  # P(X < s)
    at: Lanes  # P(X = s)
    reach: Lanes  # P(X ≥ s)


def split_outward(mean: Lanes, spread: Lanes, stock: Lanes) -> Split:
    """Split by the side of `stock` that lies away from the mean, which keeps a small tail's relative precision."""
    at = chance(mean, spread, stock)
    far, upward = at * far_side(mean, spread, stock), is_above(mean, spread, stock)
    return Split(jnp.where(upward, 1 - far, far), at, jnp.where(upward, far, 1 - far))


def is_above(mean: Lanes, spread: Lanes, stock: Lanes) -> Bool[Array, "*lanes"]:
    """Whether the tail from `stock` up is the small side. With next to no mean, it is however wide the spread."""
    return stock > mean + jnp.where(mean < _THIN.of(mean), 0, spread / 2)


def far_side(mean: Lanes, spread: Lanes, stock: Lanes) -> Lanes:
    """Σ p(x)/p(s), over x ≥ s where s `is_above`, and else over x < s.

    It is the incomplete beta function's continued fraction (DiDonato and Morris, ACM Algorithm 708, BFRAC),
    scaled so that it holds at c = 0. A plain sum would take terms in proportion to c.
    """
    # With no stock the sum is empty. Such a lane gets numbers for which the fraction ends at once.
    mean, s = jnp.where(stock > 0, mean + LEAST_MEAN.of(mean), 1), jnp.maximum(stock, 1)
    c = jnp.where(stock > 0, spread, 0)
    upward, scale = is_above(mean, c, s), 1 / (1 + c)
    a0, a1 = jnp.where(upward, s, mean), jnp.where(upward, 1, c)
    b0, b1 = jnp.where(upward, mean, s), jnp.where(upward, c, 1)
    gap, least = (a0 - b0) * scale + 1, jnp.where(upward, -jnp.inf, 0)

    def terms(n: Array) -> tuple[Lanes, Lanes]:
        lower, upper = 1 / (a0 + a1 * (2 * n - 1)), 1 / (a0 + a1 * (2 * n + 1))
        left = n * jnp.maximum(b0 - b1 * n, least) * scale * lower
        a = (a0 + a1 * (n - 1)) * lower * left * (mean + c * (s + n - 1)) * scale
        return a, n + left * a1 + (a0 + a1 * n) * upper * (gap + n * (1 + a1 * scale))

    return stock * continued_fraction(a0 / (a0 + a1) * gap, terms)


def chance(mean: Lanes, spread: Lanes, x: Lanes) -> Lanes:
    """p(x), from Stirling's formula, arranged so that no large logarithms cancel, even as c goes to 0."""
    mean, count = mean + LEAST_MEAN.of(mean), jnp.maximum(x, 1)
    gap = (count - mean) / (1 + spread)
    shape = spread / mean  # the inverse of the distribution's size, and 0 for a Poisson
    widening = 1 + count * shape
    toward_zero = -gap / count
    # Near −1 the sum 1 + toward_zero has lost its digits, but it can be had directly.
    direct = log((mean + spread * count) / ((1 + spread) * count)) / toward_zero
    # Stacked, each function is compiled once.
    away, back, spreading = log1p_ratio(jnp.stack(jnp.broadcast_arrays(gap * shape, toward_zero, spread)))
    errors = stirling_error(jnp.stack(jnp.broadcast_arrays(shape / widening, shape, 1 / count)))
    deviance = gap * (away - jnp.where(toward_zero < -0.5, direct, back))
    stirling = errors[0] - errors[1] - errors[2]
    positive = deviance + stirling - log(2 * math.pi * count * widening) / 2
    # p(1) comes from p(0), as Stirling's terms would drown its derivatives at a tiny mean.
    return jnp.exp(jnp.where(x > 1, positive, -mean * spreading)) * jnp.where(x == 1, mean / (1 + spread), 1)
