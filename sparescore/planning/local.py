"""Scoring and simulating in this process, under a checkpoint."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from sparescore.batch import Batch, Changes, check_batch
from sparescore.options import Options, check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores
from sparescore.scoring import score_checked
from sparescore.simulation import Simulated
from sparescore.simulation.candidates import CandidateBatch, check_candidates
from sparescore.simulation.running import simulate_checked
from sparescore.simulation.settings import RunSettings, check_settings
from sparescore.variants import CheckedVariants, Variants, check_variants


class LocalScorer:
    def __init__(self, checkpoint: Callable[[], None]) -> None:
        self._checkpoint = checkpoint

    def score(
        self,
        scenario: Scenario,
        stock: ArrayLike | Changes,
        *,
        variants: Variants | None = None,
        **options: Any,
    ) -> Scores:
        checked, batch = check_options(scenario, **options), check_batch(scenario, stock)
        varied = check_variants(scenario, variants, batch, checked)
        return self._score(scenario, batch, varied, checked)

    def simulate(self, scenario: Scenario, stock: ArrayLike, **options: Any) -> Simulated:
        settings = check_settings(scenario, **options)
        return self._simulate(scenario, check_candidates(scenario, stock), settings)

    def _score(
        self, scenario: Scenario, batch: Batch, variants: CheckedVariants | None, options: Options
    ) -> Scores:
        return score_checked(scenario, batch, options, self._checkpoint, variants=variants)

    def _simulate(self, scenario: Scenario, candidates: CandidateBatch, settings: RunSettings) -> Simulated:
        return simulate_checked(scenario, candidates, settings, self._checkpoint)
