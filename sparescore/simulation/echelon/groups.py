"""An echelon's figures by location, by type and by period, from what each replication saw of its fleets."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from sparescore.simulation.intervals import GroupSums
from sparescore.simulation.results import Estimate

if TYPE_CHECKING:
    from sparescore.simulation.echelon.simulator import EchelonSimulator
    from sparescore.simulation.simulator import Replication


class Groups:
    """The `outputs` by location and by type of one batch, and its periods if it has any. Threads may share it.

    The groups are all fleets together, then each location's, and then each type's.
    """

    def __init__(self, simulator: EchelonSimulator, outputs: tuple[str, ...], candidates: int) -> None:
        self._simulator, self._outputs, self._lock = simulator, outputs, threading.Lock()
        topology = simulator.model.topology
        fleets, first_type = topology.fleets, 1 + topology.locations
        self._count = first_type + int(fleets.type.max()) + 1
        self._slices = {"location": slice(1, first_type), "type": slice(first_type, self._count)}
        every, typed = np.arange(len(fleets.type)), np.flatnonzero(fleets.type >= 0)
        # Each pair of a group and one of its fleets:
        self._group = np.concatenate([0 * every, 1 + fleets.location, first_type + fleets.type[typed]])
        self._fleet = np.concatenate([every, every, typed])
        self._weights = 1.0 * fleets.systems * topology.operating
        self._systems = np.maximum(self._by_group(self._weights), 1)
        self._fails = self._by_group(simulator.model.fleet_demand.sum(axis=0)) > 0
        self._sums = GroupSums(candidates, self._count) if outputs else None
        self._periods: dict[tuple[int, int], Float[np.ndarray, "groups periods"]] = {}
        self._candidates = candidates

    def record(self, candidate: int, replication: int, run: Replication, length: float) -> None:
        simulator = self._simulator
        lost = self._weights[:, None] * (1 - simulator.share_working(run, length))
        down = self._by_group(lost) / self._systems[:, None]
        counts = self._by_group(np.transpose(simulator.failures_by_fleet(run))).T
        with self._lock:
            if self._sums:
                self._sums.add(candidate, replication, down.mean(axis=1), *counts)
            if simulator.settings.period:
                self._periods[candidate, replication] = np.clip(1 - down, 0, 1)

    def estimates(self, replications: int, length: float) -> dict[str, Estimate[np.ndarray]]:
        if not self._sums:
            return {}
        simulator = self._simulator
        one_stockout = simulator.one_stockout(length) * self._fails / self._systems
        figures = self._sums.estimates(replications, one_stockout, simulator.variance_ratio)
        found = {}
        for name in self._outputs:
            by, _, figure = name.partition("_")
            found[name] = Estimate(*(x[:, self._slices[by]] for x in vars(figures[figure]).values()))
        return found

    def periods(self, replications: int, in_each: int) -> dict[str, Any]:
        """The fields of `Simulated`. They can be taken only once."""
        period = self._simulator.settings.period
        if period is None:
            return {}
        up = np.empty((self._candidates, self._count, replications * in_each))
        while self._periods:
            (candidate, replication), own = self._periods.popitem()
            up[candidate, :, replication * in_each : (replication + 1) * in_each] = own
        groups = {f"{by}_period_availability": up[:, x] for by, x in self._slices.items() if x.stop > x.start}
        return {"period": period, "period_availability": up[:, 0], **groups}

    def _by_group(self, values: Float[np.ndarray, "fleets ..."]) -> Float[np.ndarray, "groups ..."]:
        sums = np.zeros((self._count, *values.shape[1:]))
        np.add.at(sums, self._group, values[self._fleet].astype(float))
        return sums
