"""Finding the prices at which the best stock just meets the targets and keeps the budget."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from sparescore.planning.minimizing.prices import Prices, downtime_prices
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.stocking import Stocking
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.search.pricing import guessed_worth
from sparescore.planning.search.tuning import TUNING

_ROUNDS = 40
_NEGLIGIBLE, _VAST = 1e-3, 1e12  # the range of a worth, as multiples of its first guess; below it, it is 0


def first_prices(problem: WholeCost) -> Prices:
    worth = guessed_worth(problem.space, problem.constraints, problem.constraints.allowed, TUNING)
    return Prices(problem.owning * worth, problem.owning, downtime_prices(problem, 1))


def balance(
    stocking: Stocking,
    here: Scored,
    prices: Prices,
    visit: Callable[[Scored], None],
    *,
    stride: float,
    only_money: bool = False,
) -> tuple[Scored, Prices]:
    """Raise the price of what is overrun and lower the rest, by strides that halve whenever they turn.

    A stride is a change in the logarithm of a price. Beside a target, the price of money is left to `rationing`.
    """
    problem = stocking.problem
    is_money = np.arange(len(prices.worth) + 1) == len(prices.worth)
    is_free = is_money if only_money or not len(prices.worth) else ~is_money
    most, last = stride * is_free, np.zeros(len(is_free))
    for turn in range(_ROUNDS):
        hasty = 2 * (most.max() > 0.2)
        here = stocking.descend(here.setup, here.stock, prices, passes=stocking.few_passes, hasty=hasty)
        if here.total >= UNSCORED:
            break
        visit(here)
        problem.constraints.linearize(here.losses)
        overrun, down = _overrun(problem, here), downtime_prices(problem, here.availability)
        direction = np.where(overrun > 0, 1, -1)
        is_slack = np.append(prices.worth == 0, prices.money <= problem.owning) & (overrun <= 0)
        most = np.where(direction * last < 0, most / 2, np.minimum(1.2 * most, TUNING.largest_stride))
        is_settled = is_slack | (most < 0.02) | (abs(overrun) < 0.003)
        if (is_settled.all() and np.allclose(down, prices.down, rtol=0.01, atol=0)) or turn == _ROUNDS - 1:
            break
        strides = np.minimum(most, np.maximum(2 * abs(overrun), 0.01))
        prices, last = _changed(problem, prices._replace(down=down), direction * strides), direction
    return here, prices


def land(stocking: Stocking, here: Scored, prices: Prices, visit: Callable[[Scored], None]) -> None:
    """Raise the prices no more than it takes to meet the targets, and then to keep the budget."""
    problem, is_money = stocking.problem, np.arange(len(prices.worth) + 1) == len(prices.worth)
    for is_free in (~is_money, is_money):
        strides = np.full(len(is_free), 0.005)
        for _ in range(_ROUNDS // 2):
            if here.total >= UNSCORED or not (raised := is_free & (_overrun(problem, here) > 0)).any():
                break
            prices = _changed(problem, prices, strides * raised)
            strides = np.minimum(strides * (1 + raised), TUNING.largest_stride)
            here = stocking.descend(here.setup, here.stock, prices, passes=stocking.few_passes)
            visit(here)


def _changed(problem: WholeCost, prices: Prices, strides: Float[np.ndarray, " prices"]) -> Prices:
    """The `strides` are for the worths, and last for the price of money."""
    least = np.append(_NEGLIGIBLE * first_prices(problem).worth, problem.owning)
    new = np.maximum(np.append(prices.worth, prices.money), least) * np.exp(strides)
    new = np.clip(new, least, least * (_VAST / _NEGLIGIBLE))
    return prices._replace(worth=np.where(new > least, new, 0)[:-1], money=new[-1])


def _overrun(problem: WholeCost, x: Scored) -> Float[np.ndarray, " prices"]:
    """By about what factor each price is too low, as a logarithm. It is above 0 just where the goal is missed."""
    constraints, budget = problem.constraints, problem.goal.budget
    figures = constraints.own_figures(x.figures)
    factor = np.log(np.maximum(1 - constraints.slack(figures) / constraints.allowed, 1e-100))
    factor = np.where(constraints.missed(figures), np.maximum(factor, 1e-12), np.minimum(factor, 0))
    money = -np.inf if budget is None else np.log((x.cost + 1e-100) / (budget + 1e-100)) / TUNING.elasticity
    return np.append(factor, money if problem.is_over_budget(x.cost) else min(money, 0))
