"""A walk in this process. It keeps what each demand gets, and scores again only those that a move bears on."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from jaxcore.methods import METHODS
from jaxcore.probes import Answers, Probes
from jaxcore.running.first_use import AfterJax
from jaxcore.running.sparse import SparseBatch
from sparescore.errors import InputError
from sparescore.moves.effects import Losses, reached
from sparescore.moves.sets import Moves, Stock, owners
from sparescore.options import Options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, Status
from sparescore.scoring import score_checked
from sparescore.walking.checking import Start, check_start
from sparescore.walking.demands import Demands
from sparescore.walking.singles import Singles
from sparescore.walking.walk import ByPoint, Position, Walk, read_only, scores_of_one

if TYPE_CHECKING:
    from jaxcore import scoring as core
else:
    core = AfterJax("jaxcore.scoring")

Turn = Callable[[SparseBatch], AbstractContextManager[Callable[[], None]]]
"""Surrounds the scoring of each batch, and gives the checkpoint for it."""


def _at_once(batch: SparseBatch) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def neighbours(
    scenario: Scenario,
    stock: ArrayLike,
    *,
    figure: str = "availability",
    method: str | None = None,
    max_states: int | None = None,
) -> Walk:
    """Stand at one allocation, and know what one more and one fewer spare at each point would do to `figure`.

    That is "availability", "fill_rate" or "backorders". After a move, only what the move bears on is scored again.
    `method` and `max_states` are those of `score`.

        walk = neighbours(scenario, stock)
        for _ in range(100):
            walk.apply(*walk.best())
    """
    start = check_start(scenario, stock, figure=figure, method=method, max_states=max_states)
    return LocalWalk(scenario, start, Demands(ScoredModel.of(scenario)))


class LocalWalk(Walk):
    def __init__(self, scenario: Scenario, start: Start, demands: Demands, turn: Turn = _at_once) -> None:
        super().__init__(scenario, start)
        self._position, self._demands = Position(start.stock), demands
        self._scorer = _DemandScorer(scenario, start.options, demands, turn)
        everywhere = np.arange(len(demands.cells))
        self._answers = self._answers_at(self._here, everywhere, "stock")
        self._losses = demands.losses(self.figure, self._answers, everywhere)

        self._reach = demands.reach()
        measure, packed = partial(self._scorer.losses, self.figure), not self._scorer.alone
        self._singles = {
            delta: Singles(delta, self.figure, demands, self._reach, measure, packed=packed)
            for delta in (1, -1)
        }

    @property
    def scores(self) -> Scores:
        if (here := self._here).scores is None:
            figures = {
                "cost": self._demands.model.stock_cost(here.held),
                **self._demands.figures(self._answers),
            }
            here.scores = scores_of_one(self.method, figures)
        return here.scores

    @property
    def _here(self) -> Position:
        return self._position

    def _changes(self, delta: int) -> ByPoint:
        if delta not in (known := self._here.changes):
            gain = self._singles[delta].gains(self._here.held.ravel(), self._losses)
            change = 0.0 - gain if self.figure == "backorders" else gain
            known[delta] = read_only(change.reshape(self.scenario.shape))
        return known[delta]

    def _best(self, k: int, delta: int) -> Int[np.ndarray, " points"]:
        return self._singles[delta].best(self._here.held.ravel(), self._losses, k)

    def _apply(self, move: SparseBatch) -> None:
        there, demand = self._here.after(move), reached(self._reach, move.point)
        answers = self._answers_at(there, demand, "move")
        losses = self._demands.losses(self.figure, answers, demand)
        for singles in self._singles.values():
            singles.touch(move.point, demand)
        self._position, self._answers[:, demand], self._losses[demand] = there, answers, losses

    def _answers_at(self, there: Position, demand: Int[np.ndarray, " n"], field: str) -> Answers:
        none = demand[:0]
        batch = SparseBatch(there.held, none, none, none, 1)
        answers = self._scorer.answers(batch, np.zeros_like(demand), demand)
        if np.isnan(answers).any():
            cause = f"{self.method!r} can't score this allocation, whose status is {self._scorer.status(batch).name}"
            raise InputError(cause, field=field)
        return answers


class _DemandScorer:
    """Scores single demands. The tables hold this and not the walk, which is so freed as soon as it is dropped."""

    def __init__(self, scenario: Scenario, options: Options, demands: Demands, turn: Turn) -> None:
        method = METHODS[scenario.model][options.method]
        self._prober = core.Prober(demands.model.network, method, options.max_states or 0)
        self._scenario, self._options, self._demands, self._turn = scenario, options, demands, turn
        self.alone = self._prober.alone

    def answers(
        self, batch: SparseBatch, candidate: Int[np.ndarray, " n"], demand: Int[np.ndarray, " n"]
    ) -> Answers:
        with self._turn(batch) as checkpoint:
            return self._prober.probe(batch, Probes(candidate, self._demands.cells[demand]), checkpoint)

    def status(self, batch: SparseBatch) -> Status:
        with self._turn(batch) as checkpoint:
            return Status(score_checked(self._scenario, batch, self._options, checkpoint).status[0])

    def losses(
        self,
        figure: str,
        stock: Stock,
        moves: Moves,
        candidate: Int[np.ndarray, " n"],
        demand: Int[np.ndarray, " n"],
    ) -> Losses:
        point = moves.indices.astype(np.int64)
        batch = SparseBatch(
            stock.reshape(self._scenario.shape), owners(moves), point, moves.data, moves.shape[0]
        )
        return self._demands.losses(figure, self.answers(batch, candidate, demand), demand)
