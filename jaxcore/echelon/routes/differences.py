"""The outputs of candidates that differ from a base at a few points."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.call import wants
from jaxcore.echelon import report
from jaxcore.echelon.network import Network
from jaxcore.echelon.report import Served
from jaxcore.echelon.topology import Topology
from jaxcore.running.sparse import group_sum

# Up to this many claims in all candidates, adding them all up is quicker than swapping a few in the sums.
_FEW_CLAIMS = 2**14


class PointOutputs(NamedTuple):
    """What some visits have found, each in its own column; or all that holds for a base.

    A base's `sites` are by point, and its `served` by claim. A spare last column takes what is written for the
    points with no claim, whose number is −1.
    """

    served: Float[np.ndarray, "3 claims"]
    sites: dict[str, Float[np.ndarray, " points"]]

    def copy(self) -> PointOutputs:
        return PointOutputs(self.served.copy(), {name: x.copy() for name, x in self.sites.items()})

    def put(
        self, point: Int[np.ndarray, " visits"], claim: Int[np.ndarray, " visits"], new: PointOutputs
    ) -> None:
        self.served[:, claim] = new.served
        for name, values in self.sites.items():
            values[point] = new.sites[name]


def blank(topology: Topology, sites: Iterable[str]) -> PointOutputs:
    return PointOutputs(
        np.zeros((3, len(topology.claims.point) + 1)), {name: np.empty(topology.points) for name in sites}
    )


def width(topology: Topology, names: Collection[str]) -> int:
    """The length of the longest array that one candidate needs."""
    if wants("site", names):
        return topology.points
    return max(
        topology.locations, report.wants_claims(names) * max(len(topology.claims.point), topology.items)
    )


def outputs(
    network: Network,
    count: int,
    base: PointOutputs,
    candidate: Int[np.ndarray, " visits"],
    point: Int[np.ndarray, " visits"],
    new: PointOutputs,
    names: Collection[str],
) -> dict[str, np.ndarray]:
    """Those of `count` candidates. Each visit has found `new` outputs for one `point` of one `candidate`."""
    topology, flows = network.topology, network.flows
    sites = {name: values[:, None].repeat(count, axis=1) for name, values in base.sites.items()}
    for name, values in sites.items():
        values[point, candidate] = new.sites[name]
    claim = topology.claim_of[point]
    few = count * base.served.shape[1] <= _FEW_CLAIMS
    if few or report.wants_claims(names) or np.isnan(base.served).any():
        grid = base.served[:, :, None].repeat(count, axis=2)
        grid[:, claim, candidate] = new.served
        return report.outputs(topology, flows, Served(*grid[:, :-1]), sites, names)

    claimed = claim >= 0
    candidate, claim = candidate[claimed], claim[claimed]
    before, after = Served(*base.served[:, :-1]), Served(*new.served[:, claimed])
    totals = report.ClaimTotals(
        _working(network, before.availability, after.availability, candidate, claim, count),
        group_sum(before.filled, after.filled, candidate, claim, count),
        group_sum(before.backorders, after.backorders, candidate, claim, count),
    )
    return report.headline(totals, flows.systems.sum(), flows.demand.sum()) | report.by_site(topology, sites)


def _working(
    network: Network,
    old: Float[np.ndarray, " claims"],
    new: Float[np.ndarray, " entries"],
    candidate: Int[np.ndarray, " entries"],
    claim: Int[np.ndarray, " entries"],
    count: int,
) -> Float[np.ndarray, " candidates"]:
    """The mean number of available systems. Factors are swapped as logarithms; those of 0 are counted apart."""
    locations, location = network.topology.locations, network.topology.claims.by_location.group
    cell = candidate * locations + location[claim]

    def total(before: np.ndarray, after: np.ndarray) -> Float[np.ndarray, "candidates locations"]:
        change = np.bincount(cell, after - before[claim], count * locations).reshape(count, locations)
        return np.bincount(location, before, locations) + change

    zeros = total(1.0 * (old == 0), 1.0 * (new == 0))
    logs = total(*(np.log(np.where(x == 0, 1, x)) for x in (old, new)))
    return np.einsum("cl,l->c", np.where(zeros > 0, 0, np.exp(logs)), network.flows.systems[:, 0])
