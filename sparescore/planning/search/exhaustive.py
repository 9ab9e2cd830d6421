"""Trying every allocation, where there are few enough."""

from __future__ import annotations

import numpy as np

from sparescore.moves.sets import Moves, Stock
from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from sparescore.scores import HEADLINE

_ENTRIES = 4_000_000  # the most allocations times points, which bounds the memory
# A budget that buys no more allocations than this has them scored at any effort. Prices alone plan such a
# budget poorly: they leave out a dear spare that just fits, and spend its money on cheap ones.
_FEW = 1_000


def try_all(problem: Problem, most: float) -> bool:
    """Score all that the budget, or the best plan's cost, would buy. False if they are more than `most`.

    `most` is for the quickest method, and a slower one gets fewer.
    """
    most = max(most, 0 if problem.has_target else _FEW) / problem.scorer.item_work(problem.best.stock)
    space = problem.space
    money = (
        problem.best.headline[HEADLINE.index("cost")] if problem.goal.budget is None else problem.goal.budget
    )
    moves = affordable(space, space.ceiling, money, most)
    return moves is not None and bool((problem.try_moves(space.floor, moves).loss < UNSCORED).all())


def affordable(space: Space, ceiling: Stock, money: float, most: float) -> Moves | None:
    """The moves from the floor to each allocation that is worth at most `money`. None if they are more than `most`."""
    prices = space.scenario.prices
    # For each allocation so far: the money that is left for purchases.
    left = np.array([max(money * (1 + COST_ROUNDING) - space.cost(space.start), 0)])
    # A spare can do harm, as in a pool with slow transfers. So an owned one may best go where it is of no use.
    owned = space.owned.repeat(space.shape[1])
    room = np.maximum(ceiling, np.minimum(space.maximum, owned)) - space.floor
    points = np.flatnonzero((room > 0) & ((space.prices <= left) | (owned > 0)))
    most = min(most, _ENTRIES / max(len(points), 1))
    added = np.zeros((1, 0), np.uint16)
    for item in np.unique(points // space.shape[1]):
        price, unplaced = prices[item], np.full(len(left), space.owned[item])
        for point in points[points // space.shape[1] == item]:
            buyable = np.maximum(left // price, 0) if price else np.inf
            choices = 1 + np.minimum(unplaced + buyable, room[point]).astype(int)
            if choices.sum() > most:
                return None
            row = np.repeat(np.arange(len(left)), choices)
            count = np.arange(len(row)) - (np.cumsum(choices) - choices)[row]
            bought = np.maximum(count - unplaced[row], 0)
            added = np.column_stack([added[row], count.astype(np.uint16)])
            left, unplaced = left[row] - price * bought, unplaced[row] - (count - bought)
        added, left = added[unplaced == 0], left[unplaced == 0]
    compact = Moves(added, dtype=np.int64)
    return Moves((compact.data, points[compact.indices], compact.indptr), (len(added), len(space.floor)))
