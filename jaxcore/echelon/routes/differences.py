"""The outputs of candidates that differ from a base at a few points."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.arrays import Groups
from jaxcore.call import Call, wants
from jaxcore.echelon import report
from jaxcore.echelon.network import Network
from jaxcore.echelon.report import Served
from jaxcore.echelon.topology import Topology
from jaxcore.special.derivatives import fraction
from jaxcore.swapping import group_sum

# Up to this many claims in all candidates, adding them all up is quicker than swapping a few in the sums.
_FEW_CLAIMS = 2**14


class PointOutputs(NamedTuple):
    """What some visits have found; or all that holds for a base.

    Each visit has a column of `served` for each of its point's `claims_at`. A base's `sites` are by point, and its
    `served` by claim. A spare last column takes what is written for no claim, whose number is −1.
    """

    served: Float[np.ndarray, "3 claims"]
    sites: dict[str, Float[np.ndarray, " points"]]

    def copy(self) -> PointOutputs:
        return PointOutputs(self.served.copy(), {name: x.copy() for name, x in self.sites.items()})

    def put(
        self, point: Int[np.ndarray, " visits"], claim: Int[np.ndarray, " entries"], new: PointOutputs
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
    if wants("site", names) or any(name in names for name in report.BY_CELL):
        return topology.per_system.size
    return max(len(topology.operating), wants("item", names) * topology.items)


def write(
    call: Call[Network],
    span: slice,
    base: PointOutputs,
    candidate: Int[np.ndarray, " visits"],
    point: Int[np.ndarray, " visits"],
    new: PointOutputs,
) -> None:
    """The outputs of some candidates. Each visit has found `new` outputs for one `point` of one `candidate`."""
    topology, flows, count = call.network.topology, call.network.flows, span.stop - span.start
    for name, old in base.sites.items():
        room = call.out[name][span].reshape(count, -1, copy=False)
        room[:] = old
        room[candidate, point] = new.sites[name]
    claim = topology.claims_at[point].ravel()
    if len(claim) > len(candidate):
        candidate = candidate.repeat(topology.claims_at.shape[1])
    if not call.out.keys().isdisjoint(report.BY_CELL):
        own = claim >= 0
        _write_cells(
            call, span, Served(*base.served[:, :-1]), candidate[own], claim[own], Served(*new.served[:, own])
        )

    served: report.ByGroup
    if count * base.served.shape[1] <= _FEW_CLAIMS:
        grid = base.served[:, :, None].repeat(count, axis=2)
        grid[:, claim, candidate] = new.served
        served = Served(*grid[:, :-1])
        filled, backorders = served.filled.sum(axis=0), served.backorders.sum(axis=0)
    else:
        own = claim >= 0
        served = _Swapped(
            Served(*base.served[:, :-1]), Served(*new.served[:, own]), candidate[own], claim[own], count
        )
        filled, backorders = (served.sum(None, field) for field in ("filled", "backorders"))
    up = report.fleet_availability(topology, flows, served)
    totals = report.ClaimTotals((flows.systems * up).sum(axis=0), filled, backorders)
    found = report.headline(totals, flows.systems.sum(), flows.demand.sum()) | {"fleet_availability": up}
    if not topology.is_mixed:
        found["location_availability"] = up
    call.write(span, found | report.of_groups(topology, flows, served, call.out.keys() - found.keys()))


def _write_cells(
    call: Call[Network],
    span: slice,
    old: Served,
    candidate: Int[np.ndarray, " entries"],
    claim: Int[np.ndarray, " entries"],
    new: Served,
) -> None:
    topology, flows, count = call.network.topology, call.network.flows, span.stop - span.start
    demand, cell = flows.demand[:, 0], topology.claims.cell[claim]
    for name in call.out.keys() & report.BY_CELL:
        before, after = old.availability, new.availability
        if name == "demand_fill_rate":
            before, after = fraction(old.filled, demand), fraction(new.filled, demand[claim])
        is_mean = name == "site_availability" and topology.is_mixed
        room = np.empty((count, *topology.per_system.shape)) if is_mean else call.out[name][span]
        cells = room.reshape(count, -1, copy=False)
        cells[:] = np.append(before, 1)[topology.claim_in]
        cells[candidate, cell] = after
        if is_mean:
            call.write(span, {name: report.site_availability(topology, flows, np.moveaxis(room, 0, -1))})


class _Swapped(NamedTuple):
    """What the claims get in candidates whose entries each swap one claim's figures for others."""

    old: Served
    new: Served
    candidate: Int[np.ndarray, " entries"]
    claim: Int[np.ndarray, " entries"]
    count: int  # type: ignore[assignment]

    def sum(self, groups: Groups | None, field: str, weights: np.ndarray | None = None) -> np.ndarray:
        """Without `groups`, over all claims."""
        old, new = getattr(self.old, field), getattr(self.new, field)
        if weights is not None:
            old, new = old * weights[:, 0], new * weights[self.claim, 0]
        if not (failed := np.isnan(old)).any():
            return self._sum(groups, old, new)
        # A claim that has failed in the base must not fail the candidates that swap it.
        kept = self._sum(groups, 1.0 * failed, np.zeros_like(new))
        return np.where(kept > 0.5, np.nan, self._sum(groups, np.nan_to_num(old), new))

    def product(self, groups: Groups) -> Float[np.ndarray, "groups candidates"]:
        """Factors are swapped as logarithms. Those that are 0, or have failed, are counted apart."""
        cell = self.candidate * groups.count + groups.group[self.claim]

        def total(before: np.ndarray, after: np.ndarray) -> Float[np.ndarray, "candidates groups"]:
            change = np.bincount(cell, after - before[self.claim], self.count * groups.count)
            return groups.sum(before) + change.reshape(self.count, -1)

        old, new = self.old.availability, self.new.availability
        found = np.exp(total(*(np.log(np.where(x > 0, x, 1)) for x in (old, new))))
        for value, (before, after) in ((0, (old == 0, new == 0)), (np.nan, (np.isnan(old), np.isnan(new)))):
            if before.any() or after.any():
                found[total(1.0 * before, 1.0 * after) > 0] = value
        return np.minimum(found, 1, out=found).T

    def _sum(self, groups: Groups | None, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return group_sum(old, new, self.candidate, self.claim, self.count, groups).T
