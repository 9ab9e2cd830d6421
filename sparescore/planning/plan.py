"""What `optimize` returns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.planning.curve import as_curve
from sparescore.planning.goal import Goal
from sparescore.scenarios.decided import with_decisions
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Status
from sparescore.variants import Variants


class PlanWarning(UserWarning):
    """A plan is not what was asked for: its target is missed, or its search was cut short."""


class Rescored(NamedTuple):
    """A plan's figures by another method. They mean nothing unless `status` is OK."""

    method: str
    status: Status
    availability: float
    fill_rate: float
    backorders: float
    reached: bool


class Confirmed(NamedTuple):
    """The goal's figure by the check that `confirm` names. Of several targets, the one nearest to a miss."""

    check: str
    """Either "exact" or "simulation", as `confirm` was."""
    value: float
    low: float
    """With `high`, the ends of a simulation's 95% interval. For "exact" both are `value`, or 0 and 1 if it fails."""
    high: float
    reached: bool


class Move(NamedTuple):
    """Existing spares to send elsewhere. The first three fields are names."""

    item: str
    source: str
    destination: str
    quantity: int


class ReorderPoint(NamedTuple):
    """Order `quantity` when the spares on the shelf and on order, less the backorders, fall to `reorder_point`."""

    item: str
    location: str
    reorder_point: int
    quantity: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The stock that `optimize` chose, with its figures by `method`."""

    scenario: Scenario
    goal: Goal
    method: str
    procedure: str
    stock: Int[np.ndarray, "items locations"] = field(repr=False)
    """All that is held, existing stock included."""
    start: Int[np.ndarray, "items locations"] = field(repr=False)
    cost: float
    """The value of `stock`."""
    availability: float
    fill_rate: float
    backorders: float
    curve: np.recarray = field(repr=False)
    """Rows of `cost`, `availability`, `fill_rate` and `backorders`, by rising cost. The last is the plan.

    With `minimize`, that figure is a fifth column, and all rows have the plan's repairs and servers.
    """
    reached: bool
    """Whether the plan meets its target, or keeps its budget."""
    optimal: bool
    """Whether every other allocation has been ruled out."""
    interrupted: bool
    candidates: int
    """How many were scored."""
    rescored: Rescored | None = None
    warnings: tuple[str, ...] = ()
    """What the reader must know, in words: an unreachable target, say."""
    bound: float | None = None
    """No plan that meets the target by `method` costs less; with `rebalance`, buys less; with `minimize`, has
    less of that figure. None if unproven."""
    beyond: np.recarray = field(repr=False, default_factory=lambda: as_curve(np.empty((0, len(HEADLINE)))))
    """Rows like the curve's, for dearer and better allocations than the plan."""
    rebalance: bool = False
    """Whether the existing stock was free to move."""
    moves: tuple[Move, ...] = field(repr=False, default=())
    """With `purchase`, they turn `start` into `stock`."""
    surplus: Int[np.ndarray, " items"] = field(repr=False, default=None)  # type: ignore[arg-type]
    """With `rebalance`, the existing spares that the target can do without. They stay in `stock`."""
    confirmed: Confirmed | None = None
    variants: Variants | None = field(repr=False, default=None)
    """If there are any, all figures are means over them."""
    shadow_price: float | Float[np.ndarray, " targets"] | None = field(repr=False, default=None)
    """What one more unit of the target would cost at the margin, so a hundredth of it for a percentage point.

    With `per_item`, `per_location` or `per_type`, there is one for each item, then each location, then each type,
    which is 0 where no target binds. With two targets, the availability's come first and then the fill rate's.
    None with a budget, and if the search was cut short or can't reach the target.
    """
    cost_rate: float | None = field(repr=False, default=None)
    """This and the fields below are None without `minimize`."""
    life_cycle_cost: float | None = field(repr=False, default=None)
    """None too if the scenario has no `horizon`."""
    costs: dict[str, float] | None = field(repr=False, default=None)
    """The parts of the minimized figure: "holding", "repairs", "orders", "purchases", "loans", "emergencies" and
    "downtime".

    In a life-cycle cost those are present values, and "spares", "resources" and "servers" come first.
    """
    costs_as_given: dict[str, float] | None = field(repr=False, default=None)
    """The same for the best stock with the scenario's own repairs and servers. None too if that misses the goal."""
    repairs: Bool[np.ndarray, "items locations"] | None = field(repr=False, default=None)
    """Where the `repair_probability` stays above 0."""
    resources: Bool[np.ndarray, "resources locations"] | None = field(repr=False, default=None)
    """What to install where, in the order of the scenario's `resources`."""
    servers: Float[np.ndarray, " stations"] | None = field(repr=False, default=None)
    """In the order of the scenario's `stations`, and infinite where they are ample."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A plan that an earlier release pickled lacks the later fields."""
        vars(self).update(vars(Plan(**{x.name: state[x.name] for x in fields(self) if x.name in state})))

    def __post_init__(self) -> None:
        if self.surplus is None:
            object.__setattr__(self, "surplus", np.zeros(len(self.stock), np.int64))

    @property
    def gap(self) -> float | None:
        """The share of `paid` that `bound` leaves open to save."""
        return None if self.bound is None else max(1 - self.bound / self.paid, 0.0) if self.paid else 0.0

    @property
    def paid(self) -> float:
        """What the plan has the least of: its cost, with `rebalance` its purchases, or the figure to `minimize`."""
        if self.goal.minimize is not None:
            return getattr(self, self.goal.minimize)
        return self.purchase_cost if self.rebalance else self.cost

    @property
    def saving(self) -> float | None:
        """By how much `paid` is below the sum of `costs_as_given`, if there are those."""
        return (
            None if self.costs_as_given is None else max(sum(self.costs_as_given.values()) - self.paid, 0.0)
        )

    @cached_property
    def decided(self) -> Scenario:
        """The scenario with the plan's `repairs` and `servers`, for `score` and `simulate`."""
        if self.repairs is None or self.servers is None:
            return self.scenario
        return with_decisions(self.scenario, self.repairs, self.servers)

    @property
    def reorder_points(self) -> tuple[ReorderPoint, ...]:
        """For each point with an order quantity. Its `stock` is the reorder point plus that quantity."""
        items, locations = self.scenario.items, self.scenario.locations
        quantity = ScoredModel.of(self.decided).order_quantity
        return tuple(
            ReorderPoint(items[i], locations[n], int(self.stock[i, n] - quantity[i, n]), int(quantity[i, n]))
            for i, n in np.argwhere(quantity > 1)
        )

    @cached_property
    def moved(self) -> Int[np.ndarray, "items locations"]:
        """What the `moves` bring to each point, less what they take from it."""
        item = {name: k for k, name in enumerate(self.scenario.items)}
        location = {name: k for k, name in enumerate(self.scenario.locations)}
        net = np.zeros_like(self.stock)
        for move in self.moves:
            net[item[move.item], location[move.source]] -= move.quantity
            net[item[move.item], location[move.destination]] += move.quantity
        return net

    @property
    def purchase(self) -> Int[np.ndarray, "items locations"]:
        """What to buy: the stock less the existing stock, as it lies after the `moves`."""
        return self.stock - self.start - self.moved

    @property
    def purchase_cost(self) -> float:
        return self.scenario.arrays.stock_cost(self.purchase)
