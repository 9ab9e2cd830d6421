"""What a fleet costs to own, added up row by row."""

import numpy as np
from scipy import integrate

from tests.reference.common import positions
from tests.reference.fleets import Fleet, Solution


class PricedFleet(Fleet):
    def score(self, stock, method):
        solved, model = Solution(self, np.asarray(stock), method), self.model
        found = self.figures(solved)
        downtime = sum(
            place.get("systems", 1) * (1 - up) * place.get("downtime_cost", 0)
            for place, up in zip(model["locations"], found["location_availability"], strict=True)
        )
        return found | self.costs(solved, found["cost"], downtime)

    def costs(self, solved, spares, paid):
        """`paid` is the cost rate of downtime and emergencies."""
        model, found, (repairs, orders, loans) = self.model, {}, np.zeros((3, *self.demand.shape))
        for (i, n), row in self.supply.items():
            rate, place = self.rate((i, n)), model["locations"][n]
            repairs[i, n] = rate * row["repair_probability"]
            orders[i, n] = rate * (1 - row["repair_probability"])
            loans[i, n] = rate * solved.service((i, n)).lateral
            price = 0 if "parent" in place else model["items"][i]["price"]
            paid += repairs[i, n] * row.get("repair_cost", 0) + loans[i, n] * place.get("loan_cost", 0)
            paid += orders[i, n] * (row.get("order_cost", 0) + price)
        investment = spares + self._equipment(repairs)
        cost_rate = paid + model.get("holding_rate", 0) * investment
        if "horizon" in model:
            found["life_cycle_cost"] = investment + cost_rate * self._present_value()
        return found | {
            "cost_rate": cost_rate,
            "site_repairs": repairs,
            "site_orders": orders,
            "site_loans": loans,
        }

    def _equipment(self, repairs):
        model, item = self.model, positions(self.model["items"])
        prices = {row["name"]: row.get("price", 0) for row in model.get("resources", [])}
        installed = {
            (row["resource"], n)
            for row in model.get("needs", [])
            for n in np.flatnonzero(repairs[item[row["item"]]])
        }
        stations = [row for shop in model.get("shops", []) for row in shop["stations"] if "price" in row]
        return sum(prices[name] for name, _ in installed) + sum(x["price"] * x["servers"] for x in stations)

    def _present_value(self):
        """Of paying 1 a unit of time up to the horizon, by integrating the discount."""
        growth = 1 + self.model.get("discount_rate", 0)
        return integrate.quad(lambda t: growth**-t, 0, self.model["horizon"], epsabs=0, epsrel=1e-12)[0]
