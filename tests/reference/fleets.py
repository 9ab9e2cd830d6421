"""An echelon with pools, bursts, order quantities and redundancy, by whole distributions."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from tests.reference import pooling
from tests.reference.common import positions, summaries
from tests.reference.echelon import Echelon, fitted


class Fleet(Echelon):
    def __init__(self, scenario, length=200):
        super().__init__(scenario, length)
        model = self.model
        item, place = positions(model["items"]), positions(model["locations"])
        self.required, own_excess = {}, defaultdict(float)
        for row in model["demands"]:
            point = item[row["item"]], place[row["location"]]
            self.required[point] = row.get("required", row.get("per_system", 1))
            own_excess[point] += row["rate"] * (row.get("variance_ratio", 1) - 1)
        # For each point, the others that it asks, and at what rate.
        self.flows = {p: [(q, share * self.rate(q)) for q, share in x] for p, x in self.shares.items()}
        askers = {
            q: [(p, m) for p, x in self.flows.items() for source, m in x if source == q] for q in self.flows
        }
        self.spread = spread = cache(
            lambda q: (own_excess[q] + sum(m * spread(p) for p, m in askers[q])) / (self.rate(q) or 1)
        )
        given = {(place[x["destination"]], place[x["source"]]): x["time"] for x in model.get("transfers", [])}
        self.time = lambda h, i: given.get((h, i), given.get((i, h), 0))

    def group(self, point):
        """The points that lend to this one, and itself."""
        pools = [row.get("pool") for row in self.model["locations"]]
        if not pools[point[1]] or not self.model["items"][point[0]].get("lendable", True):
            return (point,)
        return tuple((point[0], n) for n, pool in enumerate(pools) if pool == pools[point[1]])

    def share(self, flow, point):
        return min(flow / sum(map(self.rate, self.group(point))), 1) if flow else 0

    def poisson(self, mean):
        return stats.poisson.pmf(self.count, mean)

    def fixed_parts(self, group):
        """The mean of the Poisson part of these points' pipelines, and the distribution of their shops' jobs."""
        mean, repairs, jobs = 0, defaultdict(float), self.poisson(0)
        for point in group:
            row = self.supply.get(point, {"repair_probability": 0})
            repaired = self.rate(point) * row["repair_probability"]
            mean += repaired * row.get("repair_time", 0) + (self.rate(point) - repaired) * row.get(
                "order_time", 0
            )
            repairs[row.get("shop")] += repaired
        for shop in (x for x in self.model.get("shops", []) if repairs[x["name"]]):
            users = [(p, x) for p, x in self.supply.items() if x.get("shop") == shop["name"]]
            rate = sum(self.rate(p) * x["repair_probability"] for p, x in users)
            jobs = self.add(jobs, self.thin(self._jobs(shop, rate), min(repairs[shop["name"]] / rate, 1)))
        return mean, jobs

    def with_order_quantity(self, chances, point):
        row = self.supply.get(point, {"repair_probability": 1})
        quantity = row.get("order_quantity", 1) if self.rate(point) * (1 - row["repair_probability"]) else 1
        return self.add(chances, np.full(quantity, 1 / quantity))

    def score(self, stock, method):
        return self.figures(Solution(self, np.asarray(stock), method))

    def figures(self, solved):
        stock = solved.stock
        fill_rate, waiting, stockout, owed = np.zeros((4, *stock.shape))
        up, systems = np.ones(stock.shape), np.zeros(stock.shape[1])
        for point in np.ndindex(stock.shape):
            chances = solved.backorders(self.group(point))
            fill_rate[point], wait, *_ = solved.service(point)
            stockout[point], mean = chances[1:].sum(), self._moments(chances)[0]
            waiting[point] = self.share(self.rate(point), point) * mean + self.rate(point) * wait
            if point in self.per_system:
                demand, each, required = self.demand[point], self.per_system[point], self.required[point]
                owed[point] = self.share(demand, point) * mean + demand * wait
                systems[point[1]] = fleet = self.model["locations"][point[1]].get("systems", 1)
                if fleet > 1 and required == each:
                    up[point] = max(0, 1 - owed[point] / (fleet * each)) ** each
                else:
                    holes = self.add(
                        self.poisson(demand * wait), self.thin(chances, self.share(demand, point))
                    )
                    capped = np.minimum(self.count, fleet * each)
                    up[point] = holes @ stats.hypergeom.cdf(each - required, fleet * each, each, capped)
        return summaries(self.model, stock, self.demand, fill_rate, owed) | {
            "availability": np.average(up.prod(axis=0), weights=systems),
            "item_availability": np.average(up, axis=1, weights=systems),
            "location_availability": up.prod(axis=0),
            "site_availability": up,
            "site_fill_rate": fill_rate,
            "site_backorders": waiting,
            "site_stockout": stockout,
        }


class Service(NamedTuple):
    fill_rate: float
    wait: float  # for a transfer, on average
    lateral: float  # the share of demands that another member serves
    sources: list  # the chance that each member serves a demand, with the time that that takes


class Solution:
    """A fleet with one allocation. A group is the points of a pool, or one point."""

    def __init__(self, fleet, stock, method):
        self.fleet, self.stock, self.method = fleet, stock, method
        self.pipeline, self.moments, self.service = map(cache, (self._pipeline, self._moments, self._service))

    def parts(self, group):
        """The Poisson mean, the shops' jobs, and the backorders and share of each source."""
        fleet, shares = self.fleet, defaultdict(float)
        mean, jobs = fleet.fixed_parts(group)
        for source, flow in (x for point in group for x in fleet.flows[point]):
            shares[fleet.group(source)] += fleet.share(flow, source)
            mean += flow * self.service(source).wait
        return mean, jobs, [(self.backorders(source), min(share, 1)) for source, share in shares.items()]

    def _moments(self, group):
        """The pipeline's mean and excess, without an order quantity."""
        poisson, jobs, sources = self.parts(group)
        spread, (mean, variance) = self.fleet.spread(group[0]), self.fleet._moments(jobs)
        mean, excess = mean + poisson, variance - mean + spread * poisson
        for chances, share in sources:
            m, v = self.fleet._moments(chances)
            mean += share * m
            excess += share**2 * max(v - m, 0) + share * (1 - share) * spread * m
        return mean, excess

    def _pipeline(self, group):
        fleet = self.fleet
        if self.method == "exact":
            poisson, jobs, sources = self.parts(group)
            chances = fleet.add(fleet.poisson(poisson), jobs)
            for source, share in sources:
                chances = fleet.add(chances, fleet.thin(source, share))
        else:
            mean, excess = self.moments(group)
            chances = fitted(self.method, mean, mean + excess, fleet.count)
        chances = fleet.with_order_quantity(chances, group[0])
        assert abs(chances.sum() - 1) < 1e-10, "the reference needs a greater length"
        return chances

    def backorders(self, group):
        chances, spares = self.pipeline(group), sum(self.stock[point] for point in group)
        return np.append(chances[: spares + 1].sum(), chances[spares + 1 :])

    def stocked(self, point):
        """The chance that a demand finds a spare in the point's group."""
        fleet, group = self.fleet, self.fleet.group(point)
        spares, chances = np.array([self.stock[x] for x in group]), self.pipeline(group)
        if spread := fleet.spread(point):
            mean, excess = np.add(self.moments(group), (spread / 2, 5 * spread**2 / 12))
            chances = fleet.with_order_quantity(fitted(self.method, mean, mean + excess, fleet.count), point)
        return chances[: spares.sum()].sum()

    def _service(self, point):
        fleet, group, stocked = self.fleet, self.fleet.group(point), self.stocked(point)
        spares = np.array([self.stock[x] for x in group])
        if len(group) == 1 or not spares.any():
            return Service(stocked, 0, 0, [(stocked, 0)])
        load, members = np.array([self.moments((x,))[0] for x in group]), range(len(group))
        time = np.array([[fleet.time(h, i) for _, i in group] for _, h in group])
        lists = [sorted(members, key=lambda i: (i != h, time[h, i], i)) for h in members]
        loss = pooling.erlang(spares.sum(), load.sum()) if load.any() else 0
        miss = pooling.MISSES["av"](load, spares, lists)
        served = pooling.normalised(miss, lists, stocked / (1 - loss), 1 - stocked)
        own = group.index(point)
        lateral, sources = np.delete(served[own], own).sum(), list(zip(served[own], time[own], strict=True))
        return Service(served[own, own], served[own] @ time[own], lateral, sources)
