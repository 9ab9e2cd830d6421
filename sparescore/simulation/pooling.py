"""A pool, failure by failure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from sparescore.scenarios.pooling import Pooling
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation import events
from sparescore.simulation.candidates import Candidate
from sparescore.simulation.events import Key, State, TimeShape, loop, step
from sparescore.simulation.intervals import Totals
from sparescore.simulation.settings import RunSettings
from sparescore.simulation.simulator import Replication, Simulator

REORDER, EMERGENCY = range(2)  # a job's stage: who ordered the part
FAILURES, FILLED, STOCKOUTS, WAITED = range(4)  # the entries of a tally's `sums`
_TIME, _RECEIVER = events.purposes(2)  # the purposes of random numbers


class PoolInputs(NamedTuple):
    cumulative_rate: Float[np.ndarray, " sources"]
    source_point: Int[np.ndarray, " sources"]
    order: Int[np.ndarray, "locations ranks"]
    transfer_time: Float[np.ndarray, "destinations sources"]
    resupply_time: Float[np.ndarray, " items"]
    emergency_time: Float[np.ndarray, " items"]
    shape: TimeShape
    from_outside: bool  # whether an emergency is served from outside the pool, and so orders nothing


class PoolTally(NamedTuple):
    sums: Float[np.ndarray, " 4"]


# No job waits in a pool, so `state.queues` serves as three arrays of counters, one after the other:
# 1. for each point, its spares on the shelf;
# 2. for each point, the parts that it is owed, because one that it ordered went to an emergency;
# 3. for each item, the emergencies that wait.


@step
def _fail(inputs: PoolInputs, tally: PoolTally, state: State, point: int, key: Key) -> None:
    locations, queues = len(inputs.order), state.queues
    item, location = divmod(point, locations)
    tally.sums[FAILURES] += 1
    stage, lender = EMERGENCY, location
    for rank in range(locations):
        if queues[item * locations + inputs.order[location, rank]].level:
            stage, lender = REORDER, inputs.order[location, rank]
            break
    if stage == REORDER:
        queues[item * locations + lender].level -= 1
        if lender == location:
            tally.sums[FILLED] += 1
            events.mark_filled(state, events.latest_failure(state))
        tally.sums[WAITED] += inputs.transfer_time[location, lender]
    else:
        tally.sums[STOCKOUTS] += 1
        tally.sums[WAITED] += inputs.emergency_time[item]
        if inputs.from_outside:
            return
        queues[2 * len(inputs.resupply_time) * locations + item].level += 1
    job = events.new_job(state, stage, item * locations + lender, key)
    events.schedule(state, job, events.duration(inputs.resupply_time[item], inputs.shape, key, _TIME))


@step
def _arrive(inputs: PoolInputs, state: State, number: int) -> None:
    job, locations, queues = state.jobs[number], len(inputs.order), state.queues
    item, points = job.point // locations, len(inputs.resupply_time) * locations
    if queues[2 * points + item].level:
        queues[2 * points + item].level -= 1
        queues[points + job.point].level += job.stage == REORDER
    elif job.stage == REORDER:
        queues[job.point].level += 1
    else:
        # The emergency was served by another location's part, so its own goes to one that is owed.
        receiver, owed = item * locations, 0
        for point in range(receiver, receiver + locations):
            owed += queues[points + point].level
        owed = int(owed * events.uniform(job.key, _RECEIVER))
        while owed >= queues[points + receiver].level:
            owed -= queues[points + receiver].level
            receiver += 1
        queues[points + receiver].level -= 1
        queues[receiver].level += 1
    events.end_job(state, number)


@loop
def _advance(inputs: PoolInputs, tally: PoolTally, state: State, until: float, last_event: int) -> bool:
    while events.next_time(state) < until:
        if not events.admit(state, last_event):
            return False
        if events.failure_is_next(state):
            source, key = events.next_failure(state, inputs.cumulative_rate)
            _fail(inputs, tally, state, inputs.source_point[source], key)
        else:
            _arrive(inputs, state, events.next_job(state))
    state.clock[0].now = until
    return True


class PoolingSimulator(Simulator[Pooling]):
    advance = staticmethod(_advance)

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        super().__init__(Pooling.of(scenario), settings)
        model = self.model
        point = np.flatnonzero(model.demand)
        self.inputs = PoolInputs(
            cumulative_rate=np.cumsum(model.demand.flat[point]),
            source_point=point,
            order=model.topology.order.copy(),
            transfer_time=model.topology.transfer_time.copy(),
            resupply_time=model.numbers.resupply_time.copy(),
            emergency_time=model.numbers.emergency_time.copy(),
            shape=events.time_shape(settings.repair_times, settings.cv),
            from_outside=model.topology.when_empty == "outside",
        )
        failing = model.demand.any(axis=1)
        self.failure_rate = float(model.demand.sum())
        self.event_rate = 2 * self.failure_rate
        self.lead_time = float(model.numbers.resupply_time[failing].max(initial=0))
        self.longest_wait = max(
            model.numbers.emergency_time[failing].max(initial=0), model.topology.transfer_time.max()
        )

    def one_stockout(self, length: float) -> float:
        """A pool counts a failure's whole wait when it fails, so the end of a run never cuts it short."""
        return self.longest_wait / length if self.failure_rate else 0

    def start(self, candidate: Candidate, replication: int) -> Replication:
        levels = np.append(candidate.stock, np.zeros(candidate.stock.size + len(candidate.stock), np.int64))
        return Replication(self.inputs, PoolTally(np.zeros(4)), self.new_state(levels, replication))

    def totals(self, run: Replication, length: float) -> Totals:
        failures, filled, stockouts, waited = run.tally.sums
        # Availability follows from the backorders of all replications together.
        return Totals(run.state.clock["events"][0], failures, filled, stockouts, waited / length, np.nan)
