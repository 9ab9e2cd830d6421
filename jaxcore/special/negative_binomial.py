"""The negative binomial distribution, by its mean and its spread c = variance/mean − 1. At c = 0 it is Poisson.

Both obey p(x + 1)/p(x) = (mean + cx) / ((1 + c)(x + 1)).
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxcore.running.tricks.arithmetic import peak, stored
from jaxcore.running.tricks.options import in_tile
from jaxcore.special.elementary import Lanes, log, log1p_ratio, stirling_error
from jaxcore.special.series import STRIDE, continued_fraction

# Added to a mean that divides.
LEAST_MEAN = 1e-100
# Up to this stock, chances are summed up from 0. That is fastest, and safe: if p(0) underflows, so do they all.
SHORT = 256
# Below this mean, 1 − P(X < s) keeps too few digits for a derivative.
_THIN = 1e-6


class Split(NamedTuple):
    """A distribution split at the stock s."""

    below: Lanes  # P(X < s)
    at: Lanes  # P(X = s)
    reach: Lanes  # P(X ≥ s)


def split(mean: Lanes, spread: Lanes | None, stock: Lanes) -> Split:
    """Split at `stock`. A `spread` of None is Poisson, and faster.

    A CPU's tile sums small stocks up from 0, which takes as many steps as its largest stock needs.
    """
    outward = partial(split_outward, mean, jnp.zeros_like(mean) if spread is None else spread)
    if not in_tile():
        return outward(stock)
    largest = peak(stock)
    below, at = _sum_from_zero(mean, spread, stock, jnp.minimum(largest, SHORT))
    # Far out in the tail, 1 − below is only rounding, which the moments would multiply by the stock.
    short = Split(below, at, jnp.where((at < 1e-20) & (stock > mean), 0, jnp.maximum(1 - below, 0)))

    def with_long() -> Split:
        is_long = stock > SHORT
        long = outward(stock * is_long)
        return Split(*(jnp.where(is_long, a, b) for a, b in zip(long, short, strict=True)))

    return lax.cond(largest > SHORT, with_long, lambda: short)


def split_outward(mean: Lanes, spread: Lanes, stock: Lanes) -> Split:
    """Split by the side of `stock` that lies away from the mean, which keeps a small tail's relative precision."""
    at = chance(mean, spread, stock)
    far, upward = at * far_side(mean, spread, stock), is_above(mean, spread, stock)
    return Split(jnp.where(upward, 1 - far, far), at, jnp.where(upward, far, 1 - far))


def is_above(mean: Lanes, spread: Lanes, stock: Lanes) -> Bool[Array, "*lanes"]:
    """Whether the tail from `stock` up is the small side. With next to no mean, it is however wide the spread."""
    return stock > mean + jnp.where(mean < _THIN, 0, spread / 2)


def far_side(mean: Lanes, spread: Lanes, stock: Lanes) -> Lanes:
    """Σ p(x)/p(s), over x ≥ s where s `is_above`, and else over x < s.

    It is the incomplete beta function's continued fraction (DiDonato and Morris, ACM Algorithm 708, BFRAC),
    scaled so that it holds at c = 0. A plain sum would take terms in proportion to c.
    """
    # With no stock the sum is empty. Such a lane gets numbers for which the fraction ends at once.
    mean, s = jnp.where(stock > 0, mean + LEAST_MEAN, 1), jnp.maximum(stock, 1)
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
    mean, count = mean + LEAST_MEAN, jnp.maximum(x, 1)
    gap = (count - mean) / (1 + spread)
    size = mean / (spread + 1e-30 * mean)
    toward_zero = -gap / count
    # Near −1 the sum 1 + toward_zero has lost its digits, but it can be had directly.
    direct = log((mean + spread * count) / ((1 + spread) * count)) / toward_zero
    # Stacked, each function is compiled once.
    away, back, spreading = log1p_ratio(jnp.stack(jnp.broadcast_arrays(gap / size, toward_zero, spread)))
    errors = stirling_error(jnp.stack(jnp.broadcast_arrays(size + count, size, count)))
    deviance = gap * (away - jnp.where(toward_zero < -0.5, direct, back))
    stirling = errors[0] - errors[1] - errors[2]
    positive = deviance + stirling - log(2 * math.pi * count * (1 + count / size)) / 2
    # p(1) comes from p(0), as Stirling's terms would drown its derivatives at a tiny mean.
    return jnp.exp(jnp.where(x > 1, positive, -mean * spreading)) * jnp.where(x == 1, mean / (1 + spread), 1)


def _sum_from_zero(
    mean: Lanes, spread: Lanes | None, stock: Lanes, steps: Float[Array, ""]
) -> tuple[Lanes, Lanes]:
    """P(X < s) and p(s)."""
    if spread is None:
        first, level, slope = jnp.exp(-mean), mean, 0.0
    else:
        scale = 1 / (1 + spread)
        # In one pass, the logarithm and the exponential are too long a chain for a processor to overlap lanes.
        first = jnp.exp(-stored(mean * log1p_ratio(spread)))
        level, slope = mean * scale, spread * scale  # type: ignore[assignment]

    def step(state: tuple[Array | float, Lanes, Lanes]) -> tuple[Array | float, Lanes, Lanes]:
        start, below, at = state
        term = at
        for x in (start + k for k in range(STRIDE)):
            below = jnp.where(x < stock, below + term, below)
            term = term * ((level + slope * x) * (1 / (x + 1)))
            at = jnp.where(x < stock, term, at)
        return start + STRIDE, below, at

    return lax.while_loop(lambda state: state[0] < steps, step, step((0.0, jnp.zeros_like(first), first)))[1:]
