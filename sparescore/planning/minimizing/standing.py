"""Where the search stands: its prices, the best plan at those, and the plans that it has been at."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sparescore.moves.sets import Stock
from sparescore.planning.minimizing.balancing import balance, first_prices
from sparescore.planning.minimizing.choosing import Choosing
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.setups import Setup
from sparescore.planning.minimizing.stocking import Stocking
from sparescore.planning.minimizing.trials import Trials
from sparescore.planning.problem.assessing import UNSCORED

_WORK = 20_000_000  # the allowance of a stage at an effort of 1, in the unit of `MeteredScorer.work`
_LEAST_EFFORT = 0.2  # with less, some repairs would not be looked at even once
_VISITS, _VISITED_POINTS = 500, 2_000_000  # the most plans that are remembered, and points in all of them


class Standing:
    here: Scored
    """The best plan at the `prices`. It need not meet the goal."""

    def __init__(self, problem: WholeCost) -> None:
        self.problem, self.prices = problem, first_prices(problem)
        self.stocking, self.trials = Stocking(problem), Trials(problem)
        self.by_item = Choosing(problem, np.arange(problem.space.shape[0]))
        self.by_block = Choosing(problem, self.trials.block)
        self._visits: dict[bytes, Scored] = {}
        self._most_visits = min(max(_VISITED_POINTS // problem.space.size, 10), _VISITS)
        self.allowance = max(problem.options.effort, _LEAST_EFFORT) * _WORK

    def start(self, guess: Stock | None) -> None:
        """Price the goal, with the repairs and servers as they are given."""
        setups, floor = self.problem.setups, self.problem.space.floor
        starts = [setups.adapted(0 * floor, None, setups.given), floor]
        starts += [] if guess is None else [np.clip(guess, floor, setups.given.ceiling)]
        self.here = self.problem.score(setups.given, np.stack(starts)).one(0)
        self.balance(stride=1)

    def settle(self, *, stride: float = 0.1) -> None:
        """Go to the best plan, and price the goal there."""
        self.here = self.problem.best
        self.balance(stride=stride)

    def balance(self, *, stride: float, only_money: bool = False) -> None:
        self.here, self.prices = balance(
            self.stocking, self.here, self.prices, self.visit, stride=stride, only_money=only_money
        )

    def value(self, plan: Scored) -> float:
        return self.prices.value(self.problem, plan)

    @property
    def visits(self) -> list[Scored]:
        return list(self._visits.values())

    def visit(self, plan: Scored) -> None:
        """Remember the plan. If there are too many, the first is forgotten."""
        if plan.total < UNSCORED:
            self._visits[plan.setup.key + plan.stock.tobytes()] = plan
        if len(self._visits) > self._most_visits:
            del self._visits[next(iter(self._visits))]

    def try_setup(self, setup: Setup, stock: Stock | None = None) -> Scored:
        """With about its best stock, starting from this one, or else from a guess by the stock here."""
        here = self.here
        stock = self.problem.setups.adapted(
            *(here.stock, here.setup) if stock is None else (stock, setup), setup
        )
        trial = self.stocking.descend(setup, stock, self.prices, passes=self.stocking.few_passes, hasty=3)
        self.visit(trial)
        return trial

    def go_if_better(self, plans: Iterable[Scored]) -> bool:
        best = min(plans, key=self.value, default=self.here)
        if self.value(best) >= self.value(self.here) * (1 - 1e-9):
            return False
        self.here = best
        return True
