"""`ipp`: a stream keeps three moments, and is taken as an interrupted Poisson process.

Cesaro and Pacciarelli, section 2.5.
"""

from __future__ import annotations

from functools import partial

import jax.numpy as jnp
from jaxtyping import Array

from jaxcore.pooling.fixed_point import Offered
from jaxcore.pooling.sourcing import Gains
from jaxcore.pooling.streams import PEAKED_STOP, Streams, Tile, mean_and_spread
from jaxcore.special.elementary import Lanes
from jaxcore.special.series import series


def _overflow(tile: Tile, offered: Offered) -> Gains:
    """The fit's factorial moments obey M(k + 1)/M(k) = c1 + d1 k/(1 + (k − 1) t).

    Here d1 = c2/c1, d2 = (c3 + 2 c1 c2)/(c1² + c2) and t = 2 d1/d2 − 1. No such process has a t outside
    [0, 1]; the nearest that exists keeps two moments. The overflow of s spares has the moments
    1/M'(k) = Σ C(s, j) k (k + 1) … (k + j − 1) / M(k + j), over j from 0 to s.
    """
    mean, d1 = mean_and_spread(tile, offered)
    d2 = (offered[:, 2] / mean + 2 * mean * d1) / (mean + d1)
    t = jnp.clip(2 * d1 / jnp.where(d2 > 0, d2, jnp.inf) - 1, 0, 1)

    def growth(k: Array | float) -> Lanes:
        return mean + d1 * k / (1 + (k - 1) * t)

    def ratio(k: int, j: Array | float) -> Lanes:
        return jnp.maximum(tile.stock - j, 0) * ((k + j) / (j + 1)) / growth(k + j)

    first, second, third = (1 / (1 + series(partial(ratio, k))) for k in (1, 2, 3))
    second, third = second * growth(1) / mean, third * growth(1) * growth(2) / mean**2
    cumulants = first, jnp.maximum(second - first**2, 0), third - 3 * second * first + 2 * first**3
    return jnp.stack(cumulants, axis=1)


METHOD = (Streams(_overflow, 3, PEAKED_STOP),)
