"""The one place where a search meets the scorer. It remembers the best candidate it has seen, and the curve."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from tqdm import tqdm

from sparescore.batch import Changes
from sparescore.options import DEFAULT_STATES
from sparescore.planning.curve import Frontier
from sparescore.planning.goal import COST_ROUNDING, Goal, loss
from sparescore.planning.moves import Moves, applied, nothing, owners
from sparescore.planning.space import Space, Stock
from sparescore.scores import HEADLINE, Scorer, Scores, Status, output_shape

# The loss of a candidate that could not be scored. It is finite, so that differences are never NaN.
UNSCORED = 1e60
_CANDIDATES = 2**15  # in one call, which keeps Ctrl-C and the progress line prompt
_FEWEST = 32  # in one call, however slow the method
_OUTPUTS = 2**22  # numbers in one reply
# Work is counted and not timed, so that a plan is the same on any machine. A unit is about a microsecond.
_CALL_WORK = 1_500
_METHOD_WORK = {
    ("pooling", "ert"): 10,
    ("pooling", "ipp"): 10,
    ("pooling", "conservative"): 20,
    ("echelon", "exact"): 30,
}
_CHAIN_WORK, _STATE_WORK = 300, 0.5  # of a Markov chain, and of each of its states


class Spot(NamedTuple):
    """One scored allocation. The fields are those of `Trial`."""

    stock: Stock
    cost: float
    loss: float
    backorders: float
    past: bool
    headline: Float[np.ndarray, " figures"]


class Trial(NamedTuple):
    """Scored moves from one allocation."""

    base: Stock
    moves: Moves
    cost: Float[np.ndarray, " moves"]  # with the token price of free spares
    loss: Float[np.ndarray, " moves"]  # with a target for each item or location, the sum of the shortfalls
    backorders: Float[np.ndarray, " moves"]
    past: Bool[np.ndarray, " moves"]  # meets the target, or overruns the budget
    headline: Float[np.ndarray, "moves figures"]

    def spot(self, row: int) -> Spot:
        stock = applied(self.base, self.moves, row)
        figures = self.cost[row], self.loss[row], self.backorders[row]
        return Spot(stock, *figures, bool(self.past[row]), self.headline[row].copy())


class Judge:
    best: Spot
    """Absent until something has been scored."""

    def __init__(self, space: Space, goal: Goal, scorer: Scorer, method: str, bar: tqdm) -> None:
        self.space, self.goal, self.scorer, self.method, self.bar = space, goal, scorer, method, bar
        self.targets = np.array([goal.target or 0.0])
        self.frontier = Frontier(goal.figure)
        self.work = self.scored = self.unscored = 0

    @property
    def candidate_work(self) -> float:
        """About what the method spends on one changed item, near the best plan."""
        key = self.space.scenario.model, self.method
        if key not in DEFAULT_STATES:
            return _METHOD_WORK.get(key, 1)
        stock = self.best.stock if hasattr(self, "best") else self.space.floor
        bits = np.log2(stock.reshape(self.space.shape) + 1).sum(axis=1)
        return _CHAIN_WORK + _STATE_WORK * float(np.mean(2 ** np.minimum(bits, np.log2(DEFAULT_STATES[key]))))

    def spot(self, stock: Stock) -> Spot:
        return self.trial(stock, nothing(self.space)).spot(0)

    def trial(self, base: Stock, moves: Moves) -> Trial:
        """Score moves, and keep what is best among them."""
        parts = []
        for piece, scores in self.pieces(base, moves, self.goal.detail):
            parts.append(self.assess(base, piece, scores))
            self.keep(parts[-1])
        if len(parts) == 1:
            return parts[0]
        return Trial(
            base, moves, *(np.concatenate(x) for x in zip(*(part[2:] for part in parts), strict=True))
        )

    def pieces(self, base: Stock, moves: Moves, detail: tuple[str, ...]) -> Iterator[tuple[Moves, Scores]]:
        """The scores of the moves, in calls of bounded size."""
        shape, count = self.space.shape, moves.shape[0]
        width = 1 + sum(int(np.prod(output_shape(name, *shape))) for name in detail)
        size = max(1, min(max(_FEWEST, int(_CANDIDATES / self.candidate_work)), _OUTPUTS // width))
        for start in range(0, max(count, 1), size):
            piece = moves if count <= size else moves[start : start + size]
            item, location = np.divmod(piece.indices, shape[1])
            changes = Changes(base.reshape(shape), owners(piece), item, location, piece.data, piece.shape[0])
            scores = self.scorer.score(self.space.scenario, changes, method=self.method, detail=list(detail))
            self.work += self._work(piece, width)
            self.scored += piece.shape[0]
            self.unscored += int(np.count_nonzero(scores.status))
            self.bar.update(piece.shape[0])
            yield piece, scores

    def figures(self, stock: Stock) -> Float[np.ndarray, " figures"]:
        """The figures of one allocation that the goal looks at."""
        ((_, scores),) = self.pieces(stock, nothing(self.space), self.goal.detail)
        return self.goal.figures(scores)[0]

    def needed(self, stock: Stock) -> Bool[np.ndarray, " points"]:
        """The points that bear on an item or a location that is still short of its target."""
        if not self.goal.detail:
            return np.ones(len(stock), bool)
        items, locations = self.space.shape
        short = self.figures(stock) < self.targets
        demands = np.zeros((items, locations), bool)
        if self.goal.per_item:
            demands |= short[:items, None]
        if self.goal.per_location:
            demands |= short[-locations:]
        return self.space.bearing_on(demands)

    def settle_for(self, stock: Stock) -> Spot:
        """Lower the targets that `stock` misses to what it reaches, less a margin for rounding."""
        reached = self.figures(stock)
        self.targets = np.where(reached < self.targets, reached * (1 - 1e-9), self.targets)
        return self.spot(stock)

    def assess(self, base: Stock, moves: Moves, scores: Scores) -> Trial:
        goal, token = self.goal, self.space.token
        figures = goal.figures(scores)
        ok = scores.status == Status.OK
        scale = partial(loss, self.space.scenario.model, goal.figure)
        short = figures < self.targets
        if goal.detail:
            row, column = np.nonzero(short)
            allowed = np.broadcast_to(scale(self.targets), figures.shape[1])
            # The constant makes even the least shortfall worth more than rounding.
            losses = np.bincount(row, scale(figures[row, column]) - allowed[column] + 1e-10, len(figures))
        else:
            losses = scale(figures[:, 0])
        return Trial(
            base,
            moves,
            cost=scores.cost + (token @ base + moves @ token if token.any() else 0),
            loss=np.where(ok, losses, UNSCORED),
            backorders=np.where(ok, scores.backorders, UNSCORED),
            past=ok & ~short.any(axis=1)
            if goal.budget is None
            else scores.cost > goal.budget * (1 + COST_ROUNDING),
            headline=np.column_stack([getattr(scores, name) for name in HEADLINE]),
        )

    def keep(self, trial: Trial) -> None:
        self.frontier.add(trial.headline[trial.loss < UNSCORED])
        rows = np.arange(len(trial.cost))
        if not rows.size:
            return
        for key in self._ranking(trial):
            rows = rows[key[rows] == key[rows].min()]
        spot = trial.spot(rows[0])
        if not hasattr(self, "best") or self._ranking(spot) < self._ranking(self.best):
            self.best = spot
            self.show(spot)

    def show(self, spot: Spot) -> None:
        figure = spot.headline[HEADLINE.index(self.goal.figure)]
        self.bar.set_postfix_str(
            f"cost {spot.headline[0]:,.0f}, {self.goal.figure} {figure:.6g}", refresh=False
        )

    def _work(self, moves: Moves, outputs: int) -> int:
        """A candidate costs by the demands that its entries bear on, up to the cost of scoring every point."""
        reach = self.space.reach
        points, demands = reach.shape
        entries = 3 + (reach.indptr[moves.indices + 1] - reach.indptr[moves.indices]) / 20
        each = 1 + np.minimum(np.bincount(owners(moves), entries, moves.shape[0]), points / 100)
        # Figures by item or location are gathered from all demands.
        gathered = outputs + demands * (outputs > 1)
        return _CALL_WORK + int(each.sum() * self.candidate_work + len(each) * gathered / 100)

    def _ranking(self, x: Trial | Spot) -> tuple:
        """Keys by which the better plan comes first. Backorders decide where the goal's own figure is flat."""
        if self.goal.budget is not None:
            return x.past, x.loss, x.backorders * (x.loss > 0), x.cost
        return np.logical_not(x.past), x.cost * x.past, x.loss, x.backorders
