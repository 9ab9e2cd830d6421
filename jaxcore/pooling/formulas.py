"""From each location's chance to miss, as a decomposition method finds it, to what its demand gets."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcore import status
from jaxcore.pooling.pool import Rows
from jaxcore.pooling.sourcing import AtOnce, ByLocation, InTurn
from jaxcore.pooling.streams import Tile
from jaxcore.running.tricks.arithmetic import fold, stored
from jaxcore.special.derivatives import lane_by_lane, within
from jaxcore.special.erlang import erlang_loss
from jaxcore.special.negative_binomial import split_outward


class Filling(NamedTuple):
    fill_rate: ByLocation
    transfer: ByLocation  # the mean wait of a demand for a transfer


def service(
    miss: ByLocation,
    asking: InTurn | AtOnce,
    stocked: Float[Array, " lanes"],
    scale: Float[Array, " lanes"],
    excess: Float[Array, " lanes"],
) -> Filling:
    """Normalises the misses, so that local and lateral supply add up to `stocked`, the chance of a spare anywhere.

    The local fill rate is min((1 − miss) × scale, stocked). `excess` is scale − stocked, without the rounding.
    """
    lateral = jnp.maximum(miss * scale - excess, 0)
    local = jnp.where(lateral > 0, (1 - miss) * scale, stocked)
    return Filling(within(local, 0, 1), lateral * asking.transfer_times(miss))


def rows(
    tile: Tile, miss: ByLocation, demand: ByLocation, emergency_time: Float[Array, " lanes"], outside: bool
) -> Rows:
    """The scores of a tile's rows, with the lanes last.

    With N ~ Poisson(Σ load) parts out and S spares, the network is empty with chance P(N ≥ S), and the
    misses hold given N ≤ S. If an empty network is served from `outside`, N never passes S.
    """
    # XLA would otherwise add these up anew for every location.
    spares, load = (stored(fold(jnp.add, x)) for x in (tile.stock, tile.load))
    if outside:
        empty = erlang_loss(spares, load)
        served = service(miss, tile.asking, 1 - empty, jnp.ones_like(empty), empty)
    else:
        below, at, empty = lane_by_lane(lambda x, s: split_outward(x, jnp.zeros_like(x), s), load, spares)
        served = service(miss, tile.asking, below, below + at, at)
    backorders = demand * (served.transfer + empty * emergency_time)
    return Rows(
        status=jnp.where(jnp.isnan(miss[0] + empty), 1.0 * status.NOT_CONVERGED, status.OK),
        backorders=fold(jnp.add, backorders),
        filled=fold(jnp.add, demand * served.fill_rate),
        stockout=within(empty, 0, 1),
        site_fill_rate=served.fill_rate,
        site_backorders=backorders,
    )
