"""`conservative`: each location misses as often as the worse of `ert` and `ipp` says. It is no bound."""

from __future__ import annotations

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxcore.pooling import ert, ipp
from jaxcore.pooling.streams import ByLocation, Tile


def misses(tile: Tile) -> tuple[ByLocation, Bool[Array, " lanes"]]:
    (by_ert, ert_converged), (by_ipp, ipp_converged) = ert.misses(tile), ipp.misses(tile)
    return jnp.maximum(by_ert, by_ipp), ert_converged & ipp_converged
