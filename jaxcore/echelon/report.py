"""From what each claim gets to the outputs, in NumPy or under JAX's tracing. Lanes come last."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

from jaxtyping import Float

from jaxcore import status
from jaxcore.arrays import Groups, Tensor, namespace
from jaxcore.call import wants
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.special.derivatives import fraction

HEADLINE = "status", "availability", "fill_rate", "backorders"


class Sites(NamedTuple):
    """The outputs by point."""

    site_fill_rate: Tensor
    site_backorders: Tensor
    site_stockout: Tensor
    site_loans: Tensor | None  # in a scenario with pools


@runtime_checkable
class ByGroup(Protocol):
    """What the claims get, by groups of them and then by lane."""

    def sum(self, groups: Groups, field: str, weights: Tensor | None = None) -> Tensor:
        """Of a field of `Served`, with a weight for each claim."""

    def product(self, groups: Groups) -> Tensor:
        """Of the factors of availability."""


class Served(NamedTuple):
    """What the claims get."""

    availability: Tensor  # a claim's factor in its location's
    filled: Tensor  # the rate of demand that is met on the spot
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
    return (*HEADLINE, *by_kind, "site_stockout", *["site_loans"] * (Feature.POOLS in topology.features))


def wanted_sites(names: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in Sites._fields if name in names)


def wants_claims(names: Collection[str]) -> bool:
    """Whether `by_group` has anything to give."""
    return wants("item", names) or wants("location", names) or "site_availability" in names


def outputs(
    topology: Topology,
    flows: Flows,
    served: Served,
    sites: Mapping[str, Float[Tensor, "points lanes"]],
    names: Collection[str],
) -> dict[str, Tensor]:
    """At least the named outputs. `sites` has those of them that are by point."""
    working = (flows.systems * topology.claims.by_location.product(served.availability)).sum(axis=0)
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
    """The named outputs by item and by location, and each claim's own availability."""
    found = of_groups(topology, flows, served, names)
    if "site_availability" in names:
        xp = namespace(served.availability)
        factors = xp.concatenate([served.availability, xp.ones((1, served.availability.shape[1]))])
        found |= by_site(topology, {"site_availability": factors[topology.claim_of]})
    return found


def of_groups(topology: Topology, flows: Flows, served: ByGroup, names: Collection[str]) -> dict[str, Tensor]:
    """The named outputs by item and by location."""
    claims, found = topology.claims, {}
    for kind, groups in (("item", claims.by_item), ("location", claims.by_location)):
        if f"{kind}_backorders" in names:
            found[f"{kind}_backorders"] = served.sum(groups, "backorders")
        if f"{kind}_fill_rate" in names:
            found[f"{kind}_fill_rate"] = fraction(served.sum(groups, "filled"), groups.sum(flows.demand))
    if "location_availability" in names:
        found["location_availability"] = served.product(claims.by_location)
    if "item_availability" in names:
        fleet, systems = flows.systems.sum(axis=0), flows.systems[claims.by_location.group]
        without = fleet - claims.by_item.sum(systems)
        found["item_availability"] = fraction(
            served.sum(claims.by_item, "availability", systems) + without, fleet
        )
    return found
