"""An echelon network as its event loop reads it, and the figures of a replication."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int

from jaxcore.methods import Feature
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.echelon.shops import Shop
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation import events
from sparescore.simulation.candidates import Candidate, CandidateBatch
from sparescore.simulation.echelon.chains import longest_chain
from sparescore.simulation.echelon.holes import systems_tables
from sparescore.simulation.echelon.ledger import event_prices
from sparescore.simulation.echelon.lending import lending_tables, pool_stock
from sparescore.simulation.echelon.loop import (
    AT_ONCE,
    BURST,
    COUNTS,
    FAILURES,
    IN_TIME,
    PENDING,
    Branches,
    Contracts,
    EchelonInputs,
    EchelonTally,
    Purchases,
    advance,
)
from sparescore.simulation.events import NONE
from sparescore.simulation.intervals import Totals
from sparescore.simulation.outputs import COSTS_AND_FLOWS
from sparescore.simulation.periods import periods_in
from sparescore.simulation.settings import RunSettings
from sparescore.simulation.simulator import Replication, Simulator


class EchelonSimulator(Simulator[Echelon]):
    advance = staticmethod(advance)

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        super().__init__(Echelon.of(scenario), settings)
        model = self.model
        topology, numbers, shops = model.topology, model.numbers, model.shops
        self._cell = cell = np.flatnonzero(model.fleet_demand)
        item, fleet = np.divmod(cell, len(model.fleet_location))
        point = item * topology.locations + model.fleet_location[fleet]
        first = np.cumsum([0, *(len(shop.stations) for shop in shops)])
        routes = [
            (start + a, start + b, shop.routes[a, b])
            for shop, start in zip(shops, first, strict=False)
            for a, b in np.argwhere(shop.routes)
        ]
        rate, ratio = model.fleet_demand.flat[cell], model.fleet_variance_ratio.flat[cell]
        # A logarithmic burst has (V − 1) / ln V parts on average.
        burst_rate = rate * np.divide(np.log(ratio), ratio - 1, out=np.ones(len(point)), where=ratio > 1)
        quantity = topology.order_quantity.flatten()
        self.inputs = EchelonInputs(
            cumulative_rate=np.cumsum(burst_rate),
            variance_ratio=ratio,
            source_point=point,
            source_fleet=fleet,
            parent=topology.parent.copy(),
            repair_probability=numbers.repair_probability.flatten(),
            repair_time=numbers.repair_time.flatten(),
            order_time=numbers.order_time.flatten(),
            first_station=np.where(topology.shop >= 0, first[topology.shop], NONE).ravel(),
            service_time=numbers.service_time.copy(),
            children=_branches(len(model.items), *topology.structure),
            routes=_branches(first[-1], *np.reshape(routes, (-1, 3)).T),
            repair_shape=events.time_shape(settings.repair_times, settings.cv),
            order_shape=events.time_shape(settings.order_times, settings.cv),
            lending=lending_tables(topology, topology.points + len(numbers.servers)),
            purchases=Purchases(quantity, np.zeros_like(quantity), quantity),
            systems=systems_tables(model, cell, settings.period is not None),
            contracts=_contracts(model, item, fleet),
            burst=np.zeros(1, BURST),
            waiting=np.zeros(len(point), np.int64),
            since=np.zeros(len(point)),
        )
        self.servers = np.array([events.AMPLE if n == np.inf else int(n) for n in numbers.servers], np.int64)
        self.failure_rate = float(burst_rate.sum() if (ratio > 1).any() else model.demand.sum())
        self.variance_ratio = float(np.average(ratio, weights=rate)) if (ratio > 1).any() else 1
        visits = np.array([*(shop.visits.sum() for shop in shops), 1])[topology.shop]
        revisits = np.sum(model.rate * numbers.repair_probability * (visits - 1))
        transfers = model.rate[topology.lent].sum()
        swaps = model.demand[numbers.swap_time > 0].sum()
        self.event_rate = float(model.demand.sum() + model.rate.sum() + revisits + transfers + swaps)
        self.lead_time = self.longest_wait = _lead_time(model)
        self.systems = max(float(topology.fleets.systems @ topology.operating), 1)
        self.response_time = float(self.inputs.contracts.response_time.max(initial=0))
        counts_flows = any(name in COSTS_AND_FLOWS for name in settings.detail or ())
        self.prices = event_prices(model).reshape(-1, topology.points) if counts_flows else None
        # Maintenance is scheduled, so it takes the same share of every period. An idle fleet has none.
        self._uptime = np.where(topology.operating, model.uptime, 1)[:, None]

    def start(self, candidate: Candidate, replication: int) -> Replication:
        inputs, stock = self.inputs, candidate.stock
        sources = len(inputs.since)
        purchases = self._purchases_under_way(stock, replication)
        own = inputs._replace(
            lending=inputs.lending._replace(owed=inputs.lending.owed.copy()),
            purchases=purchases,
            systems=inputs.systems.fresh(),
            burst=np.zeros(1, BURST),
            waiting=np.zeros(sources, np.int64),
            since=np.zeros(sources),
        )
        counts = np.zeros((len(self._uptime), len(COUNTS)), np.int64)
        downtime = np.zeros((len(inputs.systems.number), 1))
        flows = np.zeros((0, 0) if self.prices is None else self.prices.shape, np.int64)
        levels = stock.ravel() - purchases.used, self.servers, pool_stock(self.model.topology, stock)
        return Replication(
            own,
            EchelonTally(counts, np.zeros(sources), np.zeros(sources), downtime, flows),
            self.new_state(np.concatenate(levels), replication),
        )

    def with_periods(self, run: Replication, warmup: float, length: float) -> Replication:
        if (period := self.settings.period) is None:
            return run
        systems = run.inputs.systems._replace(start=float(warmup), period=period)
        downtime = np.zeros((len(systems.number), periods_in(length, period)))
        return Replication(
            run.inputs._replace(systems=systems), run.tally._replace(downtime=downtime), run.state
        )

    def _purchases_under_way(self, stock: Int[np.ndarray, "items locations"], replication: int) -> Purchases:
        """Start each order cycle at a random point, as a slow item would need a very long warm-up to get there.

        At most the stock counts as used, so that no failure waits at the start. The first order is then smaller.
        """
        purchases = self.inputs.purchases
        if Feature.ORDER_QUANTITIES not in self.model.features:
            return purchases
        if self.starts_full:
            return Purchases(purchases.quantity, np.zeros_like(purchases.used), purchases.quantity.copy())
        used = np.random.default_rng([replication, self.settings.seed, 1]).integers(purchases.quantity)
        return Purchases(purchases.quantity, np.minimum(used, stock.ravel()), purchases.quantity - used)

    def settling_time(self, candidates: CandidateBatch) -> float:
        """The time until every first order that is smaller than its quantity has been placed."""
        if Feature.ORDER_QUANTITIES not in self.model.features:
            return 0
        model, quantity = self.model, self.model.topology.order_quantity
        buys = quantity > 1
        short = np.zeros(buys.sum(), np.int64)
        for k in range(len(candidates)):
            short = np.maximum(short, quantity[buys] - 1 - candidates[k].stock[buys])
        bought = (model.rate * (1 - model.numbers.repair_probability))[buys]
        return float(np.max((short + 3 * np.sqrt(short * self.variance_ratio)) / bought))

    def totals(self, run: Replication, length: float) -> Totals:
        model = self.model
        failures, at_once, in_time, pending = run.tally.counts.sum(axis=0)[
            [FAILURES, AT_ONCE, IN_TIME, PENDING]
        ]
        up = self.share_working(run, length).mean(axis=1)
        weights = model.topology.fleets.systems * model.topology.operating
        availability = np.average(up, weights=weights) if weights.any() else 1.0
        count = run.state.clock["events"][0]
        backorders = run.tally.waited.sum() / length
        totals = Totals(
            count, failures, at_once + in_time, failures - at_once, backorders, availability, pending=pending
        )
        if self.prices is None:
            return totals
        return totals._replace(
            spending=np.sum(run.tally.flows * self.prices) / length,
            downtime_cost=np.sum((1 - up) * model.charges.downtime_cost),
        )

    def failures_by_fleet(self, run: Replication) -> Int[np.ndarray, "3 fleets"]:
        """The failures that count in the fill rate, those of them that were filled, and the stockouts."""
        failures, at_once, in_time, pending = run.tally.counts.T[[FAILURES, AT_ONCE, IN_TIME, PENDING]]
        return np.array([failures - pending, at_once + in_time, failures - at_once])

    def share_working(self, run: Replication, length: float) -> Float[np.ndarray, "fleets periods"]:
        """Where systems are followed, the share is measured on them. Otherwise it follows from each item's waits."""
        topology, downtime = self.model.topology, run.tally.downtime
        if len(downtime):
            period = length / downtime.shape[1]
            return (1 - downtime / period / self.inputs.systems.followed[:, None]) * self._uptime
        waited, short, fleet = run.tally.waited, run.tally.short, self.inputs.source_fleet
        systems, per_system = topology.fleets.systems[fleet], topology.per_system.flat[self._cell]
        places_filled = np.maximum(0, 1 - waited / length / systems / per_system)
        up = np.ones(len(self._uptime))
        np.multiply.at(up, fleet, np.where(systems == 1, 1 - short / length, places_filled**per_system))
        return up[:, None]


def _contracts(
    model: Echelon, item: Int[np.ndarray, " sources"], fleet: Int[np.ndarray, " sources"]
) -> Contracts:
    def if_any(values: np.ndarray, used: np.ndarray) -> np.ndarray:
        return values.flatten()[: values.size * used.any()]

    swap, response = model.numbers.swap_time[item], model.topology.fleets.response_time[fleet]
    expedited = model.topology.expedited
    return Contracts(
        swap_time=if_any(swap, swap),
        response_time=if_any(response, response),
        expedited=if_any(expedited, expedited),
        emergency_time=if_any(model.numbers.emergency_time, expedited),
    )


def _branches(origins: int, origin: np.ndarray, target: np.ndarray, chance: np.ndarray) -> Branches:
    order = np.argsort(origin, kind="stable")
    start = np.searchsorted(origin[order], np.arange(origins + 1))
    cumulative = np.concatenate([np.cumsum(part) for part in np.split(chance[order], start[1:-1])])
    return Branches(start, cumulative, target[order].astype(np.int64))


def _shop_time(shop: Shop, load: Float[np.ndarray, " stations"], variance_ratio: float) -> float:
    """The work on one job, plus the relaxation time of each queue, which grows steeply with its load."""
    visits = shop.visits
    limited = np.isfinite(shop.servers) & (load > 0)
    servers = shop.servers[limited]
    busy = load[limited] / servers
    relaxation = variance_ratio * np.maximum(visits, 1)[limited] * shop.service_time[limited] / servers
    return float(visits @ shop.service_time + np.sum(relaxation / (1 - np.sqrt(busy)) ** 2))


def _lead_time(model: Echelon) -> float:
    """The longest chain of mean times that a failure may wait for, when no point has stock."""
    topology, numbers = model.topology, model.numbers
    load, of_shop = model.network.flows.load[:, 0], topology.stations.shop
    ratio = topology.variance_ratio[model.refuses_bursts].max(initial=1) if model.shops else 1
    shop_time = np.array(
        [*(_shop_time(shop, load[of_shop == k], ratio) for k, shop in enumerate(model.shops)), 0]
    )
    repair_time = np.where(topology.shop >= 0, shop_time[topology.shop], numbers.repair_time)
    order_time = np.maximum(numbers.order_time, numbers.emergency_time * topology.expedited)
    lead = longest_chain(model, repair_time, order_time)
    swap = numbers.swap_time[model.demand.any(axis=1)].max(initial=0)
    return float(lead + max((x.max() for x in topology.transfer_time), default=0) + swap)
