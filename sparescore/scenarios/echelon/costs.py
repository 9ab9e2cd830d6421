"""An echelon's costs of ownership, its resources and its optional repairs, checked and as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.echelon.costs import Charges, annuity
from sparescore.common.limits import MAX_POINTS
from sparescore.errors import InputError
from sparescore.scenarios.fleets import FleetTable
from sparescore.scenarios.table import Table
from sparescore.scenarios.versions import COST_FIELDS, gives_any


class Ownership(NamedTuple):
    charges: Charges
    resources: tuple[str, ...]  # their names
    optional: Bool[np.ndarray, "items locations"]  # the repairs that a plan may give up
    is_stated: bool  # whether the scenario has any field of costs

    @property
    def has_horizon(self) -> bool:
        return not np.isnan(self.charges.annuity)


def read_ownership(
    tables: Table,
    items: Mapping[str, int],
    fleets: FleetTable,
    supply_row: Int[np.ndarray, "items locations"],
    server_price: Float[np.ndarray, " stations"],
) -> Ownership:
    """`supply_row` is -1 at a point with none, and `server_price` NaN at a station with none."""
    locations, supply, resources = tables["locations"], tables["supply"], tables["resources"]
    optional = supply.numbers("optional", default=0) > 0
    supply.refuse(
        optional & ~supply.given("order_time"),
        "order_time",
        "is needed, as the repair is optional, and the item must be ordered if it is given up",
    )
    horizon, discount_rate = (
        tables.numbers("horizon", default=np.nan),
        tables.numbers("discount_rate", default=0),
    )
    charges = Charges(
        holding_rate=tables.numbers("holding_rate", default=0).reshape(()),
        annuity=np.array(annuity(horizon.item(), discount_rate.item())),
        loan_cost=locations.numbers("loan_cost", default=0),
        downtime_cost=fleets.downtime_cost * fleets.arrays.systems,
        resource_price=resources.numbers("price", default=0),
        needs=_read_needs(tables, items),
        server_price=np.nan_to_num(server_price),
    )
    names = tuple(resources.names(required=False))
    return Ownership(charges, names, np.append(optional, False)[supply_row], gives_any(tables, COST_FIELDS))


def _read_needs(tables: Table, items: Mapping[str, int]) -> Float[np.ndarray, "resources items"]:
    needs, resources = tables["needs"], tables["resources"].names(required=False)
    for name in ("items", "locations"):
        if len(resources) * len(tables[name]) > MAX_POINTS:
            cause = f"{len(resources):,} resources × {len(tables[name]):,} {name} is above the limit of {MAX_POINTS:,}"
            raise InputError(cause, table="resources")
    resource, item = (
        needs.references("resource", "resource", resources),
        needs.references("item", "item", items),
    )
    needs.unique(item * len(resources) + resource, "resource", lambda _: "this need")
    found = np.zeros((len(resources), len(items)))
    found[resource, item] = 1
    return found
