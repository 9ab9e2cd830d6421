"""Fairness: small batches are scored at once, and heavy ones take turns, a piece at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from jaxcore.methods import METHODS
from sparescore import derivatives, scoring
from sparescore.batch import Batch, DenseBatch
from sparescore.options import Options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Scores, blank_scores
from sparescore.simulation import Simulated, running
from sparescore.simulation.candidates import CandidateBatch
from sparescore.simulation.settings import RunSettings
from sparescore.wire.grids import Block, Grid, in_steps
from sparescore_server.calls.fair_semaphore import FairSemaphore
from sparescore_server.limits import Limits
from sparescore_server.work.devices import TILE, is_wide, power_of_two, preferred_candidates
from sparescore_server.work.plan_turns import PlanTurns

# Work is counted in the unit of `ScoredModel.point_work`. It only decides who waits for whom.
_SMALL_WORK = 2**17  # a batch of at most this much work needs no turn
_PIECE_WORK = 2**23  # the work that one turn aims at
_LONG_WORK = 2**28  # a batch whose smallest piece is more work than this is a long solve
_SMALL_CHAIN = 2**16  # so is a batch with a Markov chain of more states than this
_CALL_WORK = 2**16  # the overhead of a variant that is scored by a call of its own
_STATE_WEIGHT = 64  # the work for each state of a chain
_VARIANT_WEIGHT = 4  # the work of preparing a variant, for each point
_DERIVATIVES_WEIGHT = 128  # sensitivities take as long as this many scores


class Scheduler:
    def __init__(self, limits: Limits) -> None:
        self._large = FairSemaphore(limits.max_large_batches)
        # These two keep their turns for minutes, so those must not be ones that large batches wait for.
        self._solves = FairSemaphore(limits.max_solves)
        self._simulations = FairSemaphore(limits.max_simulations)
        self.plans = PlanTurns(limits)

    @property
    def waiting(self) -> int:
        return sum(turns.waiting for turns in (self._large, self._solves, self._simulations, self.plans))

    def simulate(
        self,
        scenario: Scenario,
        candidates: CandidateBatch,
        settings: RunSettings,
        checkpoint: Callable[[], None],
    ) -> Simulated:
        with self._simulations.take(checkpoint):
            return running.simulate_checked(scenario, candidates, settings, checkpoint)

    def differentiate(
        self, scenario: Scenario, question: derivatives.Question, checkpoint: Callable[[], None]
    ) -> dict[str, np.ndarray]:
        """Find the sensitivities in one turn, as they can't be cut into pieces."""
        point_work = ScoredModel.of(scenario).point_work(METHODS[scenario.model][question.method])
        work = _DERIVATIVES_WEIGHT * question.stock.size * point_work
        turns = self._solves if work > _LONG_WORK else self._large
        with turns.take(checkpoint) if work > _SMALL_WORK else nullcontext():
            checkpoint()
            return derivatives.find_sensitivities(scenario, question)

    def turn_for_whole(
        self, scenario: Scenario, batch: Batch, options: Options, checkpoint: Callable[[], None]
    ) -> AbstractContextManager[None]:
        """One turn for all of a batch, as a walk has it. That is a long solve if it would be several."""
        blocks, is_long = _Turns.of(scenario, Grid(batch, None), options)
        turns = self._solves if is_long or len(blocks) > 1 else self._large
        return turns.take(checkpoint) if blocks else nullcontext()

    def score(
        self, scenario: Scenario, grid: Grid, options: Options, checkpoint: Callable[[], None]
    ) -> Scores:
        def score_part(part: Grid) -> Scores:
            return scoring.score_checked(scenario, part.batch, options, checkpoint, variants=part.variants)

        blocks, is_long = _Turns.of(scenario, grid, options)
        if not blocks:
            return score_part(grid)
        turns = self._solves if is_long else self._large
        if len(blocks) == 1:
            with turns.take(checkpoint):
                return score_part(grid)
        scores = blank_scores(grid.leading_axes, scenario.axes, options.method, options.detail)
        for block in blocks:
            with turns.take(checkpoint):
                piece = score_part(grid.part(block))
            for name in ("status", *HEADLINE, *options.detail):
                getattr(scores, name)[grid.place(block)] = getattr(piece, name)
        return scores


def is_long_solve(scenario: Scenario, grid: Grid, options: Options) -> bool:
    """Whether scoring this counts against `max_solves`."""
    return _Turns.of(scenario, grid, options).is_long


class _Turns(NamedTuple):
    blocks: list[Block]  # one for each turn; none for a batch that is small enough to need no turn
    is_long: bool

    @classmethod
    def of(cls, scenario: Scenario, grid: Grid, options: Options) -> _Turns:
        whole, work = grid.whole, _Work.of(scenario, grid, options)
        if not whole.size or work.of_block(whole) <= _SMALL_WORK:
            return cls([], is_long=False)
        # A turn fills a CPU's tile or a whole device, as a part of one costs as much. Chains go one by one.
        on_device = METHODS[scenario.model][options.method].wide and is_wide()
        least = preferred_candidates(scenario) if on_device else 1 if options.max_states else TILE
        blocks = _blocks(whole, work, least)
        is_long = work.states > _SMALL_CHAIN or (work.of_block(blocks[0]) > _LONG_WORK and not on_device)
        return cls(blocks, is_long)


class _Work(NamedTuple):
    each: int  # one candidate's, in one variant
    variant: int  # to prepare one crossed variant, for any number of candidates
    states: float  # a bound on the largest Markov chain

    @classmethod
    def of(cls, scenario: Scenario, grid: Grid, options: Options) -> _Work:
        batch, points = grid.batch, math.prod(scenario.shape)
        method = METHODS[scenario.model][options.method]
        states = _most_states(batch, options.max_states) if options.max_states else np.zeros(0)
        paired = grid.variants is not None and not grid.crossed
        # In a variant of its own, a change has no base to share.
        items = scenario.shape[0] if paired else _items_touched(batch)
        each = math.ceil(items * scenario.shape[1] * ScoredModel.of(scenario).point_work(method))
        if options.max_states:
            each += int(_STATE_WEIGHT * items * states.mean())
        variant = 0 if grid.variants is None else _VARIANT_WEIGHT * points + _CALL_WORK * (not method.wide)
        return cls(each + variant * paired, variant * grid.crossed, states.max(initial=0))

    def of_block(self, block: Block) -> int:
        return block.size * self.each + len(block.variants) * self.variant


def _blocks(whole: Block, work: _Work, least: int) -> list[Block]:
    """Blocks that are worth a turn each, of at least `least` scores."""
    candidates = min(len(whole.candidates), power_of_two(max(least, _PIECE_WORK // work.each)))
    variants = power_of_two(max(least // candidates, _PIECE_WORK // work.of_block(Block(range(candidates)))))
    return [
        Block(some, own)
        for own in in_steps(whole.variants, variants)
        for some in in_steps(whole.candidates, candidates)
    ]


def _items_touched(batch: Batch) -> int:
    """The items that scoring one candidate touches. A change touches about one."""
    if isinstance(batch, DenseBatch):
        return batch.stock.shape[1]
    return min(len(batch.base), 1 + (len(batch.point) + len(batch.base)) // max(1, len(batch)))


def _most_states(batch: Batch, max_states: int) -> np.ndarray:
    """For each item, a bound on the states of its chain in any candidate."""
    if isinstance(batch, DenseBatch):
        most = batch.stock.max(axis=0, initial=0).astype(np.int64)
    else:
        most = batch.base.astype(np.int64)
        np.maximum.at(most.reshape(-1), batch.point, batch.base.ravel()[batch.point] + batch.delta)
    return np.exp2(np.minimum(np.log2(most + 1).sum(axis=1), np.log2(max_states)))
