"""The one place where a search calls the scorer: in pieces of bounded size, and with the work counted."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxcore.methods import METHODS
from sparescore.batch import Changes
from sparescore.moves.sets import Moves, Stock, nothing, owners
from sparescore.planning.problem.space import Space
from sparescore.scorer import Scorer
from sparescore.scores import Scores, output_shape

# One call scores at most so many candidates of the quickest method, which keeps Ctrl-C and the progress line
# prompt; but at least so many, however slow the method is.
_CANDIDATES, _FEWEST = 2**15, 32
_OUTPUTS = 2**22  # the most numbers in one reply
_DENSE = 0.125  # from this share of changed points on, whole allocations are less to send than changes


class _Work(NamedTuple):
    """What each thing that a search does counts as. A unit is about a microsecond."""

    call: float = 3_000  # a call of the scorer
    point: float = 0.03  # a point that it scores by the quickest method
    output: float = 0.005  # a number that it returns
    chain: float = 300  # a Markov chain that it solves
    state: float = 0.5  # each state of that chain
    looked_up: float = 0.1  # a move whose effect is looked up
    offered: float = 2  # a move that is offered to a trim or a program
    bounded: float = 0.08  # a point of a candidate in the bound
    block: float = 300  # a block of moves that is considered for a program of its own
    program: float = 5_000  # a call of HiGHS
    iteration: float = 200  # each of its simplex iterations


WORK = _Work()


class MeteredScorer:
    work: float
    """The work done so far. It is counted and not timed, so that a plan is the same on any machine."""

    def __init__(
        self,
        space: Space,
        scorer: Scorer,
        method: str,
        variants: int,
        checkpoint: Callable[[], None],
        on_scored: Callable[[int], None],
    ) -> None:
        self._space, self._scorer, self._on_scored = space, scorer, on_scored
        self._method = METHODS[space.scenario.model][method]
        self.variants = variants  # how many variants each candidate is scored in
        self.checkpoint = checkpoint
        self.solves_chains = self._method.max_states is not None
        self.work = 0.0
        self.scored = self.unscored = 0
        self.solver_failures: list[str] = []
        self.last_detail: tuple[str, ...] = ()  # the outputs that `one` was last asked for
        self._affected = space.ties.affected()

    def item_work(self, stock: Stock) -> float:
        """About what the method spends on one changed item, near this allocation."""
        if self._method.max_states is None:
            return self._method.cost * self.variants
        bits = np.log2(stock.reshape(self._space.shape) + 1).sum(axis=1)
        states = float(np.mean(2 ** np.minimum(bits, np.log2(self._method.max_states))))
        return (WORK.chain + WORK.state * states) * self.variants

    def point_work(self, stock: Stock) -> float:
        """About what the method spends on one point, near this allocation."""
        if self.solves_chains:
            return self.item_work(stock) / self._space.shape[1]
        return WORK.point * self._space.model.point_work(self._method) * self.variants

    def absorb(self, other: MeteredScorer) -> None:
        """Count what was done for a part of the problem."""
        self.work += other.work
        self.scored += other.scored
        self.unscored += other.unscored
        self.solver_failures += other.solver_failures

    def one(self, stock: Stock, detail: tuple[str, ...]) -> Scores:
        ((_, scores),) = self.pieces(stock, nothing(len(stock)), detail)
        self.last_detail = detail
        return scores

    def pieces(self, base: Stock, moves: Moves, detail: tuple[str, ...]) -> Iterator[tuple[Moves, Scores]]:
        """The scores of the moves, a call at a time."""
        space, count, detail = self._space, moves.shape[0], tuple(dict.fromkeys(detail))
        width = 1 + sum(math.prod(output_shape(name, space.scenario.axes)) for name in detail)
        size = max(1, min(max(_FEWEST, int(_CANDIDATES / self.item_work(base))), _OUTPUTS // width))
        for start in range(0, max(count, 1), size):
            self.checkpoint()
            piece = moves if count <= size else moves[start : start + size]
            batch = self._batch(base, piece)
            scores = self._scorer.score(space.scenario, batch, method=self._method.name, detail=list(detail))
            self.work += self._work(base, piece, width)
            self.scored += piece.shape[0]
            self.unscored += int(np.count_nonzero(scores.status))
            self._on_scored(piece.shape[0])
            yield piece, scores

    def _batch(self, base: Stock, moves: Moves) -> np.ndarray | Changes:
        shape, count = self._space.shape, moves.shape[0]
        # Even one allocation goes as changes. The scorer then keeps it as the base of the moves that come next.
        if moves.nnz > _DENSE * count * len(base):
            return (moves.toarray() + base).astype(np.uint16).reshape(count, *shape)
        item, location = np.divmod(moves.indices, shape[1])
        return Changes(base.reshape(shape), owners(moves), item, location, moves.data, count)

    def _work(self, base: Stock, moves: Moves, outputs: int) -> float:
        """A candidate costs by the points that its entries bear on, up to the cost of scoring them all."""
        affected = np.bincount(owners(moves), self._affected[moves.indices], moves.shape[0])
        points = len(base) + np.minimum(affected, len(base)).sum()
        # Figures by item or location are gathered from all demands.
        gathered = moves.shape[0] * (outputs + self._space.reach.shape[1] * (outputs > 1))
        return (
            WORK.call
            + moves.shape[0] * self.variants
            + moves.nnz / 10
            + points * self.point_work(base)
            + gathered * WORK.output * self.variants
        )
