"""Where an echelon has emergencies, and the checks of where it may."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Int

from jaxcore.echelon.numbers import Faults, Flows
from jaxcore.echelon.topology import Topology
from sparescore.common.limits import MAX_PIPELINE
from sparescore.errors import quote
from sparescore.scenarios.table import Table

_FIELD = "emergency_time"
_WAY_OUT = "give the emergency_time only in the rows of `supply` of other items"


def read_expedited(
    tables: Table, topology: Topology, row: Int[np.ndarray, "items locations"]
) -> Bool[np.ndarray, "items locations"]:
    """`row` is each point's in `supply`, or -1. A member of a pool that has no row follows the others."""
    supply, names = tables["supply"], list(tables["locations"].names())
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


def _refuse(supply: Table, row: Int[np.ndarray, "..."], points: Bool[np.ndarray, "..."], cause: str) -> None:
    if points.any():
        supply.fail(row[points].min(), _FIELD, cause)
