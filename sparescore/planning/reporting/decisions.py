"""What a plan that minimizes decides: where each part is repaired, what to install where, and the servers.

All is read off the flows, as a repair that is kept may get no parts, once their assembly goes elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxcore.echelon.costs import Upkeep, upkeep
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.places import Places
from sparescore.scenarios.echelon.model import Echelon


class Part(NamedTuple):
    """The rates are for a unit of time."""

    item: str
    fate: str  # "repaired", "discarded", or "not needed" if neither a system nor a repair asks for it
    repairs: dict[str, float]  # by location
    given_up: list[str]  # the locations that repair it in the scenario as given, and not in the plan
    bought: float
    cost_rate: float  # of its repairs, orders and purchases


class Installation(NamedTuple):
    resource: str
    price: float
    places: list[str]
    given_up: list[str]  # the locations that need it in the scenario as given, and not in the plan
    cost: float


class Station(NamedTuple):
    shop: str
    station: str
    servers: int
    as_given: int
    utilisation: float
    price: float
    cost: float


class Decisions(NamedTuple):
    parts: list[Part]  # the dearest to keep up first
    resources: list[Installation]  # the dearest first, and none that neither plan needs
    stations: list[Station]  # those that have a price
    places: Places

    @property
    def parts_alike(self) -> list[list[Part]]:
        """The parts in groups with the same places of repair, in both plans. The largest group comes first."""
        groups: dict[object, list[Part]] = {}
        for part in self.parts:
            groups.setdefault((part.fate, tuple(part.repairs), tuple(part.given_up)), []).append(part)
        return sorted(groups.values(), key=len, reverse=True)


def decisions(plan: Plan) -> Decisions:
    """It scores nothing, so a client needs no JAX for it."""
    given, decided = Echelon.of(plan.scenario), Echelon.of(plan.decided)
    before, after = (upkeep(x.topology, x.charges, x.network.numbers) for x in (given, decided))
    return Decisions(
        parts=sorted(_parts(decided, before, after), key=lambda part: -part.cost_rate),
        resources=sorted(_installations(decided, before, after), key=lambda line: -line.cost),
        stations=list(_stations(given, decided)),
        places=Places(plan.scenario),
    )


def _parts(model: Echelon, before: Upkeep, after: Upkeep) -> Iterator[Part]:
    given_up = (before.site_repairs[0] > 0) & (after.site_repairs[0] == 0)
    bought = after.site_orders[0][:, model.supplier < 0].sum(axis=1).tolist()
    cost = after.spending[0].sum(axis=1).tolist()
    for k, rates in enumerate(after.site_repairs[0]):
        repairs = {model.locations[n]: float(rates[n]) for n in np.flatnonzero(rates)}
        fate = "repaired" if repairs else "discarded" if bought[k] else "not needed"
        yield Part(model.items[k], fate, repairs, _locations(model, given_up[k]), bought[k], cost[k])


def _installations(model: Echelon, before: Upkeep, after: Upkeep) -> Iterator[Installation]:
    prices = model.charges.resource_price.tolist()
    for name, price, was, now in zip(
        model.resource_names, prices, before.installed[0], after.installed[0], strict=True
    ):
        if was.any() or now.any():
            places = _locations(model, now)
            yield Installation(name, price, places, _locations(model, was & ~now), price * len(places))


def _stations(given: Echelon, decided: Echelon) -> Iterator[Station]:
    prices = [float(price) for shop in given.shops for price in shop.price]
    for k in np.flatnonzero(~np.isnan(prices)):
        (shop, name), price = given.stations[k], prices[k]
        as_given, servers = (int(model.numbers.servers[k]) for model in (given, decided))
        load = float(decided.network.flows.load[k, 0])
        yield Station(shop, name, servers, as_given, load / servers, price, price * servers)


def _locations(model: Echelon, chosen: Bool[np.ndarray, " locations"]) -> list[str]:
    return [model.locations[n] for n in np.flatnonzero(chosen)]
