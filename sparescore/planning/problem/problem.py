"""What every procedure works on. Whatever is tried through it may become the plan."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float

from sparescore.planning.curve import Frontier
from sparescore.planning.goal import Goal
from sparescore.planning.problem.assessing import Assessed, AssessedMoves, Assessor
from sparescore.planning.problem.incumbent import Incumbent
from sparescore.planning.problem.metering import MeteredScorer
from sparescore.planning.problem.moves import Moves, Stock, nothing
from sparescore.planning.problem.space import Space
from sparescore.planning.progress import Reporter
from sparescore.scores import Scores


class Problem:
    def __init__(
        self,
        space: Space,
        goal: Goal,
        targets: Float[np.ndarray, " figures"],
        scorer: MeteredScorer,
        progress: Reporter,
        frontier: Frontier,
    ) -> None:
        self.space, self.goal, self.scorer, self.progress = space, goal, scorer, progress
        self.assessor = Assessor(space, goal, targets)
        self.incumbent = Incumbent(self.assessor, frontier)
        self.shows_best = True  # False while the caller has a better plan to show than a search's first ones

    @property
    def best(self) -> Assessed:
        """The best plan so far, once something has been tried."""
        assert self.incumbent.best is not None
        return self.incumbent.best

    def try_stock(self, stock: Stock) -> Assessed:
        return self.try_in_detail(stock)[0]

    def try_in_detail(self, stock: Stock, *outputs: str) -> tuple[Assessed, Scores]:
        scores = self.scorer.one(stock, (*self.goal.detail, *outputs))
        return self._offer(stock, nothing(len(stock)), scores).one(0), scores

    def try_moves(self, base: Stock, moves: Moves, *outputs: str) -> AssessedMoves:
        parts = [
            self._offer(base, *piece)
            for piece in self.scorer.pieces(base, moves, (*self.goal.detail, *outputs))
        ]
        if len(parts) == 1:
            return parts[0]
        fields = (np.concatenate([getattr(x, name) for x in parts]) for name in AssessedMoves._fields[2:])
        return AssessedMoves(base, moves, *fields)

    def _offer(self, base: Stock, moves: Moves, scores: Scores) -> AssessedMoves:
        tried = self.assessor.assess(base, moves, scores)
        if self.incumbent.offer(tried) and self.shows_best:
            self.progress.show(self.best)
        return tried

    def figures(self, stock: Stock) -> Float[np.ndarray, " figures"]:
        """The figures of one allocation that the goal looks at."""
        return self.goal.figures(self.scorer.one(stock, self.goal.detail))[0]

    def needed(self, stock: Stock) -> Bool[np.ndarray, " points"]:
        """The points that bear on an item or a location that is still short of its target."""
        if not self.goal.detail:
            return np.ones(len(stock), bool)
        items, locations = self.space.shape
        short = self.figures(stock) < self.assessor.targets
        demands = np.zeros((items, locations), bool)
        if self.goal.per_item:
            demands |= short[:items, None]
        if self.goal.per_location:
            demands |= short[-locations:]
        return self.space.bearing_on(demands)

    def settle_for(self, stock: Stock) -> Assessed:
        """Lower the targets that `stock` misses to what it reaches."""
        self.assessor.lower_targets(self.figures(stock))
        return self.try_stock(stock)
