"""A proven lower bound on the figure, where no item waits for another and each has few optional repairs.

At any prices, a plan that meets the goal costs at least the least Lagrangian. `search/bound.py` bounds an item's
share of that for each combination of its repairs. A linear program then joins the items through the resources.

Downtime, and a target for the mean over locations, go by 1 − availability. That is concave in a location's loss,
and so is at least its chord over the losses that a better plan could have.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from sparescore.common.highs import LinearProgram, SolverError, solve
from sparescore.planning.minimizing.prices import Prices
from sparescore.planning.minimizing.problem import WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.minimizing.standing import Standing
from sparescore.planning.search.bound import PricedLosses, least_by_item, priced_losses
from sparescore.scores import Scores

_OPTIONAL = 6  # the most optional repairs of one item
_WORK = 40_000_000  # for all combinations together, in the unit of `MeteredScorer.work`
_ROUNDING = 1e-7  # HiGHS may miss the program's optimum by this share of its costs
ByLocation = Float[np.ndarray, " locations"]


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
        without_spares = _least(problem, flows, repaired)
        worth, down, constant = _linear_prices(problem, prices, problem.best.total - without_spares)
        linear = Prices(worth, prices.money, down)
        spares = np.array([_spares(standing, x, linear, _WORK / len(setups)) for x in setups])
        return max(_least(problem, flows + spares, repaired) - constant, without_spares, 0)
    except SolverError:
        return None


def _is_provable(problem: WholeCost) -> bool:
    model, setups = problem.space.model, problem.setups
    has_queues = np.isfinite(setups.given.servers).any()
    interact = has_queues or problem.space.lends.any() or len(model.item_links.source)
    is_linear = problem.constraints.is_exact or not problem.goal.scopes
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


def _linear_prices(problem: WholeCost, prices: Prices, room: float) -> tuple[np.ndarray, ByLocation, float]:
    """The worth of each constraint, that of each location's −log availability, and that of all that the goal allows.

    A better plan than the best has no more than `room` for its downtime.
    """
    goal, constraints, worth = problem.goal, problem.constraints, prices.worth
    downtime = problem.running * problem.charges.downtime_cost
    share, shortest = np.zeros(len(downtime)), _lowest(room, downtime)
    constant = 0.0
    if goal.figure == "availability" and goal.per_location:
        shortest = np.maximum(shortest, problem.targets[-len(downtime) :])
    if constraints.count and not constraints.is_exact:
        target, fleet = problem.targets.item(), problem.setups.model.fleet_share
        share, worth = fleet * worth.item() / target, 0 * worth
        shortest, constant = np.maximum(shortest, _lowest(1 - target, fleet)), share.sum() * (1 - target)
    with np.errstate(divide="ignore", invalid="ignore"):
        chord = np.where(shortest < 1, (1 - shortest) / -np.log(shortest), 1)
    return worth, (downtime + share) * chord, constant + prices._replace(worth=worth).of_goal(problem)


def _lowest(allowed: float, weight: ByLocation) -> ByLocation:
    """Each location's lowest availability, if a weighted sum of 1 − availability is at most what is `allowed`."""
    return np.clip(1 - np.divide(allowed, weight, out=np.ones(len(weight)), where=weight > 0), 0, 1)


def _spares(
    standing: Standing, setup: Setup, prices: Prices, allowance: float
) -> Float[np.ndarray, " items"]:
    """A bound on what each item's spares and losses cost in this setup."""
    problem, constraints, here = standing.problem, standing.problem.constraints, standing.here
    cells, own = (constraints.item, constraints.location), problem.stock_problem(setup)
    of_goal = priced_losses(problem.space, constraints, prices.worth / prices.money)
    down = np.zeros(problem.space.shape)
    down[cells] = prices.down[constraints.location] / prices.money

    def priced(scores: Scores, items: Int[np.ndarray, " n"]) -> Float[np.ndarray, "candidates n locations"]:
        found = of_goal.priced(scores, items)
        if scores.site_availability is None:
            return found
        return found + own.space.model.availability_loss(scores.site_availability[:, items]) * down[items]

    outputs = (*of_goal.outputs, *["site_availability"] * bool(down.any()))
    near = standing.stocking.descend(
        setup, problem.setups.adapted(here.stock, here.setup, setup), prices, passes=6
    )
    paid = np.zeros(problem.space.shape)
    paid[cells] = prices.of_losses(problem, near) / prices.money
    losses = PricedLosses(outputs, priced, of_goal.price + down)
    least = least_by_item(own, losses, near.stock, paid, allowance)
    problem.meter.absorb(own.scorer)
    return prices.money * least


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
