"""How scored candidates stand against the goal, and which of two is the better plan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from sparescore.moves.sets import Moves, Stock, applied
from sparescore.planning.goal import COST_ROUNDING, Goal, loss
from sparescore.planning.problem.space import Space
from sparescore.scores import HEADLINE, Scores, Status

# The loss of a candidate that could not be scored. It is finite, so that differences are never NaN.
UNSCORED = 1e60


class Assessed(NamedTuple):
    """One scored allocation. The fields are those of `AssessedMoves`."""

    stock: Stock
    cost: float
    moved: float
    loss: float
    backorders: float
    feasible: bool
    headline: Float[np.ndarray, " figures"]


class AssessedMoves(NamedTuple):
    """Scored moves from one allocation."""

    base: Stock
    moves: Moves
    cost: Float[np.ndarray, " moves"]  # with the token prices of free and of moved spares
    moved: Float[np.ndarray, " moves"]  # how many existing spares lie elsewhere
    loss: Float[np.ndarray, " moves"]  # with several targets, the sum of the shortfalls
    backorders: Float[np.ndarray, " moves"]
    feasible: Bool[np.ndarray, " moves"]  # meets every target, or keeps the budget
    headline: Float[np.ndarray, "moves figures"]

    def one(self, row: int) -> Assessed:
        return Assessed(
            stock=applied(self.base, self.moves, row),
            cost=self.cost[row],
            moved=self.moved[row],
            loss=self.loss[row],
            backorders=self.backorders[row],
            feasible=bool(self.feasible[row]),
            headline=self.headline[row].copy(),
        )


class Assessor:
    targets: Float[np.ndarray, " figures"]
    """The targets that were asked for, unless they have proved unreachable and were lowered."""

    def __init__(self, space: Space, goal: Goal, targets: Float[np.ndarray, " figures"]) -> None:
        self.space, self.goal, self.targets = space, goal, targets
        # Sums of the same prices may differ in their last bits, but not in whole multiples of this.
        self._least_money = 10 ** (np.floor(np.log10(space.scenario.prices.sum() + 1e-100)) - 11)

    def assess(self, base: Stock, moves: Moves, scores: Scores) -> AssessedMoves:
        """Set the scores of the moves from `base` against the goal."""
        goal, space = self.goal, self.space
        figures = goal.figures(scores)
        ok = scores.status == Status.OK
        short = figures < self.targets
        losses = (
            loss(space.model, goal.figure, figures[:, 0]) if goal.has_one_figure else self.shortfall(figures)
        )
        meets_targets = ok & ~short.any(axis=1)
        moved = space.moved(base) + space.added_moved(base, moves)
        return AssessedMoves(
            base,
            moves,
            cost=scores.cost + (space.token @ base + moves @ space.token + space.move_price * moved),
            moved=moved,
            loss=np.where(ok, losses, UNSCORED),
            backorders=np.where(ok, scores.backorders, UNSCORED),
            feasible=meets_targets
            if goal.budget is None
            else scores.cost <= goal.budget * (1 + COST_ROUNDING),
            headline=np.column_stack([getattr(scores, name) for name in HEADLINE]),
        )

    def shortfall(self, figures: Float[np.ndarray, "candidates figures"]) -> Float[np.ndarray, " candidates"]:
        """The loss beyond what the targets allow, summed over those that are missed."""
        total, model, count = np.zeros(len(figures)), self.space.model, len(self.goal.headline)
        parts = zip(self.goal.headline, np.hsplit(figures, count), np.split(self.targets, count), strict=True)
        for name, own, targets in parts:
            row, column = np.nonzero(own < targets)
            beyond = loss(model, name, own[row, column]) - loss(model, name, targets)[column]
            # The constant makes even the least shortfall weigh more than a rounding error.
            total += np.bincount(row, beyond + 1e-10, len(figures))
        return total

    def ranking(self, x: AssessedMoves | Assessed) -> tuple:
        """Keys by which the better plan comes first. Backorders decide where the goal's own figure is flat."""
        money = np.round(x.headline[..., HEADLINE.index("cost")] / self._least_money)
        infeasible, thrift = np.logical_not(x.feasible), (money, x.moved, x.cost)
        if self.goal.budget is None:
            return infeasible, *(key * x.feasible for key in thrift), x.loss, x.backorders
        if self.space.rebalance:
            # The loss is rounded, so that no spare is moved for the last bits by which like bases differ.
            return infeasible, np.round(x.loss, 12), *thrift
        return infeasible, x.loss, x.backorders * (x.loss > 0), x.cost
