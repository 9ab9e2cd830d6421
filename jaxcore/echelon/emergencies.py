"""A point or pool whose failures get an express shipment when they find it empty.

Such a failure never takes a part from the shelf, so the pipeline that the shelf sees is X cut off at the stock.
"""

from __future__ import annotations

import jax.numpy as jnp

from jaxcore.echelon import vari_metric
from jaxcore.echelon.fit import Pipeline, Site
from jaxcore.precision import ByPrecision
from jaxcore.running.tricks.loops import choose
from jaxcore.special.derivatives import within
from jaxcore.special.elementary import Lanes, log1p_ratio
from jaxcore.special.negative_binomial import far_side

# Below this P(X ≤ S), its terms may have underflowed, or in float32 have lost their digits.
_THIN = ByPrecision(1e-60, 0.1)


def share(pipeline: Pipeline, below: Lanes, at: Lanes, expedited: Lanes) -> Lanes:
    """Of the failures, those that are emergencies: P(X = S) / P(X ≤ S), from `below` = P(X < S) and `at`."""
    is_thin = below + at < _THIN.of(at)
    found = choose(
        is_thin & (expedited > 0),
        lambda: 1 / (1 + far_side(pipeline.mean, vari_metric.spread(pipeline), pipeline.stock)),
        lambda: at / jnp.where(is_thin, 1, below + at),
    )
    return jnp.where(expedited > 0, within(found, 0, 1), 0)


def site(pipeline: Pipeline, share: Lanes, shipping: Lanes) -> Site:
    """`shipping` is the rate times the time of an emergency.

    An emergency waits for its shipment and for the parent, and the more so as emergencies come when the parent is
    short. Those that wait are a thinned pipeline with no stock before it, and `at` is the chance that none does.
    """
    assert pipeline.sourced is not None
    c = vari_metric.spread(pipeline)
    backorders = share * (shipping + pipeline.sourced.mean + c * pipeline.stock / (1 + c))
    waiting = Pipeline(backorders, share**2 * pipeline.excess, pipeline.stock)
    exponent = -backorders * log1p_ratio(vari_metric.spread(waiting))
    return Site(1 - share, jnp.exp(exponent), -jnp.expm1(exponent), backorders, waiting.excess)
