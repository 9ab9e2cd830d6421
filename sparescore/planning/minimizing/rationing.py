"""A budget beside a target. The target then sets the stock, and only other repairs and servers can make that less.

So the price of money is not balanced with the rest, but found by bisection, with a search at each step.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from sparescore.planning.minimizing.balancing import land
from sparescore.planning.minimizing.standing import Standing

# Of the logarithm of the price of money over that of owning.
_HIGHEST, _FINE = 9, 0.1
_STEPS_SHARE = 1 / 6  # a step's share of the allowance


def ration(standing: Standing, search: Callable[[Standing, float], None]) -> None:
    """Run `search`, which takes an allowance, at the least price of money that keeps the budget."""
    problem = standing.problem
    if problem.goal.budget is None or not problem.constraints.count:
        search(standing, standing.allowance)
        return
    _set_money(standing, 0)
    search(standing, standing.allowance)
    if not problem.is_over_budget(standing.here.cost):
        return
    low, high, kept, limit = 0.0, math.inf, None, problem.meter.work + 3 * standing.allowance
    while high - low > _FINE and low < _HIGHEST and (kept is None or problem.meter.work < limit):
        level = (low + high) / 2 if kept else max(3 * low, 1)
        _set_money(standing, level)
        search(standing, standing.allowance * _STEPS_SHARE)
        land(standing.stocking, standing.here, standing.prices, standing.visit)
        if problem.is_over_budget(standing.here.cost):
            low = level
        else:
            high, kept = level, (standing.here, standing.prices)
    if kept is not None:
        standing.here, standing.prices = kept
    else:  # the target gives way, as little as it must
        standing.balance(stride=1, only_money=True)


def _set_money(standing: Standing, level: float) -> None:
    """The worths change with it, so that the stock stays about the same."""
    prices, money = standing.prices, standing.problem.owning * math.exp(level)
    if money != prices.money:
        standing.prices = prices._replace(worth=prices.worth * money / prices.money, money=money)
        standing.balance(stride=0.3)
