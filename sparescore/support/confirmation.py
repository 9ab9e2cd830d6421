"""Confirming a winner on random numbers that had no part in choosing it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sparescore.simulation.candidates import Candidate, check_candidates
from sparescore.simulation.results import Estimate
from sparescore.simulation.running import simulate_checked
from sparescore.support.descent import FINE, prune
from sparescore.support.feasible import make_feasible
from sparescore.support.neighbourhood import Limits, best_step
from sparescore.support.results import System
from sparescore.support.trials import Bench, Trial

_ATTEMPTS = 5
# Half-widths above the target to aim for. The confirmation needs one, and the rest is for its own noise.
_MARGIN = 2.2


def confirm(bench: Bench, finalists: Sequence[Candidate], *, spares: bool) -> System:
    """Fit the finalists to the target on many replications, and judge the cheapest on as many others."""
    for attempt in range(_ATTEMPTS):
        # The numbers of a confirmation that failed are the ones to strengthen the candidate on.
        fitted = [_fit(bench.fresh(attempt), x, spares, trim=not attempt) for x in finalists]
        winner = min(fitted, key=lambda trial: trial.rank).candidate
        system = _judge(bench.fresh(attempt + 1), winner, attempt + 1)
        if system.reached or (attempt and winner is finalists[0]):
            break
        finalists = [winner]
    return system


def _fit(bench: Bench, candidate: Candidate, spares: bool, *, trim: bool) -> Trial:
    trial = bench.run(candidate)
    bench = replace(bench, goal=bench.goal + _MARGIN * trial.half_width + trial.widening)
    trial = make_feasible(bench, replace(trial, goal=bench.goal), spares=spares)
    if not (trim and trial.feasible):
        return trial
    step = best_step(trial, Limits(0.2, 0, 0) if spares else Limits(0, 1, 0))
    if step is not None and step.saving > FINE * trial.cost:
        trimmed = make_feasible(bench, bench.run(step.candidate), spares=spares, give_up=trial.cost)
        trial = min(trial, trimmed, key=lambda trial: trial.rank)
    return [trial, *prune(bench, trial)][-1] if spares else trial


def _judge(bench: Bench, candidate: Candidate, confirmations: int) -> System:
    bench.before_trial()
    model, decisions = bench.scenario.arrays, candidate._asdict()
    result = simulate_checked(bench.scenario, check_candidates(bench.scenario, **decisions), bench.settings)
    availability = Estimate(*(float(x[0]) for x in vars(result.availability).values()))
    return System(
        **decisions,
        policy=str(bench.settings.policy),
        cost=float(result.cost[0]),
        costs={
            "spares": float(model.prices @ decisions["stock"].sum(axis=1)),
            "resources": float(model.resource_prices @ decisions["resources"].sum(axis=1)),
            "trucks": float(model.truck_prices @ decisions["trucks"]),
            "running": float(result.running_cost.mean[0]),
        },
        availability=availability,
        reached=availability.low >= bench.goal,
        seed=bench.settings.seed,
        replications=result.replications,
        confirmations=confirmations,
    )
