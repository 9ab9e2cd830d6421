"""An echelon with mixed fleets, swaps, maintenance, emergencies and response times, row by row."""

import numpy as np
from scipy import stats

from tests.reference import pooling
from tests.reference.common import positions
from tests.reference.costs import PricedFleet
from tests.reference.echelon import fitted
from tests.reference.fleets import Solution


class Contract(PricedFleet):
    """No two demand rows may have the same item, location and type."""

    def __init__(self, scenario, length=200):
        super().__init__(scenario, length)
        stated = self.model.get("fleets", [])
        self.types = list(dict.fromkeys(x["type"] for x in stated))
        self.fleets = [
            place | row | {"place": n}
            for n, place in enumerate(self.model["locations"])
            for row in sorted(
                (x for x in stated if x["location"] == place["name"]),
                key=lambda x: self.types.index(x["type"]),
            )
            or [{}]
        ]

    def score(self, stock, method):
        solved, model = Expedited(self, np.asarray(stock), method), self.model
        item, shape = positions(model["items"]), (len(model["items"]), len(self.fleets))
        (up, fill_rate), (demand, owed, rows) = np.ones((2, *shape)), np.zeros((3, *shape))
        for row in model["demands"]:
            (k,) = (
                k
                for k, x in enumerate(self.fleets)
                if (x["name"], x.get("type")) == (row["location"], row.get("type"))
            )
            cell, fleet = (item[row["item"]], k), self.fleets[k]
            point = cell[0], fleet["place"]
            rows[cell], demand[cell] = 1, row["rate"]
            owed[cell], up[cell] = self._claim(solved, point, row, fleet.get("systems", 1))
            fill_rate[cell] = solved.in_time(point, fleet.get("response_time", 0))

        systems = np.array([x.get("systems", 1) for x in self.fleets]) * rows.any(axis=0)
        uptime = np.where(systems, [1 - x.get("maintenance_share", 0) for x in self.fleets], 1)
        working = uptime * up.prod(axis=0)
        at = np.array([[x["place"] == n for n in range(len(model["locations"]))] for x in self.fleets])
        of = np.array([[x.get("type") == name for name in self.types] for x in self.fleets])
        sites = np.array([solved.site(point) for point in np.ndindex(self.demand.shape)]).T.reshape(
            -1, *self.demand.shape
        )
        weight = np.where(self.demand[:, at.argmax(axis=1)] > 0, demand, rows)
        found = {
            "cost": np.array([x["price"] for x in model["items"]]) @ np.sum(stock, axis=1),
            "availability": _mean(systems @ working, systems.sum()),
            "fill_rate": _mean((demand * fill_rate).sum(), demand.sum()),
            "backorders": owed.sum(),
            "item_availability": _mean(up @ (systems * uptime), systems.sum()),
            "item_fill_rate": _mean((demand * fill_rate).sum(axis=1), demand.sum(axis=1)),
            "item_backorders": owed.sum(axis=1),
            "location_backorders": owed.sum(axis=0) @ at,
            "site_availability": _mean((systems * up) @ at, systems @ at),
            "site_fill_rate": np.where(rows @ at, _mean((weight * fill_rate) @ at, weight @ at), sites[0]),
            "site_backorders": sites[1],
            "site_stockout": sites[2],
            "site_emergencies": sites[3],
            "fleet_availability": working,
            "demand_availability": up,
            "demand_fill_rate": np.where(demand > 0, fill_rate, 1),
        }
        for kind, groups in (("location", at), ("type", of)):
            found[f"{kind}_availability"] = _mean((systems * working) @ groups, systems @ groups)
            found[f"{kind}_fill_rate"] = _mean(
                (demand * fill_rate).sum(axis=0) @ groups, demand.sum(axis=0) @ groups
            )
        paid = (systems * (1 - working)) @ [x.get("downtime_cost", 0) for x in self.fleets]
        paid += sum(sites[3][point] * row.get("emergency_cost", 0) for point, row in self.supply.items())
        return found | self.costs(solved, found["cost"], paid)

    def _claim(self, solved, point, row, systems):
        """A row's backorders, and its factor in its fleet's availability."""
        chances, share = solved.waiting(point), self.share(row["rate"], point)
        each = row.get("per_system", 1)
        required, in_transfer = row.get("required", each), row["rate"] * solved.service(point).wait
        owed = share * self._moments(chances)[0] + in_transfer
        in_swap = row["rate"] * self.model["items"][point[0]].get("swap_time", 0)
        if systems > 1 and required == each:
            return owed, max(0, 1 - (owed + in_swap) / (systems * each)) ** each
        holes = self.add(self.poisson(in_transfer + in_swap), self.thin(chances, share))
        capped = np.minimum(self.count, systems * each)
        return owed, holes @ stats.hypergeom.cdf(each - required, systems * each, each, capped)


class Expedited(Solution):
    def row(self, point):
        return self.fleet.supply.get(point, {"repair_probability": 0})

    def is_expedited(self, group):
        return any("emergency_time" in self.row(x) for x in group)

    def spares(self, group):
        return sum(self.stock[x] for x in group)

    def emergencies(self, group):
        """Their share of the demand."""
        if not self.is_expedited(group):
            return 0
        chances = self.pipeline(group)[: self.spares(group) + 1]
        return chances[-1] / chances.sum()

    def stocked(self, point):
        group = self.fleet.group(point)
        return 1 - self.emergencies(group) if self.is_expedited(group) else super().stocked(point)

    def waiting(self, point):
        """The backorders of the point's pool, if all its emergencies took the time of this member's."""
        fleet, group = self.fleet, self.fleet.group(point)
        if not self.is_expedited(group):
            return self.backorders(group)
        (mean, excess), share = self.moments(group), self.emergencies(group)
        c, delay = excess / mean if mean else 0, mean - fleet.fixed_parts(group)[0]
        shipping = sum(map(fleet.rate, group)) * self.row(point).get("emergency_time", 0)
        waiting = share * (shipping + max(delay, 0) + c * self.spares(group) / (1 + c))
        return fitted(self.method, waiting, waiting + share**2 * excess, fleet.count)

    def parts(self, group):
        """Of an expedited source, each member has the mean of its own backorders, and all share their excess."""
        fleet, (mean, jobs, sources) = self.fleet, super().parts(group)
        for source, flow in (x for point in group for x in fleet.flows[point]):
            own, first = (fleet._moments(self.waiting(x))[0] for x in (source, fleet.group(source)[0]))
            mean += fleet.share(flow, source) * (own - first)
        return mean, jobs, sources

    def backorders(self, group):
        return self.waiting(group[0]) if self.is_expedited(group) else super().backorders(group)

    def site(self, point):
        """The fill rate on the spot, the backorders, the stockout and the emergencies."""
        fleet, service, chances = self.fleet, self.service(point), self.waiting(point)
        rate = fleet.rate(point)
        backorders = fleet.share(rate, point) * fleet._moments(chances)[0] + rate * service.wait
        return service.fill_rate, backorders, chances[1:].sum(), rate * self.emergencies(fleet.group(point))

    def in_time(self, point, within):
        fleet, group, row = self.fleet, self.fleet.group(point), self.row(point)
        if not within:
            return self.service(point).fill_rate
        at_hand = sum(chance for chance, time in self.service(point).sources if time <= within)
        place, spares = fleet.model["locations"][point[1]], self.spares(group)
        parent = positions(fleet.model["locations"]).get(place.get("parent"))
        stocked = 1 if parent is None else self.service((point[0], parent)).fill_rate
        if self.is_expedited(group):
            lost = pooling.erlang(spares, fleet.fixed_parts(group)[0])
            return at_hand + (row["emergency_time"] <= within) * min(self.emergencies(group), stocked * lost)

        at_hand += max(self._stocked_sooner(point, within) - self.stocked(point), 0)
        quantity = np.count_nonzero(fleet.with_order_quantity(fleet.poisson(0), point))
        if spares < quantity and row.get("order_time", 0) <= within:
            at_hand += (1 - row["repair_probability"]) * stocked / quantity
        if not spares and self._repair_time(point) <= within:
            item = positions(fleet.model["items"])
            links = [x for x in fleet.model.get("structure", []) if item[x["parent"]] == point[0]]
            short = sum(
                x["probability"] * (1 - self.service((item[x["child"]], point[1])).fill_rate) for x in links
            )
            at_hand += row["repair_probability"] * (1 - short) / quantity
        return at_hand

    def _repair_time(self, point):
        """In a shop, the mean stay, which an idle point would have too."""
        fleet, row = self.fleet, self.row(point)
        if "shop" not in row:
            return row.get("repair_time", 0)
        shop = next(x for x in fleet.model["shops"] if x["name"] == row["shop"])
        users = [(p, x) for p, x in fleet.supply.items() if x.get("shop") == row["shop"]]
        rate = sum(fleet.rate(p) * x["repair_probability"] for p, x in users) or 1e-12
        return fleet._moments(fleet._jobs(shop, rate))[0] / rate

    def _stocked_sooner(self, point, within):
        """With every member's own times cut by `within`."""
        fleet, group, spread = self.fleet, self.fleet.group(point), self.fleet.spread(point)
        (own, jobs), (mean, excess) = fleet.fixed_parts(group), self.moments(group)
        late, kept = 0, 0
        for member in group:
            row, rate, time = self.row(member), fleet.rate(member), self._repair_time(member)
            late += rate * (1 - row["repair_probability"]) * max(row.get("order_time", 0) - within, 0)
            if "shop" not in row:
                late += rate * row["repair_probability"] * max(time - within, 0)
            else:
                kept = max(1 - within / time, 0)
        for chances, sign in ((jobs, -1), (fleet.thin(jobs, kept), 1)):
            m, v = fleet._moments(chances)
            mean, excess = mean + sign * m, excess + sign * (v - m)
        mean = max(mean + late - own, 0) + spread / 2
        excess += spread * (late - own) + 5 * spread**2 / 12
        chances = fleet.with_order_quantity(fitted(self.method, mean, mean + excess, fleet.count), point)
        return chances[: self.spares(group)].sum()


def _mean(part, whole):
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), 1)
