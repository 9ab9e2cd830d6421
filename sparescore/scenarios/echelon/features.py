"""The checks of an echelon's pools, bursts, order quantities and redundancy, against each other and the limits."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.echelon.topology import Topology
from sparescore.common.limits import MAX_ORDER_QUANTITY, MAX_PIPELINE, MAX_REDUNDANT_PLACES
from sparescore.errors import InputError, quote
from sparescore.scenarios.model import Model
from sparescore.scenarios.table import Table
from sparescore.scenarios.transfers import read_pools


def buys_in_quantities(tables: Table) -> Bool[np.ndarray, " rows"]:
    """The rows of `supply` that may have an order quantity: at a location with no parent, and not lent there."""
    item_table, location_table, supply = tables["items"], tables["locations"], tables["supply"]
    item = supply.references("item", "item", item_table.names())
    location = supply.references("location", "location", location_table.names())
    parent = location_table.references("parent", "location", location_table.names(), required=False)
    lent = (item_table.numbers("lendable", default=1)[item] > 0) & (
        read_pools(location_table, parent)[location] >= 0
    )
    return (parent[location] < 0) & ~lent


def read_order_quantities(tables: Table) -> Int[np.ndarray, " rows"]:
    supply, locations = tables["supply"], tables["locations"]
    quantity = supply.numbers("order_quantity", default=1, least=1, most=MAX_ORDER_QUANTITY).astype(np.int64)

    def cause(row: int) -> str:
        location = locations.names()[supply.text("location", row)]
        if locations.text("parent", location):
            return "only a location with no parent buys in quantities; this one orders from its parent, one for one"
        return (
            f"must be 1, as the pool {quote(locations.text('pool', location))} lends this item; set the item's "
            "`lendable` to false, or buy it at a parent of the pool"
        )

    if (quantity > 1).any():
        supply.refuse((quantity > 1) & ~buys_in_quantities(tables), "order_quantity", cause)
    return quantity


def check_places(demands: Table, systems: Int[np.ndarray, " rows"]) -> None:
    per_system = demands.numbers("per_system", default=1)
    places = systems * per_system
    demands.refuse(
        (demands.numbers("required", default=np.inf) < per_system) & (places > MAX_REDUNDANT_PLACES),
        "required",
        lambda row: (
            f"systems × per_system is {places[row]:,.0f}, which is above the limit of "
            f"{MAX_REDUNDANT_PLACES:,} where a system needs fewer than it holds"
        ),
    )


def check_pool_pipelines(model: Model, topology: Topology, locations: Table) -> None:
    """The formulas treat an empty pool as one point, so the limit holds for its members together."""
    for members in topology.members:
        pipeline = model.mean_pipeline[:, members].sum(axis=1) * topology.lendable
        if pipeline.max() > MAX_PIPELINE:
            cause = (
                f"the pool's mean pipeline of {pipeline.max():,.6g} for {quote(model.items[pipeline.argmax()])} "
                f"is above the limit of {MAX_PIPELINE:,}"
            )
            locations.fail(members[0], "pool", cause)


def where_bursts_fail(
    topology: Topology,
    draw: Float[np.ndarray, " edges"],
    repair_probability: Float[np.ndarray, "items locations"],
) -> Int[np.ndarray, "items locations"]:
    """For each point, a point that its demand reaches and where bursts have no formula, or -1."""
    fails = topology.lent | topology.expedited | ((topology.shop >= 0) & (repair_probability > 0))
    reached = np.where(fails.ravel(), np.arange(topology.points), -1)
    for level in topology.waiting:
        edges = level.edges[draw[level.edges] > 0]
        edges = edges[reached[topology.edges.target[edges]] < 0]
        np.maximum.at(reached, topology.edges.target[edges], reached[topology.edges.source[edges]])
    return reached.reshape(fails.shape)


def refuse_bursts(
    model: Model, topology: Topology, reached: Int[np.ndarray, "items locations"], when: str = ""
) -> None:
    """`reached` is `where_bursts_fail` at the points that have bursts, and -1 at the others."""
    for item, location in np.argwhere(reached >= 0)[:1]:
        end = divmod(int(reached[item, location]), topology.locations)
        name, place = quote(model.items[end[0]]), quote(model.locations[end[1]])
        if topology.lent[end]:
            where, way_out = f"{name} at {place}, which its pool lends", f"set `lendable` to false for {name}"
        else:
            where, way_out = (
                f"the shop that repairs {name} at {place}",
                "give a `repair_time` in place of the shop",
            )
        raise InputError(
            f"these bursts reach {where}{when}, and no formula scores that well; use simulate, {way_out}, or set "
            "the ratio to 1",
            table="demands",
            field="variance_ratio",
            item=model.items[item],
            location=model.locations[location],
        )
