"""Where an echelon has emergencies, and the checks of where it may."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Int

from jaxcore.echelon.numbers import Faults, Flows
from jaxcore.echelon.topology import Topology
from sparescore.common.limits import MAX_DEPTH, MAX_PIPELINE
from sparescore.errors import quote
from sparescore.scenarios.short.rows import points_of, warn_of_unused
from sparescore.scenarios.table import Table
from sparescore.scenarios.transfers import read_pools

_FIELD = "emergency_time"
_WAY_OUT = "give the emergency_time only in the rows of `supply` of other items"


def is_outpost(tables: Table) -> Bool[np.ndarray, " locations"]:
    """Whether each location has a parent and supplies no other."""
    parent = _parents(tables["locations"])
    return (parent >= 0) & ~np.isin(np.arange(len(parent)), parent)


def may_expedite(tables: Table) -> Bool[np.ndarray, " rows"]:
    """The rows of `supply` that the checks below would allow an emergency_time."""
    items, locations, supply, demands = (tables[x] for x in ("items", "locations", "supply", "demands"))
    point = points_of(supply, tables)
    repairs, bursts = np.zeros((2, len(items), len(locations)), bool)
    repairs[point] = supply.columns["repair_probability"].values > 0
    np.logical_or.at(bursts, points_of(demands, tables), demands.columns["variance_ratio"].values > 1)
    assembly, child = tables["structure"].pairs("parent", "child", "item", items.names())
    for _ in range(MAX_DEPTH):  # repairs hand their bursts on to the parts that they need
        np.logical_or.at(bursts, child, (bursts & repairs)[assembly])
    barred, lent = repairs | bursts, items.numbers("lendable", default=1) > 0
    pool = read_pools(locations, _parents(locations))
    for members in (pool == k for k in np.unique(pool[pool >= 0])):
        barred[:, members] |= (barred[:, members].any(axis=1) & lent)[:, None]
    return (is_outpost(tables) & ~barred)[point]


def may_price_emergencies(tables: Table) -> Bool[np.ndarray, " rows"]:
    """The rows of `supply` with emergencies. If none has, all: the cost is among `Scenario.numbers` all the same."""
    given = tables["supply"].given(_FIELD)
    return given | ~given.any()


def read_expedited(
    tables: Table, topology: Topology, row: Int[np.ndarray, "items locations"]
) -> Bool[np.ndarray, "items locations"]:
    """`row` is each point's in `supply`, or -1. A member of a pool that has no row follows the others."""
    supply, names = tables["supply"], list(tables["locations"].names())
    is_priced = supply.numbers("emergency_cost", default=0) > 0
    warn_of_unused(
        supply, is_priced & ~supply.given(_FIELD), "emergency_cost", "the row has no emergency_time"
    )
    given = np.append(supply.given(_FIELD), False)[row]
    if not given.any():
        return given

    def refuse(points: Bool[np.ndarray, "#items locations"], cause: str) -> None:
        _refuse(supply, row, given & points, cause)

    refuse(
        topology.parent < 0, "is the time from the parent location, and this one has none; leave it out here"
    )
    refuse(
        np.isin(np.arange(topology.locations), topology.parent),
        "is only for a location that supplies no other, and this one does; give it to the locations that order here",
    )
    expedited = (np.bincount(topology.head, given.ravel(), topology.points) > 0)[topology.head].reshape(
        row.shape
    )
    for item, location in np.argwhere(expedited & ~given & (row >= 0))[:1]:
        other = np.flatnonzero(given[item] & (topology.pool == topology.pool[location]))[0]
        cause = (
            f"is missing, but {quote(names[other])} of the same pool has one; give it to all the pool's members, "
            "or to none"
        )
        supply.fail(row[item, location], _FIELD, cause)
    return expedited


def check_emergencies(
    supply: Table, row: Int[np.ndarray, " points"], topology: Topology, flows: Flows, found: Faults
) -> None:
    """Refuse the flows that emergencies can't go with."""
    given = topology.expedited.ravel() & (row >= 0)
    in_bursts = False if flows.burst is None else flows.burst[:, 0] > 0
    for points, cause in (
        (
            found.expedited_repairs[:, 0],
            f"is only for an item that is not repaired here; set its repair_probability to 0, or {_WAY_OUT}",
        ),
        (
            in_bursts,
            f"is only for an item that comes in no bursts; set its variance_ratio to 1, or {_WAY_OUT}",
        ),
        (
            found.emergencies_too_long[:, 0],
            f"times the rate of demand is above the limit of {MAX_PIPELINE:,}",
        ),
    ):
        _refuse(supply, row, given & points, cause)


def _parents(locations: Table) -> Int[np.ndarray, " locations"]:
    return locations.references("parent", "location", locations.names(), required=False)


def _refuse(supply: Table, row: Int[np.ndarray, "..."], points: Bool[np.ndarray, "..."], cause: str) -> None:
    if points.any():
        supply.fail(row[points].min(), _FIELD, cause)
