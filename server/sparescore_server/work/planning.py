"""A plan on a server: the scorer that keeps it within the limits, and its progress as replies."""

from __future__ import annotations

import time
from collections.abc import Callable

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
from sparescore_server.work.scheduler import Scheduler, is_long_solve

_ENCODING_SHARE = 0.1  # at most this share of the time goes into encoding plans that are not the last


class LimitedScorer(LocalScorer):
    """A plan's long solves and simulations take turns with all others. Its own turn covers its other batches."""

    def __init__(self, checkpoint: Callable[[], None], limits: Limits, scheduler: Scheduler) -> None:
        super().__init__(checkpoint)
        self._limits, self._scheduler = limits, scheduler

    def _score(
        self, scenario: Scenario, batch: Batch, variants: CheckedVariants | None, options: Options
    ) -> Scores:
        grid, options = Grid(batch, variants), cap_states(options, self._limits.max_states)
        if is_long_solve(scenario, grid, options):
            return self._scheduler.score(scenario, grid, options, self._checkpoint)
        return super()._score(scenario, batch, variants, options)

    def _simulate(self, scenario: Scenario, candidates: CandidateBatch, settings: RunSettings) -> Simulated:
        check_events(settings.max_events, self._limits.max_events)
        return self._scheduler.simulate(scenario, candidates, settings, self._checkpoint)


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
