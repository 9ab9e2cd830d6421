"""An echelon's costs and flows, from the events that its replications counted.

The scenario's rates say only which events can happen at all, and how much a rare one would weigh.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.scenarios.echelon.model import Echelon
from sparescore.simulation.echelon.chains import Points, longest_chain
from sparescore.simulation.echelon.loop import EMERGENCIES, LOANS, ORDERS, REPAIRS
from sparescore.simulation.intervals import Column, EventCounts, Samples, sum_of_costs
from sparescore.simulation.results import Estimate

_KINDS = {
    "site_repairs": REPAIRS,
    "site_orders": ORDERS,
    "site_loans": LOANS,
    "site_emergencies": EMERGENCIES,
}


class Ledger:
    """The `outputs` of one batch. Threads may share it.

    `followed` is how many systems of each fleet the run follows. It is empty if availability is not measured.
    """

    def __init__(
        self, model: Echelon, outputs: tuple[str, ...], candidates: int, followed: Int[np.ndarray, " fleets"]
    ) -> None:
        self._model, self._outputs, self._lock = model, outputs, threading.Lock()
        self._seen = followed if len(followed) else model.topology.fleets.systems
        self._counts = {x: EventCounts(candidates, model.rate.shape) for x in outputs if x in _KINDS}

    def record(self, candidate: int, flows: Int[np.ndarray, "kinds points"]) -> None:
        """Add what one replication counted."""
        with self._lock:
            for name, counts in self._counts.items():
                if _KINDS[name] < len(flows):
                    counts.add(candidate, flows[_KINDS[name]])

    def estimates(
        self, seen: Mapping[str, Samples], spares: Column, length: float, one_stockout: float
    ) -> dict[str, Estimate[np.ndarray]]:
        """`seen` has the fields of `Totals`, and `spares` is the value of the stock."""
        model, charges = self._model, self._model.charges
        investment = spares + _equipment(model)
        varying = sum_of_costs(
            (seen["spending"], _dearest_failure(model) / length),
            (seen["downtime_cost"], _dearest_wait(model, self._seen) * one_stockout),
        )
        rate = [charges.holding_rate * investment + x for x in (varying.mean, varying.low, varying.high)]
        found = {
            "cost_rate": Estimate(*rate),
            "life_cycle_cost": Estimate(*(investment + charges.annuity * x for x in rate)),
        }
        possible, replications = _possible_events(model), seen["spending"].shape[1]
        for name, counts in self._counts.items():
            found[name] = counts.rates(replications, length, possible[_KINDS[name]], _burst(model))
        return {name: found[name] for name in self._outputs}


def event_prices(model: Echelon) -> Float[np.ndarray, "kinds items locations"]:
    """What one repair, order, loan or emergency costs. A location with no parent buys what it orders.

    A scenario without emergencies has no row for them.
    """
    prices = np.zeros((len(_KINDS), *model.rate.shape))
    prices[REPAIRS] = model.numbers.repair_cost
    prices[ORDERS] = model.numbers.order_cost + np.outer(model.prices, model.topology.parent < 0)
    prices[LOANS] = model.charges.loan_cost
    prices[EMERGENCIES] = model.numbers.emergency_cost
    return prices if model.topology.expedited.any() else prices[:EMERGENCIES]


def _possible_events(model: Echelon) -> Bool[np.ndarray, "kinds items locations"]:
    possible = np.zeros((len(_KINDS), *model.rate.shape), bool)
    possible[REPAIRS] = model.numbers.repair_probability > 0
    possible[ORDERS] = model.numbers.repair_probability < 1
    possible[LOANS] = model.topology.lent
    possible[EMERGENCIES] = model.topology.expedited
    return possible & (model.rate > 0)


def _equipment(model: Echelon) -> float:
    """The price of the servers, and of each resource wherever a repair needs it."""
    charges = model.charges
    installed = charges.needs @ _possible_events(model)[REPAIRS] > 0
    priced = charges.server_price > 0
    servers = charges.server_price[priced] @ model.numbers.servers[priced]
    return float(charges.resource_price @ installed.sum(axis=1) + servers)


def _burst(model: Echelon) -> Points:
    """The mean size of the burst that a part comes in."""
    excess = model.network.flows.burst
    return np.ones(model.rate.shape) if excess is None else 1 + np.reshape(excess, model.rate.shape)


def _dearest_failure(model: Echelon) -> float:
    """About the most that the repairs, orders, loans and emergencies for one failure, or one burst, can cost."""
    prices = event_prices(model)
    prices = prices * _possible_events(model)[: len(prices)] * _burst(model)
    if_short = prices[LOANS:].max(axis=0)  # a loan or an emergency
    return longest_chain(model, prices[REPAIRS] + if_short, prices[ORDERS] + if_short)


def _dearest_wait(model: Echelon, seen: Int[np.ndarray, " fleets"]) -> float:
    """The most that downtime costs in a unit of time while one failure, or one burst, waits.

    Where only some of a fleet's systems are `seen`, each stands for several.
    """
    share_down = np.minimum(model.fleet_variance_ratio / np.maximum(seen, 1), 1)
    can_stop = (model.fleet_demand > 0) & (model.topology.required > 0)
    return float(np.max(can_stop * share_down * model.charges.downtime_cost))
