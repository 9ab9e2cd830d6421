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
from sparescore.simulation.echelon.ledger import event_prices
from sparescore.simulation.echelon.lending import lending_tables, pool_stock
from sparescore.simulation.echelon.loop import (
    BURST,
    FAILURES,
    FILLED,
    KINDS,
    Branches,
    EchelonInputs,
    EchelonTally,
    Purchases,
    advance,
)
from sparescore.simulation.echelon.redundancy import share_working, systems_tables
from sparescore.simulation.events import NONE
from sparescore.simulation.intervals import Totals
from sparescore.simulation.settings import RunSettings
from sparescore.simulation.simulator import Replication, Simulator


class EchelonSimulator(Simulator[Echelon]):
    advance = staticmethod(advance)

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        super().__init__(Echelon.of(scenario), settings)
        model = self.model
        topology, numbers, shops = model.topology, model.numbers, model.shops
        point = np.flatnonzero(model.demand)
        first = np.cumsum([0, *(len(shop.stations) for shop in shops)])
        routes = [
            (start + a, start + b, shop.routes[a, b])
            for shop, start in zip(shops, first, strict=False)
            for a, b in np.argwhere(shop.routes)
        ]
        rate, ratio = model.demand.flat[point], topology.variance_ratio.flat[point]
        # A logarithmic burst has (V − 1) / ln V parts on average.
        burst_rate = rate * np.divide(np.log(ratio), ratio - 1, out=np.ones(len(point)), where=ratio > 1)
        quantity = topology.order_quantity.flatten()
        self.inputs = EchelonInputs(
            cumulative_rate=np.cumsum(burst_rate),
            variance_ratio=ratio,
            source_point=point,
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
            systems=systems_tables(topology, point),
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
        self.event_rate = float(model.demand.sum() + model.rate.sum() + revisits + transfers)
        self.lead_time = self.longest_wait = _lead_time(model)
        self.systems = max(float(topology.fleets.systems @ topology.operating), 1)
        self.prices = event_prices(model).reshape(len(KINDS), -1) if settings.detail else None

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
        downtime = np.zeros(len(inputs.systems.number))
        flows = np.zeros((0, 0) if self.prices is None else self.prices.shape, np.int64)
        levels = stock.ravel() - purchases.used, self.servers, pool_stock(self.model.topology, stock)
        return Replication(
            own,
            EchelonTally(np.zeros(2, np.int64), np.zeros(sources), np.zeros(sources), downtime, flows),
            self.new_state(np.concatenate(levels), replication),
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
        failures, filled = run.tally.counts[[FAILURES, FILLED]]
        up = self._share_working(run, length)
        weights = model.topology.fleets.systems * model.topology.operating
        availability = np.average(up, weights=weights) if weights.any() else 1.0
        count = run.state.clock["events"][0]
        totals = Totals(
            count, failures, filled, failures - filled, run.tally.waited.sum() / length, availability
        )
        if self.prices is None:
            return totals
        return totals._replace(
            spending=np.sum(run.tally.flows * self.prices) / length,
            downtime_cost=np.sum((1 - up) * model.charges.downtime_cost),
        )

    def _share_working(self, run: Replication, length: float) -> Float[np.ndarray, " locations"]:
        """With redundancy the share is measured on the systems. Otherwise it follows from each item's waits."""
        model = self.model
        if Feature.REDUNDANCY in model.features:
            return share_working(run.inputs.systems, run.tally.downtime, length)
        waited, short = run.tally.waited, run.tally.short
        item, location = np.divmod(self.inputs.source_point, len(model.locations))
        systems, per_system = (
            model.topology.fleets.systems[location],
            model.topology.per_system[item, location],
        )
        places_filled = np.maximum(0, 1 - waited / length / systems / per_system)
        up = np.ones(len(model.locations))
        np.multiply.at(up, location, np.where(systems == 1, 1 - short / length, places_filled**per_system))
        return up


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
    lead = longest_chain(model, repair_time, numbers.order_time)
    return float(lead + max((x.max() for x in topology.transfer_time), default=0))
