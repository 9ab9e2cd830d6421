"""The best allocation at given prices: each family lowers its own cost + worth × loss, all of them at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.planning.problem.assessing import UNSCORED, Assessed
from sparescore.planning.problem.constraints import Constraints, Losses, Worth
from sparescore.planning.problem.effects import Effects, MoveTable, joined
from sparescore.planning.problem.moves import (
    Moves,
    Stock,
    applied,
    at_points,
    disjoint,
    lacking,
    leading_sets,
    total,
)
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search import neighbourhood
from sparescore.planning.search.visits import Visit, Visits

_PASSES = 200  # in one descent
_ENOUGH = 1e-6
_FEWEST_BUNDLED, _NEARLY = 4, 0.6
_PAIRED = 3  # of an item's best points to add at, and of its best to take from


class Descent:
    """An allocation on the move. `at` and `losses` exist once `go` has succeeded."""

    at: Assessed
    losses: Losses

    def __init__(self, problem: Problem) -> None:
        self.problem, self.constraints = problem, Constraints(problem)
        self.visits = Visits(problem, self.constraints)
        steps = neighbourhood.steps(problem.space, every_size=problem.goal.figure == "fill_rate")
        self._steps = MoveTable(problem, self.constraints, steps)

    @cached_property
    def _transfers(self) -> MoveTable:
        return MoveTable(self.problem, self.constraints, neighbourhood.transfers(self.problem.space))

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
        if self.problem.goal.budget is None:
            return self.constraints.missed(self._figures)
        return np.full(self.constraints.count, not self.at.past)

    def go(self, stock: Stock) -> bool:
        """Move to this allocation, unless it can't be scored."""
        constraints = self.constraints
        at, scores = self.problem.try_in_detail(stock, constraints.output)
        if at.loss >= UNSCORED:
            return False
        self.at, self._figures = at, constraints.figures(scores)
        self.losses = constraints.losses(scores, 0, np.arange(len(constraints.item)))
        return True

    def make(self, moves: Moves) -> bool:
        """Make all the moves, or only the first if their sum can't be scored. False if there is none."""
        stock = self.at.stock
        return moves.shape[0] > 0 and (self.go(stock + total(moves)) or self.go(applied(stock, moves, 0)))

    def look(self, worth: Worth, *, transfers: bool = False, returns: bool = False) -> list[Effects]:
        """The effects of the steps from here, and of the other kinds of moves that are asked for."""
        space, kinds = self.problem.space, [self._steps.effects(self.at.stock, self.losses)]
        if space.owned.any():
            # An item with no spare to give up can take one from a point only for another.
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
        # Rounded, so that the last bits of a scorer don't choose between like bases.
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
        passes: int = _PASSES,
        enough: float = _ENOUGH,
    ) -> None:
        """Make moves until a pass gains less than `enough` of the cost. Transfers are many, so they come last.

        In the first `hasty` passes, an assembly and its parts move at once, as if they did not interact.
        """
        space, price = self.problem.space, self.constraints.weights @ worth
        # With many owned spares, the cost says nothing of what is at stake.
        least = enough * min(self.at.cost, 4 * price @ self.losses)
        for turn in range(passes):
            found = self.paying(self.look(worth, returns=returns and not turn), worth, held)
            if transfers and -found.value(price).sum() <= least:
                found = self.paying(self.look(worth, transfers=True), worth, held)
            if space.lends.any():
                found = self.paying([found, self._bundles(found, price)], worth)
            found = found.take(
                disjoint(space.conflicts(found.moves, space.item_reach if turn < hasty else None))
            )
            if not self.make(found.moves) or -found.value(price).sum() <= least:
                return

    def _bundles(self, paying: Effects, price: Losses) -> Effects:
        """A pool's best few moves at once, where they gain nearly what they would apart.

        All of an item's moves in a pool conflict, so without these a pass could make only one of them.
        """
        space = self.problem.space
        rows = disjoint(paying.moves)
        item, location = np.divmod(paying.moves.indices[paying.moves.indptr[rows]], space.shape[1])
        pool = item * space.shape[1] + space.model.lending_group[location]
        members = leading_sets(pool, _FEWEST_BUNDLED)
        moves = Moves(members @ paying.moves[rows])
        if not moves.shape[0]:
            return paying.take(rows[:0])
        found = MoveTable(self.problem, self.constraints, moves).effects(self.at.stock, self.losses)
        return found.take(
            np.flatnonzero(found.value(price) < _NEARLY * (members @ paying.value(price)[rows]))
        )

    def relocations(
        self, worth: Worth, *, to: Bool[np.ndarray, " points"], away: Bool[np.ndarray, " points"]
    ) -> Effects:
        """Each item's best steps `away` from these points paired with its best `to` those, as of the last look."""
        space, stock, steps = self.problem.space, self.at.stock, self._steps
        point, size, price = steps.moves.indices, steps.moves.data, self.constraints.weights @ worth
        item, value = point // space.shape[1], space.added_tokens(stock, steps.moves) + steps.change @ price
        best = np.full((2, space.shape[0], _PAIRED), -1)
        for table, sign, possible in zip(best, (1, -1), (to, away), strict=True):
            rows = np.flatnonzero((size == sign) & steps.known & possible[point])
            with np.errstate(over="ignore"):
                rows = rows[np.lexsort((value[rows].astype(np.float32), item[rows]))]
            rank = np.arange(len(rows)) - np.searchsorted(item[rows], item[rows])
            table[item[rows][rank < _PAIRED], rank[rank < _PAIRED]] = point[rows][rank < _PAIRED]
        pairs: Int[np.ndarray, "pairs 2"] = np.stack(
            np.broadcast_arrays(best[0, :, :, None], best[1, :, None, :]), axis=-1
        ).reshape(-1, 2)
        pairs = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
        moves = at_points(space.size, pairs, np.array([1, -1]))
        return MoveTable(self.problem, self.constraints, moves).effects(stock, self.losses)
