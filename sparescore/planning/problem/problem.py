"""What every procedure works on. It keeps the best plan, and the curve, of all that is tried through it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Real

from sparescore.moves.sets import Moves, Stock, nothing
from sparescore.planning.curve import Frontier
from sparescore.planning.goal import Goal, names_in
from sparescore.planning.problem.assessing import UNSCORED, Assessed, AssessedMoves, Assessor
from sparescore.planning.problem.ceilings import find_ceilings, fleet_groups
from sparescore.planning.problem.metering import MeteredScorer
from sparescore.planning.problem.space import Space
from sparescore.scores import Scores


class Problem:
    best: Assessed
    """The best plan so far. It exists once something has been tried, as `has_best` tells."""

    def __init__(
        self,
        space: Space,
        goal: Goal,
        targets: Float[np.ndarray, " figures"],
        scorer: MeteredScorer,
        frontier: Frontier,
        on_best: Callable[[Assessed], None] = lambda _: None,
    ) -> None:
        self.space, self.goal, self.scorer = space, goal, scorer
        self.has_target, self.has_best = goal.target is not None, False
        self.asked, self.ceilings = targets, find_ceilings(space, goal, scorer)
        self.assessor = Assessor(space, goal, self.ceilings.within_reach(targets))
        self._frontier, self._on_best = frontier, on_best

    def take(self, plan: Assessed) -> None:
        """Make this the best plan."""
        self.best, self.has_best = plan, True
        self._on_best(plan)

    def try_stock(self, stock: Stock, *outputs: str) -> tuple[Assessed, Scores]:
        """Score one allocation, with these further outputs."""
        scores = self.scorer.one(stock, (*self.goal.detail, *outputs))
        return self._consider(stock, nothing(len(stock)), scores).one(0), scores

    def try_moves(self, base: Stock, moves: Moves, *outputs: str) -> AssessedMoves:
        """Score the allocation that each move from `base` leads to."""
        pieces = self.scorer.pieces(base, moves, (*self.goal.detail, *outputs))
        parts = [self._consider(base, *piece) for piece in pieces]
        names = set(AssessedMoves._fields) - {"base", "moves"}
        fields = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return AssessedMoves(base=base, moves=moves, **fields)

    def _consider(self, base: Stock, moves: Moves, scores: Scores) -> AssessedMoves:
        """Add the candidates to the curve, and take the best of them if it beats the best plan."""
        tried, ranking = self.assessor.assess(base, moves, scores), self.assessor.ranking
        self._frontier.add(tried.headline[tried.loss < UNSCORED])
        if (rows := np.arange(len(tried.cost))).size:
            for key in ranking(tried) if len(rows) > 1 else ():
                rows = rows[key[rows] == key[rows].min()]
            first = tried.one(rows[0])
            if not self.has_best or ranking(first) < ranking(self.best):
                self.take(first)
        return tried

    def figures(self, stock: Stock) -> Float[np.ndarray, " figures"]:
        """The figures of one allocation that the goal looks at."""
        return self.goal.figures(self.scorer.one(stock, self.goal.detail))[0]

    def needed(self, stock: Stock) -> Bool[np.ndarray, " points"]:
        """The points that bear on an item, a location or a type that is still short of its target."""
        if not self.goal.detail:
            return np.ones(len(stock), bool)
        return self.space.bearing_on(self.at_points(self.figures(stock) < self.assessor.targets) > 0)

    def at_points(self, values: Real[np.ndarray, " figures"]) -> Float[np.ndarray, "items locations"]:
        """For each point with demand, the highest value of the figures that it counts in, and at least 0."""
        model, highest = self.space.model, np.zeros(self.space.model.fleet_demand.shape)
        for scope in (self.goal.scopes or ("",)) * len(self.goal.headline):
            own, values = np.split(values, [len(names_in(self.space.scenario, scope)) if scope else 1])
            own = own[:, None] if scope == "item" else np.append(own, 0)[fleet_groups(model, scope)]
            highest = np.maximum(highest, own)
        first_fleet = np.searchsorted(model.fleet_location, np.arange(self.space.shape[1]))
        return np.maximum.reduceat(highest * (model.fleet_demand > 0), first_fleet, axis=1)

    def lower_targets(self) -> None:
        """Lower the targets that the best plan misses to what it reaches, less a margin for rounding."""
        targets, reached = self.assessor.targets, self.figures(self.best.stock)
        self.assessor.targets = np.where(reached < targets, reached * (1 - 1e-9), targets)
        self.try_stock(self.best.stock)
