"""Confirming a winner on random numbers that had no part in choosing it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sparescore.scenarios.support import Support
from sparescore.simulation.candidates import Candidate, check_candidates
from sparescore.simulation.results import Estimate
from sparescore.simulation.running import simulate_checked
from sparescore.support.descent import FINE, prune, shed_stations
from sparescore.support.feasible import make_feasible
from sparescore.support.neighbourhood import StepLimits, best_step
from sparescore.support.results import System
from sparescore.support.trials import Trial, TrialRunner

_ATTEMPTS = 5
# A fit aims this many half-widths above the target: one because the interval's lower end must meet it, and
# the rest because the confirmation runs on other random numbers.
_MARGIN = 2.2


def confirm(
    runner: TrialRunner,
    finalists: Sequence[Candidate],
    *,
    spares: bool,
    choose: Callable[[Iterator[Trial]], Trial] | None = None,
) -> System:
    """Fit the finalists to the target on many replications, and judge the cheapest on as many others.

    With `choose`, a fit goes on to shed every resource and truck that it can. That takes many trials, so
    `choose` is given them one by one, and may stop early.
    """
    for attempt in range(_ATTEMPTS):
        # After a failed confirmation, fit on its random numbers, which showed the shortfall.
        fitted = [_fit(runner.reseeded(attempt), x, spares, trim=not attempt) for x in finalists]
        fitted = [_without_idle_decisions(runner.reseeded(attempt), x, spares) for x in fitted]
        best = min(fitted, key=lambda trial: trial.rank)
        if choose is not None and best.availability >= runner.goal:
            best = choose(_leaner(runner.reseeded(attempt), best))
        winner = best.candidate
        system = _judge(runner.reseeded(attempt + 1), winner, attempt + 1)
        if system.reached or (attempt and winner is finalists[0]):
            break
        finalists = [winner]
    return system


def _fit(runner: TrialRunner, candidate: Candidate, spares: bool, *, trim: bool) -> Trial:
    trial = runner.run(candidate)
    runner = replace(runner, goal=runner.goal + _MARGIN * trial.half_width + trial.widening)
    trial = make_feasible(runner, replace(trial, goal=runner.goal), spares=spares)
    if not (trim and trial.feasible):
        return trial
    step = best_step(trial, StepLimits(0.2, 0, 0) if spares else StepLimits(0, 1, 0))
    if step is not None and step.saving > FINE * trial.cost:
        trimmed = make_feasible(runner, runner.run(step.candidate), spares=spares, give_up=trial.cost)
        trial = min(trial, trimmed, key=lambda trial: trial.rank)
    return [trial, *prune(runner, trial)][-1] if spares else trial


def _without_idle_decisions(runner: TrialRunner, trial: Trial, spares: bool) -> Trial:
    """Take back each discard and outsourcing that no item met, as when its assembly was discarded later.

    A policy may then send items there, so what is left is simulated again. Every round takes some back.
    """
    runner = replace(runner, goal=trial.goal)
    while True:
        candidate = trial.candidate
        discard = candidate.discard * (trial.flows["discarded"] > 0)
        outsource = candidate.outsource * (trial.flows["outsourced"] > 0)
        if np.array_equal(discard, candidate.discard) and np.array_equal(outsource, candidate.outsource):
            return trial
        trial = runner.run(candidate._replace(discard=discard, outsource=outsource))
        trial = make_feasible(runner, trial, spares=spares)


def _leaner(runner: TrialRunner, fitted: Trial) -> Iterator[Trial]:
    """The fitted trial, and ever cheaper ones.

    Spares that barely allow the target need stations with next to no queue, and there a fit overshoots by
    far. If even that missed its aim, what made no difference beside the noise is shed.
    """
    goal = fitted.goal if fitted.feasible else fitted.availability - 0.2 * fitted.half_width
    yield (trial := replace(fitted, goal=goal))
    yield from shed_stations(replace(runner, goal=goal), trial)


def _judge(runner: TrialRunner, candidate: Candidate, confirmations: int) -> System:
    runner.before_trial()
    model, decisions = Support.of(runner.scenario), candidate._asdict()
    result = simulate_checked(
        runner.scenario, check_candidates(runner.scenario, **decisions), runner.settings
    )
    availability = Estimate(*(float(x[0]) for x in vars(result.availability).values()))
    return System(
        **decisions,
        policy=str(runner.settings.policy),
        cost=float(result.cost[0]),
        costs={
            **model.investment(candidate.stock, candidate.resources, candidate.trucks),
            "running": float(result.running_cost.mean[0]),
        },
        availability=availability,
        reached=availability.low >= runner.goal,
        seed=runner.settings.seed,
        replications=result.replications,
        confirmations=confirmations,
    )
