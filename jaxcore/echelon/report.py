"""From what each claim gets to the outputs, in NumPy or under JAX's tracing. Lanes come last."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

from jaxtyping import Float

from jaxcore import status
from jaxcore.arrays import Groups, Tensor, namespace
from jaxcore.call import wants
from jaxcore.echelon.costs import STOCK_FLOWS
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.special.derivatives import fraction

HEADLINE = "status", "availability", "fill_rate", "backorders"
# The outputs that follow from single claims.
BY_CELL = "site_availability", "demand_availability", "demand_fill_rate"
_OF_FLEETS = "type_availability", "type_fill_rate", "fleet_availability", *BY_CELL[1:]


class Sites(NamedTuple):
    """The outputs by point."""

    site_fill_rate: Tensor
    site_backorders: Tensor
    site_stockout: Tensor
    site_loans: Tensor | None  # in a scenario with pools
    site_emergencies: Tensor | None  # in one with emergencies


@runtime_checkable
class ByGroup(Protocol):
    """What the claims get, by groups of them and then by lane."""

    def sum(self, groups: Groups, field: str, weights: Tensor | None = None) -> Tensor:
        """Of a field of `Served`, with a weight for each claim."""

    def product(self, groups: Groups) -> Tensor:
        """Of the factors of availability."""


class Served(NamedTuple):
    """What the claims get."""

    availability: Tensor  # a claim's factor in its fleet's
    filled: Tensor  # the rate of demand that is met on the spot, or within its response time
    backorders: Tensor

    def sum(self, groups: Groups, field: str, weights: Tensor | None = None) -> Tensor:
        return groups.sum(getattr(self, field) if weights is None else weights * getattr(self, field))

    def product(self, groups: Groups) -> Tensor:
        return groups.product(self.availability)


class ClaimTotals(NamedTuple):
    working: Tensor  # the mean number of systems that are available
    filled: Tensor
    backorders: Tensor


def all_outputs(topology: Topology) -> tuple[str, ...]:
    """All that the kernels can give for this topology."""
    by_kind = (f"{kind}_{x}" for kind in ("item", "location", "site") for x in HEADLINE[1:])
    flows = (name for name, feature in STOCK_FLOWS.items() if feature in topology.features)
    return (*HEADLINE, *by_kind, "site_stockout", *flows, *_OF_FLEETS)


def wanted_sites(names: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in Sites._fields if name in names)


def wants_claims(names: Collection[str]) -> bool:
    """Whether `by_group` has anything to give."""
    return (
        wants("item", names) or wants("location", names) or any(x in names for x in (*BY_CELL, *_OF_FLEETS))
    )


def outputs(
    topology: Topology,
    flows: Flows,
    served: Served,
    sites: Mapping[str, Float[Tensor, "points lanes"]],
    names: Collection[str],
) -> dict[str, Tensor]:
    """At least the named outputs. `sites` has those of them that are by point."""
    working = (flows.systems * fleet_availability(topology, flows, served)).sum(axis=0)
    totals = ClaimTotals(working, served.filled.sum(axis=0), served.backorders.sum(axis=0))
    found = headline(totals, flows.systems.sum(axis=0), flows.demand.sum(axis=0))
    if wants_claims(names):
        found |= by_group(topology, flows, served, names)
    return found | by_site(topology, sites)


def headline(totals: ClaimTotals, systems: Tensor, demand: Tensor) -> dict[str, Tensor]:
    """The status and the three figures. NaN in a total means that a loop has reached its bound."""
    failed = namespace(*totals).isnan(totals.working + totals.filled + totals.backorders)
    return {
        "status": failed * float(status.NOT_CONVERGED),
        "availability": fraction(totals.working, systems),
        "fill_rate": fraction(totals.filled, demand),
        "backorders": totals.backorders,
    }


def by_site(topology: Topology, sites: Mapping[str, Float[Tensor, "points lanes"]]) -> dict[str, Tensor]:
    return {name: values.reshape(*topology.supplied.shape, -1) for name, values in sites.items()}


def by_group(topology: Topology, flows: Flows, served: Served, names: Collection[str]) -> dict[str, Tensor]:
    """The named outputs that follow from the claims."""
    xp, found = namespace(served.availability), of_groups(topology, flows, served, names)

    def by_cell(values: Float[Tensor, "claims lanes"]) -> Float[Tensor, "items fleets lanes"]:
        padded = xp.concatenate([values, xp.ones((1, values.shape[1]))])
        return padded[topology.claim_in].reshape(*topology.per_system.shape, -1)

    if "site_availability" in names or "demand_availability" in names:
        found["demand_availability"] = by_cell(served.availability)
    if "site_availability" in names:
        found["site_availability"] = site_availability(topology, flows, found["demand_availability"])
    if "demand_fill_rate" in names:
        found["demand_fill_rate"] = by_cell(fraction(served.filled, flows.demand))
    return found


def site_availability(
    topology: Topology, flows: Flows, factors: Float[Tensor, "items fleets lanes"]
) -> Float[Tensor, "items locations lanes"]:
    if not topology.is_mixed:
        return factors
    groups = topology.fleets_by["location"]
    working = groups.sum((flows.systems * factors).swapaxes(0, 1)).swapaxes(0, 1)
    return fraction(working, groups.sum(flows.systems))


def fleet_availability(topology: Topology, flows: Flows, served: ByGroup) -> Float[Tensor, "fleets lanes"]:
    up = served.product(topology.claims.by_fleet)
    if Feature.MAINTENANCE not in topology.features:
        return up
    return up * namespace(flows.systems).where(flows.systems > 0, topology.uptime, 1)


def of_groups(topology: Topology, flows: Flows, served: ByGroup, names: Collection[str]) -> dict[str, Tensor]:
    """The named outputs by item, location, type and fleet."""
    claims, found = topology.claims, {}
    for kind, groups in (
        ("item", claims.by_item),
        ("location", claims.by_location),
        ("type", claims.by_type),
    ):
        if f"{kind}_backorders" in names:
            found[f"{kind}_backorders"] = served.sum(groups, "backorders")
        if f"{kind}_fill_rate" in names:
            found[f"{kind}_fill_rate"] = fraction(served.sum(groups, "filled"), groups.sum(flows.demand))
    if any(f"{kind}_availability" in names for kind in ("location", "type", "fleet")):
        up = fleet_availability(topology, flows, served)
        found["fleet_availability"] = found["location_availability"] = up
        for kind, groups in topology.fleets_by.items():
            if f"{kind}_availability" in names and (kind == "type" or topology.is_mixed):
                found[f"{kind}_availability"] = fraction(
                    groups.sum(flows.systems * up), groups.sum(flows.systems)
                )
    if "item_availability" in names:
        in_service = flows.systems * topology.uptime
        systems = in_service[claims.by_fleet.group]
        without = in_service.sum(axis=0) - claims.by_item.sum(systems)
        found["item_availability"] = fraction(
            served.sum(claims.by_item, "availability", systems) + without, flows.systems.sum(axis=0)
        )
    # The last group of types is that of the fleets with none.
    return {name: x[:-1] if name.startswith("type_") else x for name, x in found.items() if name in names}
