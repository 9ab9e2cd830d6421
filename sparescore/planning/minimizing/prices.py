"""Prices on the targets and the budget, which let each family of items be planned on its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import sparse

from jaxcore.echelon.numbers import unstocked_stay
from sparescore.planning.minimizing.problem import Batch, Scored, WholeCost
from sparescore.planning.problem.constraints import Worth

ByDemand = Float[np.ndarray, "*candidates demands"]


class Prices(NamedTuple):
    """In the unit of the figure that is minimized."""

    worth: Worth
    money: float  # of a unit of the stock's value: what owning that costs, and more if the budget binds
    down: Float[np.ndarray, " fleets"]  # of a unit of −log availability

    def of_losses(self, problem: WholeCost, x: Scored | Batch) -> ByDemand:
        """What each demand's losses cost."""
        constraints = problem.constraints
        return x.losses * (constraints.weights @ self.worth) + x.down * self.down[constraints.fleet]

    def value(self, problem: WholeCost, x: Scored) -> float:
        """The Lagrangian, plus the constant `of_goal`."""
        losses = x.losses @ (problem.constraints.weights @ self.worth)
        return x.total + (self.money - problem.owning) * x.cost + losses

    def of_goal(self, problem: WholeCost) -> float:
        """What all that the targets and the budget allow is worth."""
        return self.worth @ problem.constraints.allowed + (self.money - problem.owning) * (
            problem.goal.budget or 0
        )


def downtime_prices(problem: WholeCost, availability: Float[np.ndarray, " fleets"] | float) -> np.ndarray:
    """The slope of the downtime's cost at this availability.

    That cost is concave in the loss, so a step that pays at this slope does pay.
    """
    return problem.running * problem.charges.downtime_cost * availability


def shortage_costs(problem: WholeCost, x: Scored | Batch) -> Float[np.ndarray, "*candidates points"]:
    """What each point pays for loans and emergencies."""
    loans = x.loans * np.tile(problem.running * problem.charges.loan_cost, problem.space.shape[0])
    if not problem.has_emergencies:
        return loans
    return loans + x.emergencies * (problem.running * problem.emergency_cost)


def by_demand(problem: WholeCost, x: Scored) -> ByDemand:
    """All that a plan pays beyond its resources, its downtime and what it must hold in any case.

    Each point's cost is passed on to those who draw on it, by their flows, until it is all with the demands.
    """
    setup, space, topology, upkeep = x.setup, problem.space, problem.setups.topology, x.setup.upkeep
    paid = problem.running * upkeep.spending.ravel() + shortage_costs(problem, x)
    unit = _each(paid, setup.rate)
    # A pool's spares serve all its members, also those that lie where there is no demand.
    spares = problem.owning * problem.spare_price * (x.stock - space.floor)
    unit += _each(topology.by_pool.total(spares), topology.by_pool.total(setup.rate))
    if problem.setups.priced.size:
        shop, priced, repairs = topology.shop.ravel(), problem.setups.priced, upkeep.site_repairs.ravel()
        servers = problem.owning * (problem.charges.server_price[priced] * (setup.servers[priced] - 1))
        by_shop = np.bincount(topology.stations.shop[priced] + 1, servers, topology.shops + 1)
        unit += _each(by_shop, np.bincount(shop + 1, repairs, len(by_shop)))[shop + 1] * _each(
            repairs, setup.rate
        )
    # Costs add up along the way just as times do.
    whole = unstocked_stay(topology, setup.flows._replace(time=unit[:, None])).reshape(space.shape)
    return problem.constraints.rate * whole[problem.constraints.item, problem.constraints.location]


def spread(reach: sparse.csr_array) -> sparse.csr_array:
    """[points, demands]: equal shares for the demands that each point bears on."""
    return sparse.csr_array(reach / np.maximum(reach.sum(axis=1), 1)[:, None].astype(float))


def _each(amount: Float[np.ndarray, " n"], rate: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    return np.divide(amount, rate, out=np.zeros(len(rate)), where=rate > 0)
