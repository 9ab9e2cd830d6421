"""What the simulators of all models have in common: one replication, run in bounded pieces."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Int

from sparescore.scenarios.model import Model
from sparescore.simulation import events
from sparescore.simulation.candidates import Candidate, CandidateBatch
from sparescore.simulation.intervals import Totals
from sparescore.simulation.settings import RunSettings

PIECE = 2**18  # events between checkpoints: some hundredths of a second

Kind = TypeVar("Kind", bound=Model)


class Replication(NamedTuple):
    inputs: Any  # the scenario's tables, and any working arrays of this replication
    tally: Any  # what the loop adds up
    state: events.State


class Simulator(ABC, Generic[Kind]):
    """One scenario under one set of settings. Threads may share it."""

    failure_rate: float  # a burst counts as one
    variance_ratio: float = 1  # of all failures together: the mean size of the burst that a part fails in
    event_rate: float  # no candidate has more events per unit of time, on average
    lead_time: float  # about how long the full shelves at time 0 still affect the state
    longest_wait: float  # no stockout waits much longer, on average
    systems: float = 1  # a backorder lowers availability by at most one in this many
    response_time: float = 0  # the longest wait after which a failure can still count as filled
    horizon: float | None = (
        None  # the life of a support system, which runs from new; None in the other models
    )
    starts_full: bool = False  # whether no part of an order quantity has been used at the time 0
    advance: Callable[[Any, Any, events.State, float, int], bool]
    """The event loop. True once it reaches the given time; False if it paused at the given count of events,
    or for `state.jobs` to grow."""

    def __init__(self, model: Kind, settings: RunSettings) -> None:
        self.model = model
        self.settings = settings

    @abstractmethod
    def start(self, candidate: Candidate, replication: int) -> Replication: ...

    @abstractmethod
    def totals(self, run: Replication, length: float) -> Totals: ...

    def with_periods(self, run: Replication, warmup: float, length: float) -> Replication:
        """The new replication, set to count each period of its length apart if the settings have one."""
        return run

    def investment(self, candidate: Candidate) -> float:
        return self.model.stock_cost(candidate.stock)

    def settling_time(self, candidates: CandidateBatch) -> float:
        """What these candidates add to the warm-up."""
        return 0

    def one_stockout(self, length: float) -> float:
        """About the most that one stockout adds to the mean backorders of a replication of this length."""
        return min(self.longest_wait / length, 1) if self.failure_rate else 0

    def new_state(self, levels: Int[np.ndarray, " queues"], replication: int) -> events.State:
        return events.new_state(levels, self.failure_rate, self.settings.seed, replication)

    def replicate(
        self,
        candidate: Candidate,
        replication: int,
        warmup: float,
        length: float,
        checkpoint: Callable[[float], None],
        script: events.Script | None = None,
    ) -> Replication:
        """Run to the end. After each piece `checkpoint` is told what share of the whole the piece was.

        A `script` takes the place of random failures. Its sources are the cells with demand, in their order.
        """
        run = self.with_periods(self.start(candidate, replication), warmup, length)
        if script is not None:
            run = run._replace(state=events.following(run.state, script))
        for until in (warmup, warmup + length):
            for array in run.tally:
                array.fill(0)
            run = self.run_until(run, until, lambda time: checkpoint(time / (warmup + length)))
        return run

    def run_until(self, run: Replication, until: float, checkpoint: Callable[[float], None]) -> Replication:
        """After each piece `checkpoint` is told how much time the piece covered."""
        inputs, tally, state = run
        clock, done = state.clock[0], False
        while not done:
            if clock["unused"] < events.RESERVE:
                state = events.grown(state)
            before = clock["now"]
            done = self.advance(inputs, tally, state, float(until), clock["events"] + PIECE)
            checkpoint(clock["now"] - before)
        return Replication(inputs, tally, state)
