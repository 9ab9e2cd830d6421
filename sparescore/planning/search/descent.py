"""The best allocation at given prices: each family lowers its own cost + worth × loss, all of them at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.moves.effects import Losses
from sparescore.moves.sets import (
    Moves,
    Stock,
    applied,
    at_points,
    disjoint,
    lacking,
    take_rows,
    total,
)
from sparescore.planning.problem.assessing import UNSCORED, Assessed
from sparescore.planning.problem.constraints import Constraints, Worth
from sparescore.planning.problem.effects import Effects, MoveTable, joined
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search import neighbourhood
from sparescore.planning.search.tuning import Tuning
from sparescore.planning.search.visits import Visit, Visits


class Descent:
    """The allocation that a search stands at, and the moves from it. `at` and `losses` are set by `go`."""

    at: Assessed
    losses: Losses
    least_work: float
    """The least allowance of a stage. It grows with the number of variants, but not in proportion."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self.problem, self.constraints, self.tuning = problem, Constraints(problem), tuning
        self.least_work = tuning.work * problem.scorer.variants**0.5
        self.visits = Visits(problem, self.constraints, tuning)
        singles = neighbourhood.singles(problem.space, every_size="fill_rate" in problem.goal.headline)
        self._singles = MoveTable(problem, self.constraints, singles)

    @cached_property
    def _transfers(self) -> MoveTable:
        return MoveTable(
            self.problem, self.constraints, neighbourhood.transfers(self.problem.space, self.tuning)
        )

    @property
    def here(self) -> Visit:
        return Visit(self.at.stock, self.losses)

    @property
    def slack(self) -> Float[np.ndarray, " constraints"]:
        """How much more loss the targets allow."""
        return self.constraints.slack(self._figures)

    @property
    def short(self) -> Bool[np.ndarray, " constraints"]:
        """Where more should be bought: the targets that are missed, or a budget that is kept."""
        if self.problem.has_target:
            return self.constraints.missed(self._figures)
        return np.full(self.constraints.count, self.at.feasible)

    def go(self, stock: Stock) -> bool:
        """Move to this allocation, unless it can't be scored."""
        constraints = self.constraints
        at, scores = self.problem.try_stock(stock, *constraints.outputs)
        if at.loss >= UNSCORED:
            return False
        self.at, self._figures = at, constraints.figures(scores)
        self.losses = constraints.losses(scores, 0, np.arange(len(constraints.item)))
        return True

    def make_if_better(self, moves: Moves) -> bool:
        """Make all the moves, and take them back unless the result is the better plan."""
        before, ranking = self.at, self.problem.assessor.ranking
        if self.go(before.stock + total(moves)) and ranking(self.at) < ranking(before):
            return True
        self.go(before.stock)
        return False

    def singles(self) -> Effects:
        """The effects of the moves at one point from here."""
        return self._singles.effects(self.at.stock, self.losses)

    def look(self, worth: Worth, *, transfers: bool = False, returns: bool = False) -> list[Effects]:
        """The effects of the single moves from here, and of the other kinds of moves that are asked for."""
        space, kinds = self.problem.space, [self.singles()]
        if space.owned.any():
            # An item of which nothing is bought may lose a spare at one point only if it gains one at another.
            tight = ((space.bought(self.at.stock) == 0) & (space.owned > 0)).repeat(space.shape[1])
            kinds.append(self.relocations(worth, to=tight, away=tight))
        if transfers:
            kinds.append(self._transfers.effects(self.at.stock, self.losses))
        if returns:
            kinds.append(self.visits.returns(self.here))
        return kinds

    def paying(self, kinds: list[Effects], worth: Worth, held: Stock | None = None) -> Effects:
        """The moves that pay, the best first. None goes against the sign of `held`."""
        price = self.constraints.weights @ worth
        found = joined([kind.take(np.flatnonzero(kind.value(price) < 0)) for kind in kinds])
        value = found.value(price)
        pays = value < -1e-9 * (abs(found.cost) + abs(found.change) @ price)
        if held is not None:
            pays &= lacking(found.moves, found.moves.data * held[found.moves.indices] < 0)
        # The values are rounded, so that the last bits of a scorer don't choose between like bases.
        order = np.argsort(-np.round(np.log(-value[pays]), 6), kind="stable")
        return found.take(np.flatnonzero(pays)[order])

    def descend(
        self,
        worth: Worth,
        *,
        transfers: bool = False,
        returns: bool = False,
        held: Stock | None = None,
        hasty: int = 0,
        passes: int | None = None,
        enough: float = 1e-6,
    ) -> None:
        """Make moves that pay, until a pass gains less than `enough` of the cost or the `passes` are spent.

        Transfers are many, so they are tried only when nothing else pays. In the first `hasty` passes, an
        assembly and its parts move at once, as if they did not interact.
        """
        space, price = self.problem.space, self.constraints.weights @ worth
        # With many owned spares the cost is far above what can be gained, so the priced loss caps it.
        least = enough * min(self.at.cost, 4 * price @ self.losses)
        for turn in range(passes or self.tuning.passes):
            found = self.paying(self.look(worth, returns=returns and not turn), worth, held)
            if transfers and -found.value(price).sum() <= least:
                found = self.paying(self.look(worth, transfers=True), worth, held)
            reach = space.item_reach if turn < hasty else space.reach
            if not len(found.cost):
                return
            chosen = disjoint(space.conflicts(found.moves, reach))
            # If the sum of the moves can't be scored, make only the best.
            stock, moves = self.at.stock, take_rows(found.moves, chosen)
            has_moved = self.go(stock + total(moves)) or self.go(applied(stock, moves, 0))
            if not has_moved or -found.value(price)[chosen].sum() <= least:
                return

    def relocations(
        self, worth: Worth, *, to: Bool[np.ndarray, " points"], away: Bool[np.ndarray, " points"]
    ) -> Effects:
        """Each item's best single moves `away` from these points and `to` those, in pairs. Call `look` first."""
        space, stock, singles, count = self.problem.space, self.at.stock, self._singles, self.tuning.pairs
        point, size, price = singles.moves.indices, singles.moves.data, self.constraints.weights @ worth
        item = point // space.shape[1]
        value = space.added_tokens(stock, singles.moves) + singles.change @ price
        best = np.full((2, space.shape[0], count), -1)
        for table, sign, possible in zip(best, (1, -1), (to, away), strict=True):
            rows = np.flatnonzero((size == sign) & singles.known & possible[point])
            with np.errstate(over="ignore"):
                rows = rows[np.lexsort((value[rows].astype(np.float32), item[rows]))]
            rank = np.arange(len(rows)) - np.searchsorted(item[rows], item[rows])
            table[item[rows][rank < count], rank[rank < count]] = point[rows][rank < count]
        pairs: Int[np.ndarray, "pairs 2"] = np.stack(
            np.broadcast_arrays(best[0, :, :, None], best[1, :, None, :]), axis=-1
        ).reshape(-1, 2)
        pairs = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
        moves = at_points(space.size, pairs, np.array([1, -1]))
        return MoveTable(self.problem, self.constraints, moves).effects(stock, self.losses)
