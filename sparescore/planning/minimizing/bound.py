"""A proven lower bound on the figure, where no item waits for another and each has few optional repairs.

At any prices, a plan that meets the goal costs at least the least Lagrangian. `search/bound.py` bounds an item's
share of that for each combination of its repairs. A linear program then joins the items through the resources.

Downtime, and a target for a mean over fleets, go by 1 − availability. That is concave in a fleet's loss,
and so is at least its chord over the losses that a better plan could have.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from sparescore.common.highs import LinearProgram, SolverError, solve
from sparescore.planning.minimizing.prices import Prices, shortage_costs
from sparescore.planning.minimizing.problem import WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.minimizing.standing import Standing
from sparescore.planning.problem.ceilings import fleet_groups
from sparescore.planning.search.bound import PricedLosses, has_separate_trees, least_by_item, priced_losses
from sparescore.scores import Scores

_OPTIONAL = 6  # the most optional repairs of one item
_WORK = 40_000_000  # for all combinations together, in the unit of `MeteredScorer.work`
_ROUNDING = 1e-7  # HiGHS may miss the program's optimum by this share of its costs
ByFleet = Float[np.ndarray, " fleets"]


def lower_bound(standing: Standing) -> float | None:
    """It is highest if the standing's prices just meet the goal."""
    problem, prices = standing.problem, standing.prices
    if not _is_provable(problem):
        return None
    setups = [setup for setup in _combinations(problem) if setup is not None]
    if len(setups) < 2 ** _optional(problem).sum(axis=1).max():
        return None
    flows = problem.running * np.array([x.upkeep.spending[0] for x in setups])
    flows, repaired = flows.sum(axis=2), np.array([x.repaired.reshape(problem.space.shape) for x in setups])
    try:
        # Maintenance and swaps cost their downtime in any plan.
        certain = problem.running * problem.charges.downtime_cost @ (1 - problem.ceilings.fleet)
        without_spares = certain + _least(problem, flows, repaired)
        worth, down, constant = _linear_prices(problem, prices, problem.best.total - without_spares)
        linear = Prices(worth, prices.money, down)
        spares = np.array([_spares(standing, x, linear, _WORK / len(setups)) for x in setups])
        return max(certain + _least(problem, flows + spares, repaired) - constant, without_spares, 0)
    except SolverError:
        return None


def _is_provable(problem: WholeCost) -> bool:
    has_queues = np.isfinite(problem.setups.given.servers).any()
    interact = has_queues or not has_separate_trees(problem.space, problem.goal)
    is_linear = problem.constraints.is_exact or not problem.goal.per_item
    few = _optional(problem).sum(axis=1).max() <= _OPTIONAL
    return bool(few and is_linear and not interact and not problem.owning_is_free)


def _optional(problem: WholeCost) -> Bool[np.ndarray, "items locations"]:
    return problem.setups.optional.reshape(problem.space.shape)


def _combinations(problem: WholeCost) -> Iterator[Setup | None]:
    """Among them, each item has every combination of its optional repairs."""
    optional = _optional(problem)
    bit = optional * 2 ** np.maximum(optional.cumsum(axis=1) - 1, 0)
    for number in range(2 ** optional.sum(axis=1).max()):
        yield problem.setups.make((number & bit).ravel() > 0, problem.setups.given.servers)


def _linear_prices(problem: WholeCost, prices: Prices, room: float) -> tuple[np.ndarray, ByFleet, float]:
    """The worth of each constraint, that of each fleet's −log availability, and that of all that the goal allows.

    A better plan than the best has no more than `room` for its downtime. Availabilities are shares of their ceilings.
    """
    constraints, worth, constant = problem.constraints, prices.worth.copy(), 0.0
    # What it costs if a fleet falls from its ceiling to 0.
    value = problem.running * problem.charges.downtime_cost * problem.ceilings.fleet
    shortest = _lowest(room, value)
    for k, weight in _means_over_fleets(problem):
        target = constraints.targets[k]
        allowed = problem.ceilings.figures[constraints.figure[k]] - target
        shortest = np.maximum(shortest, _lowest(allowed, weight))
        if not constraints.is_exact:
            value, constant = value + weight * worth[k] / target, constant + allowed * worth[k] / target
            worth[k] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        chord = np.where(shortest < 1, (1 - shortest) / -np.log(shortest), 1)
    return worth, value * chord, constant + prices._replace(worth=worth).of_goal(problem)


def _means_over_fleets(problem: WholeCost) -> Iterator[tuple[int, ByFleet]]:
    """Each such constraint, with what each fleet at its ceiling adds to its figure. An exact overall one is none."""
    model, constraints = problem.setups.model, problem.constraints
    labels = problem.goal.labels(problem.scenario)
    first = {label.scope: k for k, label in reversed(list(enumerate(labels)))}
    for k, place in enumerate(constraints.figure):
        figure, scope, _ = labels[place]
        if figure == "availability" and scope != "item" and (scope or not constraints.is_exact):
            share = model.fleet_share * (fleet_groups(model, scope) == place - first[scope])
            yield k, share / share.sum() * problem.ceilings.fleet


def _lowest(allowed: float, weight: ByFleet) -> ByFleet:
    """Each fleet's lowest availability, if a weighted sum of 1 − availability is at most what is `allowed`."""
    return np.clip(1 - np.divide(allowed, weight, out=np.ones(len(weight)), where=weight > 0), 0, 1)


def _spares(
    standing: Standing, setup: Setup, prices: Prices, allowance: float
) -> Float[np.ndarray, " items"]:
    """A bound on what each item's spares, losses and emergencies cost in this setup."""
    problem, constraints, here = standing.problem, standing.problem.constraints, standing.here
    space, own = problem.space, problem.stock_problem(setup)
    price = constraints.weights @ (prices.worth / prices.money)
    parts = [priced_losses(space, constraints, price, constraints.losses, constraints.outputs)]
    if (down := prices.down[constraints.fleet] * (constraints.rate > 0) / prices.money).any():
        parts.append(priced_losses(space, constraints, down, problem.down, (problem.down_output,)))
    if problem.has_emergencies:
        parts.append(_priced_emergencies(problem, prices))
    near = standing.stocking.descend(
        setup, problem.setups.adapted(here.stock, here.setup, setup), prices, passes=6
    )
    paid = constraints.by_point(prices.of_losses(problem, near))
    paid += shortage_costs(problem, near).reshape(space.shape)
    losses = PricedLosses(
        tuple(name for x in parts for name in x.outputs),
        lambda scores, items: reduce(np.add, (x.priced(scores, items) for x in parts)),
        reduce(np.add, (x.price for x in parts)),
    )
    least = least_by_item(own, losses, near.stock, paid / prices.money, allowance)
    problem.meter.absorb(own.scorer)
    return prices.money * least


def _priced_emergencies(problem: WholeCost, prices: Prices) -> PricedLosses:
    price = problem.emergency_cost.reshape(problem.space.shape) * (problem.running / prices.money)

    def priced(scores: Scores, items: Int[np.ndarray, " n"]) -> Float[np.ndarray, "candidates n locations"]:
        assert scores.site_emergencies is not None
        return scores.site_emergencies[:, items] * price[items]

    return PricedLosses(("site_emergencies",), priced, price)


def _least(
    problem: WholeCost,
    cost: Float[np.ndarray, "combinations items"],
    repaired: Bool[np.ndarray, "combinations items locations"],
) -> float:
    """The least `cost` with one combination an item, and with the resources that they need, if shares were allowed."""
    (count, items), locations = cost.shape, problem.space.shape[1]
    resource, item = np.nonzero(problem.charges.needs)
    # A row for each need at each location, and a column for each combination of each item.
    combination, need, location = np.nonzero(repaired[:, item])
    shape = len(item) * locations, cost.size
    uses = sparse.csr_array(
        (np.ones(len(need)), (need * locations + location, combination * items + item[need])), shape
    )
    charge = problem.owning * problem.charges.resource_price.repeat(locations)
    site = (resource[:, None] * locations + np.arange(locations)).ravel()
    installs = sparse.csr_array((-np.ones(len(site)), (np.arange(len(site)), site)), (len(site), len(charge)))
    one_each = sparse.hstack([sparse.eye_array(items)] * count)
    extra = np.append(cost - cost.min(axis=0), charge)
    program = LinearProgram(
        extra,
        sparse.block_array([[one_each, None], [uses, installs]]),
        upper=np.append(np.ones(items), np.zeros(len(site))),
        lower=np.append(np.ones(items), np.full(len(site), -np.inf)),
    )
    x = solve(program, {"parallel": "off"}, problem.meter.checkpoint).x
    if x is None:
        raise SolverError("HiGHS found no solution")
    return float(cost.min(axis=0).sum() * (1 - 1e-12) + extra @ x - _ROUNDING * extra.max())
