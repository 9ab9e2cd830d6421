"""Splitting a negative binomial at a stock. A CPU's tile sums its chances, where that takes few steps."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcore.precision import is_single
from jaxcore.running.tricks.arithmetic import peak, stored
from jaxcore.running.tricks.loops import State, once_if
from jaxcore.running.tricks.options import in_tile
from jaxcore.special.elementary import Lanes, log1p_ratio
from jaxcore.special.negative_binomial import Split, split_outward
from jaxcore.special.series import STRIDE

# Up to this stock, chances are summed up from 0. That is fastest, and safe: if p(0) underflows, so do they all.
_SHORT = 256
# In single precision, a distribution that ends within so many chances is summed whole.
_WHOLE = 64


def split(mean: Lanes, spread: Lanes | None, stock: Lanes) -> Split:
    """Split at `stock`. A `spread` of None is Poisson, and faster.

    A CPU's tile sums small stocks up from 0, which takes as many steps as its largest stock needs.
    """
    outward = partial(split_outward, mean, jnp.zeros_like(mean) if spread is None else spread)
    if not in_tile():
        return outward(stock)
    if is_single(mean):
        return _split_single(mean, spread, stock)
    largest = peak(stock)
    below, at = _sum_from_zero(mean, spread, stock, jnp.minimum(largest, _SHORT))
    # Far out in the tail, 1 − below is only rounding, which the moments would multiply by the stock.
    short = Split(below, at, jnp.where((at < 1e-20) & (stock > mean), 0, jnp.maximum(1 - below, 0)))

    def with_long(short: Split) -> Split:
        is_long = stock > _SHORT
        long = outward(stock * is_long)
        return Split(*(jnp.where(is_long, a, b) for a, b in zip(long, short, strict=True)))

    return once_if(largest > _SHORT, with_long, short)


def _sum_from_zero(
    mean: Lanes, spread: Lanes | None, stock: Lanes, steps: Float[Array, ""]
) -> tuple[Lanes, Lanes]:
    """P(X < s) and p(s)."""
    # In one pass, the logarithm and the exponential are too long a chain for a processor to overlap lanes.
    first = jnp.exp(-(mean if spread is None else stored(mean * log1p_ratio(spread))))
    level, slope = _growth(mean, spread)

    def step(state: tuple[Array | float, Lanes, Lanes]) -> tuple[Array | float, Lanes, Lanes]:
        start, below, at = state
        term = at
        for x in (start + k for k in range(STRIDE)):
            below = jnp.where(x < stock, below + term, below)
            term = term * ((level + slope * x) * (1 / (x + 1)))
            at = jnp.where(x < stock, term, at)
        return start + STRIDE, below, at

    return lax.while_loop(lambda state: state[0] < steps, step, step((0.0, jnp.zeros_like(first), first)))[1:]


class _Weights(NamedTuple):
    """Sums of p(y)/p(x) over y ≥ x, as x comes down to 0 in Horner's scheme."""

    total: Lanes
    tail: Lanes  # the total when x was s
    at: Lanes  # p(s)/p(x), once x is below s


def _split_single(mean: Lanes, spread: Lanes | None, stock: Lanes) -> Split:
    """In float32, 1 − P(X < s) would lose a small tail, and that error adds up over thousands of points.

    So the tail itself is summed, and divided by the sum of all, which needs no p(0). A tile in which that would
    take long is split in float64.
    """
    width = peak(mean if spread is None else mean + 8 * spread)
    # Fitted so that less than 1e-11 lies beyond, wherever it gives no more than `_WHOLE`.
    length = 2.5 + 6 * jnp.sqrt(jnp.sqrt(width)) + 3.5 * jnp.sqrt(width) + 2 * width
    is_short, (level, slope) = length <= _WHOLE, _growth(mean, spread)

    def ratio(x: Array | int) -> Lanes:
        # One multiplication, but at x = 0 it would lose a mean that is far below the spread.
        return level if type(x) is int and x == 0 else slope + (level - slope) * (1 / (x + 1))

    def above_all_stock(x: Array, total: Lanes) -> Lanes:
        return 1 + ratio(x) * total

    def among_the_stock(x: Array | int, weights: _Weights) -> _Weights:
        total, tail, at = weights
        tail, at = jnp.where(x < stock, tail, 1 + ratio(x) * tail), jnp.where(x < stock, at * ratio(x), at)
        return _Weights(1 + ratio(x) * total, tail, at)

    def in_double(unused: _Weights) -> _Weights:
        _, at, reach = split(*jax.tree.map(lambda x: x.astype(jnp.float64), (mean, spread, stock)))
        return _Weights(jnp.ones_like(at, jnp.float32), reach.astype(jnp.float32), at.astype(jnp.float32))

    end = jnp.where(is_short, jnp.ceil(length / STRIDE), 1) * STRIDE
    middle = jnp.clip(jnp.ceil(peak(stock) / STRIDE) * STRIDE, STRIDE, end)
    zero = jnp.zeros(jnp.broadcast_shapes(mean.shape, stock.shape), mean.dtype)
    above = _count_down(end, middle, above_all_stock, zero)
    weights = _count_down(middle, STRIDE, among_the_stock, _Weights(above, above, zero + 1))
    weights = _stride_down(STRIDE, among_the_stock, weights)
    total, reach, at = once_if(~is_short, in_double, weights._replace(tail=weights.tail * weights.at))
    reach = jnp.where(stock > 0, reach * (1 / total), 1)
    return Split(1 - reach, at * (1 / total), reach)


def _count_down(end: Array, first: Array | int, step: Callable[[Array, State], State], state: State) -> State:
    """Apply `step` for each x below `end`, down to `first`. Both are multiples of `STRIDE`."""
    return lax.while_loop(
        lambda x: x[0] > first, lambda x: (x[0] - STRIDE, _stride_down(x[0], step, x[1])), (end, state)
    )[1]


def _stride_down(end: Array | int, step: Callable[[Any, State], State], state: State) -> State:
    for k in range(1, STRIDE + 1):
        state = step(end - k, state)
    return state


def _growth(mean: Lanes, spread: Lanes | None) -> tuple[Lanes, Lanes | float]:
    """The level and the slope of (x + 1) p(x + 1)/p(x), as a line in x."""
    if spread is None:
        return mean, 0.0
    scale = 1 / (1 + spread)
    return mean * scale, spread * scale
