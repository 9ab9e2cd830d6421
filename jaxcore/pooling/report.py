"""From the scores of rows to the outputs of candidates, in NumPy or under JAX's tracing. Lanes come last."""

from __future__ import annotations

from collections.abc import Collection

from jaxtyping import Float

from jaxcore.arrays import Tensor, namespace
from jaxcore.call import wants
from jaxcore.pooling.numbers import Numbers
from jaxcore.pooling.pool import Rows
from jaxcore.special.derivatives import fraction


def outputs(numbers: Numbers, grid: Rows, names: Collection[str]) -> dict[str, Tensor]:
    """At least the named outputs. Each array of `grid` has the items first."""
    demand = numbers.demand.sum(axis=1)
    found = {"status": grid.status.max(axis=0)}
    found |= figures("", grid.backorders.sum(axis=0), grid.filled.sum(axis=0), demand.sum(axis=0))
    if wants("item", names):
        found |= figures("item_", grid.backorders, grid.filled, demand)
    if wants("location", names):
        filled = (numbers.demand * grid.site_fill_rate).sum(axis=0)
        found |= figures("location_", grid.site_backorders.sum(axis=0), filled, numbers.demand.sum(axis=0))
    if wants("site", names):
        xp, shape = namespace(grid.stockout), (*numbers.demand.shape[:2], grid.stockout.shape[-1])
        found["site_stockout"] = xp.broadcast_to(grid.stockout[:, None], shape)
        found |= {"site_fill_rate": grid.site_fill_rate, "site_backorders": grid.site_backorders}
    if "site_availability" in names:
        found["site_availability"] = availability(grid.site_backorders)
    return found


def figures(
    prefix: str,
    backorders: Float[Tensor, "*groups lanes"],
    filled: Float[Tensor, "*groups lanes"],
    demand: Float[Tensor, "*groups #lanes"],
) -> dict[str, Tensor]:
    return {
        f"{prefix}availability": availability(backorders),
        f"{prefix}fill_rate": fraction(filled, demand),
        f"{prefix}backorders": backorders,
    }


def availability(backorders: Float[Tensor, "*shape"]) -> Float[Tensor, "*shape"]:
    return 1 / (1 + backorders)
