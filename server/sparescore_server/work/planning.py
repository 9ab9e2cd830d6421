"""A plan on a server: the scorer that keeps it within the limits, and its progress as metrics and replies."""

from __future__ import annotations

import time

from sparescore.batch import Batch
from sparescore.options import Options
from sparescore.planning.local import LocalScorer
from sparescore.planning.options import PlanOptions
from sparescore.planning.progress import BestSoFar, Progress
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores
from sparescore.simulation import Simulated
from sparescore.simulation.candidates import CandidateBatch
from sparescore.simulation.settings import RunSettings
from sparescore.v1.evaluator_pb2 import OptimizeResponse
from sparescore.variants import CheckedVariants
from sparescore.wire.grids import Grid
from sparescore.wire.plans import encode_plan
from sparescore_server.failures import cap_states, check_events
from sparescore_server.limits import Limits
from sparescore_server.metrics import Metrics
from sparescore_server.work.plan_turns import PlanTurn
from sparescore_server.work.scheduler import Scheduler, is_long_solve

_ENCODING_SHARE = 0.1  # at most this share of the time goes into encoding plans that are not the last


class LimitedScorer(LocalScorer):
    """A plan's long solves and simulations take turns with all others. Its own turn covers its other batches.

    It never holds one kind of turn while it waits for another, so it keeps nobody waiting for nothing.
    """

    def __init__(self, turn: PlanTurn, limits: Limits, scheduler: Scheduler, metrics: Metrics) -> None:
        super().__init__(turn.checkpoint)
        self._turn, self._limits, self._scheduler, self._metrics = turn, limits, scheduler, metrics

    def _score(
        self, scenario: Scenario, batch: Batch, variants: CheckedVariants | None, options: Options
    ) -> Scores:
        grid, options = Grid(batch, variants), cap_states(options, self._limits.max_states)
        if is_long_solve(scenario, grid, options):
            self._turn.give_up()
            return self._scheduler.score(scenario, grid, options, self._turn.check_wanted)
        return super()._score(scenario, batch, variants, options)

    def _simulate(self, scenario: Scenario, candidates: CandidateBatch, settings: RunSettings) -> Simulated:
        check_events(settings.max_events, self._limits.max_events)
        self._turn.give_up()
        result = self._scheduler.simulate(scenario, candidates, settings, self._turn.check_wanted)
        self._metrics.count_candidates("simulation", len(candidates))
        return result


class CandidateCounter:
    """Counts a plan's candidates as its progress tells of them, so that a plan that is cut short counts too."""

    def __init__(self, options: PlanOptions, metrics: Metrics) -> None:
        self._method, self._metrics = options.method, metrics
        self._variants = 1 if options.variants is None else len(options.variants)
        self._counted = 0

    def tell(self, progress: Progress) -> None:
        self._metrics.count_candidates(self._method, (progress.candidates - self._counted) * self._variants)
        self._counted = progress.candidates


def weight_bytes(options: PlanOptions) -> int:
    """What a plan may hold for each point's demand in each variant, which a small request can make vast."""
    variants = options.variants
    if variants is None or "demand" not in (*variants.set, *variants.scale):
        return 0
    return 8 * len(variants) * options.start.size


class ProgressReplies:
    """The planning thread calls `tell`, and the sending one `take`. A slow reader only misses some replies."""

    def __init__(self) -> None:
        self._latest: tuple[str, Progress] | None = None
        self._taken: tuple[str, Progress] | None = None
        self._taken_best: BestSoFar | None = None
        self._plan_due = 0.0

    def tell(self, scenario_id: str, progress: Progress) -> None:
        self._latest = scenario_id, progress

    def take(self) -> bytes | None:
        """An `OptimizeResponse`, unless there is nothing new to say."""
        if (latest := self._latest) is None:
            return None
        scenario_id, progress = latest
        reply = OptimizeResponse(
            scenario_id=scenario_id, stage=progress.stage, candidates=progress.candidates
        )
        began = time.monotonic()
        if progress.best is not None and progress.best is not self._taken_best and began >= self._plan_due:
            reply.plan.CopyFrom(encode_plan(progress.best.plan()))
            self._taken_best = progress.best
            self._plan_due = began + (time.monotonic() - began) / _ENCODING_SHARE
        elif latest is self._taken:
            return None
        self._taken = latest
        return reply.SerializeToString()
