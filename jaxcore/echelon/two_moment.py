"""`two-moment`: as `vari-metric`, but two geometrics with balanced means where variance/mean > 1 + mean.

Rustenburg, van Houtum and Zijm, WorkingTable 1.3, after Adan, van Eenige and Resing.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxcore.echelon import vari_metric
from jaxcore.echelon.fit import Fit, Pipeline, Site
from jaxcore.precision import ByPrecision
from jaxcore.special.derivatives import within
from jaxcore.special.elementary import Lanes, log1p_ratio
from jaxcore.special.negative_binomial import LEAST_MEAN

# Below this spread the two fits agree to rounding, and the mixture's derivatives lose their digits.
_LEAST_SPREAD = ByPrecision(1e-9, 1e-5)


class Geometric(NamedTuple):
    weight: Lanes
    mean: Lanes


def mixture(mean: Lanes, excess: Lanes) -> tuple[Geometric, Geometric]:
    """With a = excess/mean² ≥ 1, the weights are 1/(1 + a ± √(a² − 1)), and each part gives half the mean."""
    mean = mean + LEAST_MEAN.of(mean)
    # For the derivatives: that of a quotient squares the divisor, and that of the root is infinite at a = 1.
    a = within(excess / mean / mean, 1 + 4 * jnp.finfo(mean.dtype).eps, jnp.inf)
    rare = 1 / (1 + a + jnp.sqrt(a - 1) * jnp.sqrt(a + 1))
    return Geometric(rare, mean / (2 * rare)), Geometric(1 - rare, mean / (2 * (1 - rare)))


def site(pipeline: Pipeline) -> Site:
    """A geometric forgets: past the stock, it is the same geometric again."""
    parts = _past_stock(pipeline)
    reach = sum(part.weight for part in parts)
    at = sum(part.weight / (1 + part.mean) for part in parts)
    backorders = sum(part.weight * part.mean for part in parts)
    excess = sum(2 * part.weight * part.mean**2 for part in parts) - backorders**2
    fill_rate = jnp.where(pipeline.stock > 0, within(1 - reach, 0, 1), 0)
    mixed = fill_rate, at, within(reach - at, 0, 1), backorders, within(excess, 0, jnp.inf)
    plain = vari_metric.site(pipeline)
    return Site(*(jnp.where(_is_mixed(pipeline), a, b) for a, b in zip(mixed, plain, strict=True)))


def spared(pipeline: Pipeline, at: Lanes, share: Lanes) -> Lanes:
    mixed = sum(x.weight * (1 / (1 + x.mean * share) - 1 / (1 + x.mean)) for x in _past_stock(pipeline))
    return jnp.where(_is_mixed(pipeline), mixed, vari_metric.spared(pipeline, at, share))


def _is_mixed(pipeline: Pipeline) -> Bool[Array, "*lanes"]:
    return vari_metric.spread(pipeline) > jnp.maximum(pipeline.mean, _LEAST_SPREAD.of(pipeline.mean))


def _past_stock(pipeline: Pipeline) -> list[Geometric]:
    """The parts, each weighted by its chance (mean/(1 + mean))^stock to reach the stock."""
    return [
        Geometric(weight * jnp.exp(-pipeline.stock / mean * log1p_ratio(1 / mean)), mean)
        for weight, mean in mixture(pipeline.mean, pipeline.excess)
    ]


FIT = Fit(site, spared)
