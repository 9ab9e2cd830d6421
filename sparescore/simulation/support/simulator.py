"""A support system, failure by failure: what its event loop is given, and what is read from it."""

from __future__ import annotations

import numpy as np
from jaxtyping import Int

from sparescore.scenarios.scenario import Scenario
from sparescore.scenarios.support import POLICIES, Support
from sparescore.simulation import events
from sparescore.simulation.candidates import Candidate
from sparescore.simulation.intervals import Totals
from sparescore.simulation.settings import RunSettings
from sparescore.simulation.simulator import Replication, Simulator
from sparescore.simulation.support import loop


class SupportSimulator(Simulator[Support]):
    advance = staticmethod(loop.advance)

    def __init__(self, scenario: Scenario, settings: RunSettings, reach: int = 0) -> None:
        """The time that each queue spends at each level is recorded for the levels from `-reach` to `reach`."""
        super().__init__(Support.of(scenario), settings)
        model = self.model
        self.reach = reach
        self.inputs = _inputs(model, settings)
        self.horizon, self.systems = model.horizon, float(model.systems.sum())
        self.failure_rate = float(self.inputs.cumulative_rate[-1])

        hops = _most_hops(model) if settings.policy == "fixed-share" else min(1, len(model.links.time))
        steps = np.maximum(np.bincount(model.tasks.item, minlength=len(model.items)), 1) + 2 * hops
        self.event_rate = 2 * self.failure_rate + float(model.removal_rate @ steps * model.systems.sum())
        trips = 2 * hops * model.links.time.max(initial=0)
        repair = np.maximum(model.work, model.purchase_time).clip(model.outsource_time.max()) + trips
        self.lead_time = self.longest_wait = float(
            model.swap_time + repair.max() * (model.item_depth.max() + 1)
        )

    def units(self, candidate: Candidate) -> Int[np.ndarray, " queues"]:
        """The spares, the resources and the trucks, in the order of the loop's queues."""
        model = self.model
        sizes = len(model.resources) * len(model.locations), len(model.trucks)
        counts = (
            np.full(n, events.AMPLE) if x is None else x
            for x, n in zip((candidate.resources, candidate.trucks), sizes, strict=True)
        )
        return np.concatenate([candidate.stock, *counts], axis=None, dtype=np.int64)

    def start(self, candidate: Candidate, replication: int) -> Replication:
        model = self.model
        units, none = self.units(candidate), np.zeros(candidate.stock.shape)
        meters = np.zeros(len(units), loop.METER)
        meters["units"] = units
        discard, outsource = (none if x is None else x for x in (candidate.discard, candidate.outsource))
        inputs = self.inputs._replace(
            discard=discard.astype(np.float64).ravel(),
            outsource=outsource.astype(np.float64).ravel(),
            meters=meters,
            down=np.zeros(len(model.locations), np.int64),
            fleet=np.zeros(2, np.int64),
        )
        tally = loop.SupportTally(
            sums=np.zeros(5),
            queues=np.zeros((len(units), 3 + 2 * self.reach)),
            flows=np.zeros((none.size, 4)),
            sent=np.zeros((len(model.items), len(model.links.time))),
        )
        return Replication(inputs, tally, self.new_state(units, replication))

    def totals(self, run: Replication, length: float) -> Totals:
        failures, filled, spent, downtime, waited = run.tally.sums
        return Totals(
            events=run.state.clock["events"][0],
            failures=failures,
            filled=filled,
            stockouts=failures - filled,
            backorders=waited / length,
            availability=1 - downtime / length / self.model.systems.sum(),
            running_cost=spent * self.model.horizon / length,
        )

    def investment(self, candidate: Candidate) -> float:
        return sum(self.model.investment(candidate.stock, candidate.resources, candidate.trucks).values())


def _inputs(model: Support, settings: RunSettings) -> loop.SupportInputs:
    items, locations = len(model.items), len(model.locations)
    holder = np.full((items, model.item_depth.max() + 1), events.NONE)
    inside = around = np.arange(items)
    while inside.size:
        holder[inside, model.item_depth[around]] = around
        around = model.assembly[around]
        inside, around = inside[around >= 0], around[around >= 0]
    tasks = np.searchsorted(model.tasks.item, np.arange(items + 1))
    links = np.searchsorted(model.links.source, np.arange(locations + 1))
    first_truck, empty = (items + len(model.resources)) * locations, np.zeros(0)
    return loop.SupportInputs(
        cumulative_rate=np.cumsum(model.failure_rate) * model.systems.sum(),
        cumulative_systems=np.cumsum(model.systems, dtype=np.float64),
        holder=holder,
        items=_records(
            loop.ITEM,
            price=model.prices,
            purchase_time=model.purchase_time,
            depth=model.item_depth,
            first=tasks[:-1],
            stop=tasks[1:],
        ),
        locations=_records(
            loop.LOCATION,
            repair_share=model.repair_share,
            outsource_time=model.outsource_time,
            outsource_price_share=model.outsource_price_share,
            systems=model.systems,
            parent_link=model.parent_link,
            first=links[:-1],
            stop=links[1:],
        ),
        tasks=_records(
            loop.TASK_ROW, **model.tasks._asdict(), queue=(items + model.tasks.resource) * locations
        ),
        links=_records(loop.LINK, **model.links._asdict(), queue=first_truck + model.links.truck),
        swap_time=model.swap_time,
        policy=POLICIES.index(settings.policy),
        repair_shape=events.time_shape(settings.repair_times, settings.cv),
        order_shape=events.time_shape(settings.order_times, settings.cv),
        **dict.fromkeys(("discard", "outsource", "meters", "down", "fleet"), empty),
    )


def _records(kind: np.dtype, **columns: np.ndarray) -> np.ndarray:
    """A table of this kind, from those of the columns that it has."""
    return np.rec.fromarrays([columns[name] for name in kind.names or ()], dtype=kind).view(kind, np.ndarray)


def _most_hops(model: Support) -> int:
    location, hops = np.flatnonzero(model.systems), -1
    while location.size:
        location, hops = model.supplier[location], hops + 1
        location = location[location >= 0]
    return hops
