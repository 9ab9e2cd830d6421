"""`av`: every stream is taken as Poisson (Alfredsson and Verrijdt)."""

from __future__ import annotations

from jaxtyping import Array, Bool

from jaxcore.erlang import erlang_loss
from jaxcore.pooling import streams
from jaxcore.pooling.fixed_point import Offered
from jaxcore.pooling.streams import ByLocation, Gains, Tile
from jaxcore.series import STRIDE


def misses(tile: Tile) -> tuple[ByLocation, Bool[Array, " lanes"]]:
    # Erlang B moves by less than its load does, so a small load needs no relative precision.
    return streams.misses(tile, _overflow, cumulants=1, floor=1.0)


def _overflow(tile: Tile, offered: Offered) -> Gains:
    return erlang_loss(tile.stock, offered[:, 0], tile.largest > STRIDE)[:, None]
