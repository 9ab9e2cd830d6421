"""`vari-metric`: the pipeline is negative binomial with its own mean and variance (Slay, Graves, Sherbrooke)."""

from __future__ import annotations

import jax.numpy as jnp

from jaxcore.echelon.fit import Fit, Pipeline, Site
from jaxcore.precision import TINY
from jaxcore.special.derivatives import within
from jaxcore.special.elementary import Lanes, log, log1p_ratio
from jaxcore.special.negative_binomial import LEAST_MEAN, Split, far_side, is_above
from jaxcore.special.splitting import split


def site(pipeline: Pipeline) -> Site:
    return site_at(pipeline, spread(pipeline))


def spared(pipeline: Pipeline, at: Lanes, share: Lanes) -> Lanes:
    return spared_at(pipeline, at, share, spread(pipeline))


def spread(pipeline: Pipeline) -> Lanes:
    """c = variance/mean − 1."""
    return pipeline.excess / (pipeline.mean + LEAST_MEAN.of(pipeline.mean))


def site_at(pipeline: Pipeline, spread: Lanes | None) -> Site:
    return site_of(pipeline, 0.0 if spread is None else spread, split(pipeline.mean, spread, pipeline.stock))


def site_of(pipeline: Pipeline, c: Lanes | float, at_stock: Split) -> Site:
    """With s = stock, G = P(X ≥ s) and d = mean − s: E[BO] = dG + (1 + c) s p(s), and
    E[BO²] = (mean + cs) G + (c + d) E[BO]."""
    mean, stock = pipeline.mean, pipeline.stock
    below, at, reach = at_stock
    edge = (1 + c) * stock * at
    # The true figure is below this bound. Rounding above it would be a long wait at a point with next to no demand.
    backorders = jnp.where(reach == 0, 0, within((mean - stock) * reach + edge, 0, reach * (mean + c)))
    # This form of d − E[BO] keeps the two squares of a large mean from cancelling.
    shortfall = (mean - stock) * below - edge
    excess = (mean + c * stock) * reach + (c - 1 + shortfall) * backorders
    # Likewise, rounding above this bound would give the next point an absurd spread.
    excess = within(excess, 0, backorders * (mean + 2 * c))
    return Site(within(below, 0, 1), at, within(reach - at, 0, 1), backorders, excess)


def spared_at(pipeline: Pipeline, at: Lanes, share: Lanes, spread: Lanes) -> Lanes:
    """Σ p(x) z^(x − s) over x > s, with z = 1 − share and `at` = p(s). As p(x) z^x is E[z^X] times another
    negative binomial, this is a tail of that one."""
    mean, stock, kept = pipeline.mean, pipeline.stock, 1 - share
    tilt = kept / (1 + spread * share)
    far = at * far_side(mean * tilt, spread * tilt, stock)
    whole = jnp.exp(
        -mean * share * log1p_ratio(spread * share) - stock * log(jnp.maximum(kept, TINY.of(kept)))
    )
    return within(jnp.where(is_above(mean * tilt, spread * tilt, stock), far, whole - far) - at, 0, 1)


FIT = Fit(site, spared)
