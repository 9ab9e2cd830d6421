"""The best plan so far, and the curve of all that was scored on the way."""

from __future__ import annotations

import numpy as np

from sparescore.planning.curve import Frontier
from sparescore.planning.problem.assessing import UNSCORED, Assessed, AssessedMoves, Assessor


class Incumbent:
    best: Assessed | None
    """None until something has been scored."""

    def __init__(self, assessor: Assessor, frontier: Frontier) -> None:
        self.best = None
        self.frontier = frontier
        self._ranking = assessor.ranking

    def offer(self, tried: AssessedMoves) -> bool:
        """Add the candidates to the curve. True if one of them is the new best plan."""
        self.frontier.add(tried.headline[tried.loss < UNSCORED])
        rows = np.arange(len(tried.cost))
        if not rows.size:
            return False
        for key in self._ranking(tried):
            rows = rows[key[rows] == key[rows].min()]
        first = tried.one(rows[0])
        if self.best is not None and self._ranking(self.best) <= self._ranking(first):
            return False
        self.best = first
        return True
