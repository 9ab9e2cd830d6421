"""The warning for repairs and orders that a variation turns on, and that would take no time.

A time that a scenario leaves out reads 0 in `Scenario.numbers`, so an array made from those sets it to 0 unseen.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Int

from jaxcore.echelon.numbers import Numbers, derive_valid, faults
from jaxcore.echelon.topology import Topology
from sparescore.errors import InputError
from sparescore.scenarios.model import Model

_FLOWS = {"repair_time": "repairs", "order_time": "orders"}


def find_instant_flows(
    stated: Numbers, topology: Topology, varied: Numbers
) -> Int[np.ndarray, "2 #variants"]:
    """For each time and variant, the first point that uses it as 0 where `stated` leaves it out, or else -1."""
    zeroed = {key: np.isnan(getattr(stated, key)) & (getattr(varied, key) == 0) for key in _FLOWS}
    if not any(points.any() for points in zeroed.values()):
        return np.full((len(_FLOWS), 1), -1)
    flows, valid = derive_valid(topology, varied)
    # Such a flow would be a fault if its time were still left out.
    left_out = {key: np.where(points, np.nan, getattr(varied, key)) for key, points in zeroed.items()}
    found = faults(topology, varied._replace(**left_out), flows)
    used = np.stack(np.broadcast_arrays(found.no_repair_time & valid, found.no_order_time & valid))
    return np.where(used.any(axis=1), used.argmax(axis=1), -1)


def describe_instant_flows(model: Model, points: Int[np.ndarray, "2"], culprit: str) -> list[str]:
    """`points` is one variant's column of `find_instant_flows`, and `culprit` names that variant."""
    texts = []
    for (field, flow), point in zip(_FLOWS.items(), points, strict=True):
        if point >= 0:
            item, location = divmod(point, len(model.locations))
            cause = (
                f"{culprit} turns on {flow} here and gives their time as 0, so they take no time. The scenario "
                "leaves that time out, and it reads 0 in `numbers`; set the time that you mean"
            )
            placed = InputError(
                cause, field=field, item=model.items[item], location=model.locations[location]
            )
            texts.append(str(placed))
    return texts
