"""How scored candidates stand against the goal, and which of two is the better plan."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from sparescore.planning.goal import COST_ROUNDING, Goal, loss
from sparescore.planning.problem.moves import Moves, Stock, applied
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
    past: bool
    headline: Float[np.ndarray, " figures"]


class AssessedMoves(NamedTuple):
    """Scored moves from one allocation."""

    base: Stock
    moves: Moves
    cost: Float[np.ndarray, " moves"]  # with the token prices
    moved: Float[np.ndarray, " moves"]  # existing spares
    loss: Float[np.ndarray, " moves"]  # with a target for each item or location, the sum of the shortfalls
    backorders: Float[np.ndarray, " moves"]
    past: Bool[np.ndarray, " moves"]  # meets the target, or overruns the budget
    headline: Float[np.ndarray, "moves figures"]

    def one(self, row: int) -> Assessed:
        stock = applied(self.base, self.moves, row)
        figures = self.cost[row], self.moved[row], self.loss[row], self.backorders[row]
        return Assessed(stock, *figures, bool(self.past[row]), self.headline[row].copy())


class Assessor:
    targets: Float[np.ndarray, " figures"]
    """Those that were asked for, unless they have proved unreachable and were lowered."""

    def __init__(self, space: Space, goal: Goal, targets: Float[np.ndarray, " figures"]) -> None:
        self.space, self.goal, self.targets = space, goal, targets
        # Sums of the same prices may differ in their last bits, but not in whole multiples of this.
        self._least_money = 10 ** (np.floor(np.log10(space.scenario.prices.sum() + 1e-100)) - 11)

    def assess(self, base: Stock, moves: Moves, scores: Scores) -> AssessedMoves:
        goal, space = self.goal, self.space
        figures = goal.figures(scores)
        ok = scores.status == Status.OK
        scale = partial(loss, self.space.model, goal.figure)
        short = figures < self.targets
        if goal.detail:
            row, column = np.nonzero(short)
            allowed = scale(self.targets)
            # The constant makes even the least shortfall worth more than rounding.
            losses = np.bincount(row, scale(figures[row, column]) - allowed[column] + 1e-10, len(figures))
        else:
            losses = scale(figures[:, 0])
        return AssessedMoves(
            base,
            moves,
            cost=scores.cost + (space.tokens(base) + space.added_tokens(base, moves)),
            moved=space.moved(base) + space.added_moved(base, moves),
            loss=np.where(ok, losses, UNSCORED),
            backorders=np.where(ok, scores.backorders, UNSCORED),
            past=ok & ~short.any(axis=1)
            if goal.budget is None
            else scores.cost > goal.budget * (1 + COST_ROUNDING),
            headline=np.column_stack([getattr(scores, name) for name in HEADLINE]),
        )

    def ranking(self, x: AssessedMoves | Assessed) -> tuple:
        """Keys by which the better plan comes first. Backorders decide where the goal's own figure is flat."""
        money = np.round(x.headline[..., HEADLINE.index("cost")] / self._least_money)
        thrift = money, x.moved, x.cost
        if self.goal.budget is None:
            return np.logical_not(x.past), *(key * x.past for key in thrift), x.loss, x.backorders
        if self.space.rebalance:
            # Rounded, so that no spare is moved for the last bits by which like bases differ.
            return x.past, np.round(x.loss, 12), *thrift
        return x.past, x.loss, x.backorders * (x.loss > 0), x.cost

    def lower_targets(self, reached: Float[np.ndarray, " figures"]) -> None:
        """Lower the targets that are missed to what is `reached`, less a margin for rounding."""
        self.targets = np.where(reached < self.targets, reached * (1 - 1e-9), self.targets)
