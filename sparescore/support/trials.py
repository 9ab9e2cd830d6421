"""Simulating a candidate for the search, with the statistics that say where to go next."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int

from jaxcore.running.threads import Checkpoint, run_all
from sparescore.common.limits import MAX_STOCK
from sparescore.scenarios.scenario import Scenario
from sparescore.scenarios.support import Support
from sparescore.simulation.candidates import Candidate
from sparescore.simulation.intervals import Totals, estimates, half_width
from sparescore.simulation.settings import RunSettings

if TYPE_CHECKING:
    from sparescore.simulation.support.simulator import SupportSimulator

REACH = 12  # the most spares that one step adds at a point, or takes away
_FLOWS = ("handled", "discarded", "outsourced", "repaired")  # as the event loop counts them
MARGIN = 0.01  # a step aims past the goal by this share of `Trial.allowance`, so that noise seldom undoes it


@dataclass(frozen=True, eq=False)
class Trial:
    """One simulated candidate, as means over time and replications.

    The stations are each resource at each location, then the trucks. The queues are the points, then these.
    """

    model: Support
    policy: str
    goal: float
    candidate: Any  # a Candidate with no part left out
    availability: float
    half_width: float
    widening: float  # how much further the interval reaches down, if there were few stockouts
    investment: float
    running_cost: float
    out: Float[np.ndarray, " queues"]  # a point's pipeline, or a station's jobs
    waiting: Float[np.ndarray, " queues"]
    levels: Float[np.ndarray, "points levels"]  # the share of time at each, from -REACH to REACH
    flows: dict[str, Float[np.ndarray, "items locations"]]
    sent: Float[np.ndarray, "items links"]

    @property
    def feasible(self) -> bool:
        return self.availability >= self.goal

    @property
    def excess(self) -> float:
        """How many more systems are down than the goal allows."""
        return (self.goal - self.availability) * self.model.systems.sum()

    @property
    def allowance(self) -> float:
        """How many systems the goal allows to be waiting for spares."""
        swapping = self.goal * self.model.failure_rate.sum() * self.model.swap_time
        return max(1 - self.goal - swapping, 1e-6) * self.model.systems.sum()

    @property
    def pace(self) -> float:
        """What every flow would be multiplied by, if just as many systems worked as the goal asks."""
        return self.goal / max(self.availability, 1e-9)

    @property
    def cost(self) -> float:
        """The cost if availability were just at the goal. Above it, more systems work and fail, which costs more."""
        return self.investment + self.running_cost * self.pace

    @property
    def rank(self) -> tuple[float, float]:
        """The cheapest feasible trial has the lowest, and failing that the one nearest to the goal."""
        return max(self.excess, 0), self.cost

    @cached_property
    def stations(self) -> Int[np.ndarray, " stations"]:
        return np.append(self.candidate.resources, self.candidate.trucks)

    @cached_property
    def station_prices(self) -> Float[np.ndarray, " stations"]:
        return np.append(
            self.model.resource_prices.repeat(len(self.model.locations)), self.model.truck_prices
        )

    @cached_property
    def queue(self) -> Float[np.ndarray, " stations"]:
        return self.waiting[len(self.levels) :]

    @cached_property
    def load(self) -> Float[np.ndarray, " stations"]:
        """The mean number that are busy."""
        load = self.out[len(self.levels) :] - self.queue
        return np.where((self.stations > 0) & (load > 1e-7), load, 0)


def with_stations(candidate: Any, stations: Int[np.ndarray, " stations"]) -> Candidate:
    resources, trucks = np.split(np.clip(stations, 0, MAX_STOCK).astype(np.int64), [candidate.resources.size])
    return candidate._replace(resources=resources.reshape(candidate.resources.shape), trucks=trucks)


def with_more_stock(candidate: Candidate, more: np.ndarray) -> Candidate:
    stock = candidate.stock + more.reshape(candidate.stock.shape).astype(np.int64)
    return candidate._replace(stock=np.clip(stock, 0, MAX_STOCK))


def empty_system(model: Support) -> Candidate:
    shape = len(model.items), len(model.locations)
    resources, trucks = (
        np.zeros((len(model.resources), shape[1]), np.int64),
        np.zeros(len(model.trucks), np.int64),
    )
    return Candidate(np.zeros(shape, np.int64), resources, trucks, np.zeros(shape), np.zeros(shape))


@dataclass(frozen=True, eq=False)
class TrialRunner:
    """Simulates candidates on one set of common random numbers."""

    scenario: Scenario
    settings: RunSettings
    goal: float
    before_trial: Callable[[], None]

    def with_settings(self, **settings: Any) -> TrialRunner:
        return replace(self, settings=self.settings._replace(**settings))

    def reseeded(self, number: int) -> TrialRunner:
        """A runner on other random numbers. The same `number` gives the same ones."""
        return self.with_settings(
            seed=int(np.random.default_rng([number, self.settings.seed]).integers(2**53))
        )

    @cached_property
    def simulator(self) -> SupportSimulator:
        from sparescore.simulation.support.simulator import SupportSimulator  # which needs Numba

        return SupportSimulator(self.scenario, self.settings, REACH)

    def run(self, candidate: Candidate) -> Trial:
        from sparescore.simulation.support.loop import LEVEL, LOWEST_LEVEL, WAITING

        self.before_trial()
        simulator, model, count = self.simulator, Support.of(self.scenario), self.settings.replications or 0
        totals = np.zeros((len(Totals._fields), count))
        sums: list[Any] = [0, 0, 0]
        ready: dict[int, tuple[np.ndarray, ...]] = {}
        lock, added = threading.Lock(), 0

        def replicate(k: int, check: Checkpoint) -> None:
            nonlocal added
            ended = simulator.replicate(candidate, k, 0, model.horizon, lambda _: check())
            totals[:, k] = simulator.totals(ended, model.horizon)
            with lock:
                ready[k] = ended.tally.queues, ended.tally.flows, ended.tally.sent
                while added in ready:  # in order, so that rounding doesn't depend on the threads
                    sums[:] = map(np.add, sums, ready.pop(added))
                    added += 1

        run_all(replicate, count)
        queues, flows, sent = (x / count / model.horizon for x in sums)
        samples = dict(zip(Totals._fields, totals, strict=True))
        noise = float(half_width(samples["availability"]))
        up = estimates(totals[:, None], simulator.one_stockout(model.horizon), simulator.systems).availability
        return Trial(
            model=model,
            policy=str(self.settings.policy),
            goal=self.goal,
            candidate=candidate,
            availability=float(samples["availability"].mean()),
            half_width=noise,
            widening=max(float(up.mean[0] - up.low[0]) - noise, 0),
            investment=simulator.investment(candidate),
            running_cost=float(samples["running_cost"].mean()),
            out=np.maximum(simulator.units(candidate) - queues[:, LEVEL], 0),
            waiting=queues[:, WAITING],
            levels=queues[: candidate.stock.size, LOWEST_LEVEL:],
            flows=dict(zip(_FLOWS, flows.T.reshape(-1, *candidate.stock.shape), strict=True)),
            sent=sent,
        )
