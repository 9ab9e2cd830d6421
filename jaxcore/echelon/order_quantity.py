"""A point that buys Q at a time, with a negative binomial pipeline.

Its figures are their means over the stocks s, s − 1, …, s − Q + 1. Over the stocks above 0 each of those sums
telescopes, so only its two ends are worked out, whatever Q is. The other stocks have closed forms. In those no
terms cancel, whose rounding would swamp the derivatives at a pipeline that is nearly empty.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp

from jaxcore.echelon import vari_metric
from jaxcore.echelon.fit import Pipeline, Site
from jaxcore.precision import TINY, ByPrecision
from jaxcore.running.tricks.loops import choose, twice
from jaxcore.special.derivatives import within
from jaxcore.special.elementary import Lanes, log
from jaxcore.special.negative_binomial import Split
from jaxcore.special.splitting import split

# Where the series in `spared` and the rounding in its sum are about equally far off.
_SERIES_BELOW = ByPrecision(1e-4, 0.03)


class _Tail(NamedTuple):
    """Of Y = max(X − t, 0), at the stock t = max(s − Q, 0) and then at t = s."""

    at: Lanes  # P(X = t)
    stockout: Lanes  # P(Y > 0)
    first: Lanes  # E[Y]
    second: Lanes  # E[Y (Y − 1)]
    third: Lanes  # E[Y (Y − 1)(Y − 2)]


class _Means(NamedTuple):
    """Over the Q stocks."""

    at: Lanes
    reach: Lanes  # P(X ≥ t)
    first: Lanes
    second: Lanes


def site(pipeline: Pipeline) -> Site:
    """Also for the lanes that buy one at a time, which share the split at the stock."""
    ends = _splits(pipeline)
    return choose(
        jnp.asarray(pipeline.bought > 1),
        lambda: _mean_site(_tail(pipeline, ends), pipeline),
        lambda: vari_metric.site_of(pipeline, vari_metric.spread(pipeline), ends[1]),
    )


def _mean_site(tail: _Tail, pipeline: Pipeline) -> Site:
    at, reach, backorders, second = _means(tail, pipeline)
    backorders = within(backorders, 0, jnp.inf)
    most = backorders * (pipeline.mean + 2 * vari_metric.spread(pipeline) + pipeline.bought)
    excess = second - backorders**2
    excess = jnp.where(excess < 0, 0, within(excess, 0, most))
    fill_rate = jnp.where(pipeline.stock > 0, within(1 - reach, 0, 1), 0)
    return Site(fill_rate, within(at, 0, 1), within(reach - at, 0, 1), backorders, excess)


def spared(pipeline: Pipeline, at: Lanes, share: Lanes) -> Lanes:
    """With z = 1 − share, the plain figure T obeys T(t − 1) = z (p(t) + T(t)). Below 0 it is z^−t E[z^X].

    The sum that follows divides by the share, so for a tiny one the series in it stands in.
    """
    tail, spread = _tail(pipeline, _splits(pipeline)), vari_metric.spread(pipeline)
    ends = vari_metric.spared_at(pipeline._replace(stock=_ends(pipeline)), tail.at, share, spread)
    kept, bare = 1 - share, _bare(pipeline)
    above = (kept * (tail.stockout[0] - tail.stockout[1]) + ends[1] - ends[0]) / share
    powers = (
        kept * (1 - jnp.exp((bare - 1) * log(jnp.maximum(kept, TINY.of(kept))))) / share
    )  # z + … + z^(bare − 1)
    summed = (above + jnp.where(bare > 0, ends[0] + (ends[0] + tail.at[0]) * powers, 0)) / pipeline.bought
    means = _means(tail, pipeline)
    series = means.reach - at - share * means.first + share**2 / 2 * means.second
    return jnp.where(
        share * (pipeline.mean + spread + pipeline.bought) < _SERIES_BELOW.of(spread), series, summed
    )


def _means(tail: _Tail, pipeline: Pipeline) -> _Means:
    """From t to t − 1, the k-th falling moment of Y grows by k times the one below it.

    At the stocks t = 0, −1, …, Y is X − t, whose moments follow from those of X.
    """
    mean, bare = pipeline.mean, _bare(pipeline)
    pairs = bare * (bare - 1)
    without_stock = _Means(
        at=jnp.where(bare > 0, tail.at[0], 0),
        reach=bare,
        first=bare * mean + pairs / 2,
        second=bare * (mean**2 + pipeline.excess) + pairs * (mean + (bare - 2) / 3),
    )
    steps = (tail.stockout, 1), (tail.first, 1), (tail.second, 2), (tail.third, 3)
    sums = ((x[0] - x[1]) / k + rest for (x, k), rest in zip(steps, without_stock, strict=True))
    return _Means._make(total / pipeline.bought for total in sums)


def _bare(pipeline: Pipeline) -> Lanes:
    """How many of the Q stocks are 0 or less."""
    return jnp.maximum(pipeline.bought - pipeline.stock, 0)


def _ends(pipeline: Pipeline) -> Lanes:
    return jnp.stack([jnp.maximum(pipeline.stock - pipeline.bought, 0), pipeline.stock])


def _splits(pipeline: Pipeline) -> tuple[Split, Split]:
    """At each of the `_ends`. Where Q is 1, only the second holds."""
    mean, c, is_batched = pipeline.mean, vari_metric.spread(pipeline), jnp.asarray(pipeline.bought > 1)

    def at_end(t: Lanes) -> Split:
        # A large Q puts s so far out that nothing reaches it, and then its chances need no work.
        beyond = is_batched & (t > mean + 60 * (1 + c) + 12 * jnp.sqrt(mean * (1 + c)))
        found = split(mean, c, jnp.where(beyond, 0, t))
        return Split._make(jnp.where(beyond, far, x) for far, x in zip((1, 0, 0), found, strict=True))

    low, high = _ends(pipeline)
    at_high, at_low = twice(at_end, high, low, is_batched)
    return at_low, at_high


def _tail(pipeline: Pipeline, splits: tuple[Split, Split]) -> _Tail:
    """The falling moments obey F(k + 1) = (mean − t + k (c − 1)) F(k) + k (mean + c (t + k − 1)) F(k − 1)."""
    mean, c, t = pipeline.mean, vari_metric.spread(pipeline), _ends(pipeline)
    _, at, reach = map(jnp.stack, zip(*splits, strict=True))
    first = jnp.where(reach == 0, 0, (mean - t) * reach + (1 + c) * t * at)
    second = (mean - t + c - 1) * first + (mean + c * t) * reach
    third = (mean - t + 2 * (c - 1)) * second + 2 * (mean + c * (t + 1)) * first
    return _Tail(at, reach - at, first, second, third)
