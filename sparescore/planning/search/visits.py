"""Allocations that a search has been at, as a table of choices for each family."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparescore.moves.effects import Losses, difference, footprints
from sparescore.moves.sets import Moves, Stock, distinct, linked, owners
from sparescore.planning.problem.constraints import Constraints
from sparescore.planning.problem.effects import Effects
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search.tuning import Tuning


class Visit(NamedTuple):
    stock: Stock
    losses: Losses


class Visits:
    def __init__(self, problem: Problem, constraints: Constraints, tuning: Tuning) -> None:
        self._problem, self._constraints = problem, constraints
        room = np.clip(tuning.visited_points // problem.space.size, 6, tuning.visits)
        self._recent: deque[Visit] = deque(maxlen=int(room))
        self._lasting: list[Visit] = []

    def add(self, visit: Visit, *, lasting: bool = False) -> None:
        """Unless it is `lasting`, a visit is forgotten when there is no room for a later one."""
        if lasting:
            self._lasting.append(visit)
        elif not self._recent or (self._recent[-1].stock != visit.stock).any():
            self._recent.append(visit)

    def returns(self, here: Visit) -> Effects:
        """The moves that take one family back to how it stood in some visit."""
        return self.ways(here, [here, *self._lasting, *self._recent])

    def ways(self, here: Visit, visits: Sequence[Visit]) -> Effects:
        """The ways from here to each visit, cut into moves that bear on no common demand.

        Such a move gives its demands the losses that they had in the visit, so nothing needs to be scored.
        """
        space = self._problem.space
        ways = Moves(np.array([visit.stock for visit in visits]) - here.stock)
        visit, point = owners(ways), ways.indices
        ties = space.reach[point]
        if space.owned.any():
            # A spare that must be held somewhere can leave one point only for another.
            item = point // space.shape[1]
            bound = np.flatnonzero((space.owned > 0)[item] & (space.bought(here.stock) == 0)[item])
            same_item = sparse.csr_array(
                (np.ones(len(bound)), (bound, item[bound])), (len(point), space.shape[0])
            )
            ties = sparse.hstack([ties, same_item], format="csr")
        # Each visit gets columns of its own, so that no move joins two of them.
        columns = ties.indices + visit[owners(ties)] * ties.shape[1]
        part = linked(
            sparse.csr_array((ties.data, columns, ties.indptr), (len(point), len(visits) * ties.shape[1]))
        )
        moves = Moves((ways.data, (part, point)), (part.max(initial=-1) + 1, space.size))
        source = np.zeros(moves.shape[0], np.int64)
        source[part] = visit
        kept = distinct(moves)
        moves, source = moves[kept], source[kept]
        change = footprints(self._constraints.reach, moves)
        known = np.array([visit.losses for visit in visits])
        change.data = difference(known[source[owners(change)], change.indices], here.losses[change.indices])
        self._problem.scorer.work += ways.nnz
        return Effects(moves, space.added_cost(here.stock, moves), change)
