"""Searches from one start after another: the outer loop of the paper's Algorithm 5.1."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparescore.scenarios.support import Support
from sparescore.support.descent import COARSE, FINE, descend, probe, prune
from sparescore.support.feasible import make_feasible
from sparescore.support.starts import vari_metric, with_ample_stations, with_fitting_stations
from sparescore.support.trials import Trial, TrialRunner, empty_system

STARTS = ("vari-metric", "zero")
_PATIENCE = 3  # the search ends after so many starts in a row that don't pay
_PAYS = 2e-3  # a start pays if it lowers the best cost by this share
_PLANNED = 3  # the first starts have fixed levels of repair, and are always tried


@dataclass
class MultiStart:
    runner: TrialRunner
    start: str
    decisions: tuple[str, ...]
    baseline: Trial
    starts: int = 0

    def trials(self) -> Iterator[Trial]:
        """Trials on the runner's own random numbers, from which the cheapest feasible one is to be taken."""
        best, misses = None, 0
        for number in itertools.count():
            self.starts += 1
            # Each start has its own random numbers, so that the search isn't fitted to one sample's noise.
            runner = self.runner.reseeded(number) if number else self.runner
            if (trial := self._begin(runner, number, best)) is not None:
                trial = make_feasible(runner, trial)
                for step in itertools.chain([trial], self._descend(runner, trial, COARSE)):
                    trial = step
                    if not number:
                        yield trial
                if number and (best is None or trial.cost < best.cost * (1 + _PAYS)):
                    yield (trial := make_feasible(self.runner, self.runner.run(trial.candidate)))
            if trial is not None and trial.feasible and (best is None or trial.cost < best.cost):
                misses = 0 if best is None or trial.cost < best.cost * (1 - _PAYS) else misses + 1
                best = trial
            else:
                misses += 1
            if misses >= _PATIENCE and number >= _PLANNED:
                break
        # Only the best start is worth the many small steps.
        if best is not None:
            for improve in (self._descend, prune, probe, self._descend, prune):
                for cheaper in improve(self.runner, best):
                    yield (best := cheaper)

    def _descend(self, runner: TrialRunner, trial: Trial, grain: float = FINE) -> Iterator[Trial]:
        return descend(runner, trial, decisions=self.decisions, grain=grain) if trial.feasible else iter(())

    def _begin(self, runner: TrialRunner, number: int, best: Trial | None) -> Trial | None:
        """A start, or None if its running cost alone rules it out."""
        model = Support.of(runner.scenario)
        if self.start == "zero":
            return runner.run(empty_system(model))
        if not number and runner.settings.policy == "fixed-share" and self.baseline.feasible:
            return runner.run(self.baseline.candidate)
        chance = np.random.default_rng(runner.settings.seed)
        closed = np.zeros((len(model.resources), len(model.locations)), bool)
        repaired = model.repair_share
        if number and runner.settings.policy != "fixed-share":
            # The neighbourhood can't foresee where such a policy will send items once a station closes. So
            # starts differ in the level of repair: all on the spot, none at the bases, and then at random.
            can_send = model.parent_link >= 0
            closed |= can_send & (model.systems > 0) & (number == 2)
            closed |= can_send & (chance.random(closed.shape) < 0.3) & (number >= _PLANNED)
            repaired = np.ones((len(model.items), len(model.locations)))
            np.minimum.at(repaired, model.tasks.item, ~closed[model.tasks.resource])
        stock = vari_metric(model, repaired, runner.goal, 10 ** -chance.uniform(0.3, 1.5))
        ample = with_ample_stations(runner, stock, closed)
        if best is not None and ample.running_cost * ample.pace > best.cost and number > 1 and closed.any():
            return None
        return with_fitting_stations(runner, ample)
