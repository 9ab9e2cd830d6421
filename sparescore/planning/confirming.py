"""`rescore` and `confirm`: judging a plan by a second check, and the targets that should make the next plan pass it."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from sparescore.errors import InputError
from sparescore.planning.goal import Goal
from sparescore.planning.plan import Confirmed, Plan, Rescored
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Status

ByTarget = Float[np.ndarray, " figures"]
CHECKS = 8  # the most plans that `confirm` judges
# A simulation's half-width is this share of the shortfall that the target allows, and at most `_COARSEST`.
_PRECISION, _COARSEST = 0.02, 0.005
# The next plan aims so many half-widths above the target, so that a fresh run's whole interval is likely to
# meet it. It aims higher again by `_MARGIN` of the allowed shortfall, which triples with each miss.
_AIM, _MARGIN = 1.7, 1e-4


class Measured(NamedTuple):
    """The goal's figures by the check."""

    value: ByTarget
    low: ByTarget
    high: ByTarget


def rescored(plan: Plan, scorer: Any, method: str) -> Rescored:
    goal = plan.goal
    scores = scorer.score(plan.decided, plan.stock, method=method, detail=list(goal.detail))
    status = Status(scores.status[0])
    reached = status == Status.OK and (goal.figures(scores) >= goal.targets(plan.scenario)).all()
    figures = scores.availability.item(), scores.fill_rate.item(), scores.backorders.item()
    return Rescored(method, status, *figures, bool(reached))


def check_simulator(scorer: Any, scenario: Scenario, goal: Goal, seed: int) -> None:
    """Simulates no candidate, so that what the simulator refuses is refused before the search."""
    if not callable(getattr(scorer, "simulate", None)):
        raise InputError("confirm='simulation' needs one that can simulate too", field="scorer")
    try:
        none = np.zeros((0, *scenario.shape), np.int64)
        scorer.simulate(scenario, none, seed=_own_seed(seed, 0), precision=_COARSEST, **_by_name(goal))
    except InputError as error:
        cause = f"a simulation can't take this scenario ({error}); confirm by 'exact', or not at all"
        raise InputError(cause, field="confirm") from None


def _by_name(goal: Goal) -> dict[str, Any]:
    """Asks for the figures of locations and types, which the precision then holds for too."""
    return {"detail": list(goal.detail)} if goal.detail else {}


def _own_seed(seed: int, turn: int) -> int:
    """A seed that differs from the user's, so that the user's own simulation is independent of these."""
    return int(np.random.SeedSequence([seed, turn]).generate_state(1)[0])


class Confirmation:
    def __init__(self, check: str, scorer: Any, targets: ByTarget, seed: int) -> None:
        self._check, self._scorer, self._targets, self._seed = check, scorer, targets, seed
        self._ratios: list[ByTarget] = []  # for each plan so far, the check's shortfall over the method's
        self._half_width = np.zeros(len(targets))
        self.failure: str | None = None
        """Why the last plan could not be judged."""

    def judged(self, plan: Plan, own: ByTarget, notes: list[str]) -> Plan:
        """The plan as the check finds it. `own` are the goal's figures by its method. A failure joins the `notes`."""
        confirmed = self._judge(plan, own)
        if self.failure:
            notes.append(f"the plan could not be confirmed by {self._check}: {self.failure}")
        plan = replace(plan, confirmed=confirmed, reached=confirmed.reached)
        return plan if confirmed.reached else replace(plan, optimal=False, shadow_price=None)

    def _judge(self, plan: Plan, own: ByTarget) -> Confirmed:
        """No two simulations share random numbers."""
        try:
            found = self._by_exact(plan) if self._check == "exact" else self._by_simulation(plan)
        except InputError as error:
            found, self.failure = None, str(error)
        if found is None:
            return Confirmed(self._check, 0.0, 0.0, 1.0, reached=False)
        self._ratios.append(np.maximum(1 - found.value, 1e-15) / np.maximum(1 - own, 1e-15))
        self._half_width = found.value - found.low
        k = np.argmin(np.where(self._targets > 0, found.low - self._targets, np.inf))
        holds = bool((found.low >= self._targets).all())
        return Confirmed(self._check, float(found.value[k]), float(found.low[k]), float(found.high[k]), holds)

    def raised(self, targets: ByTarget) -> ByTarget:
        """The next targets for the method, none below the present ones."""
        # A simulation's noise averages out over the plans. An exact ratio is best known at the last one.
        ratio = self._ratios[-1] if self._check == "exact" else np.mean(self._ratios, axis=0)
        allowed = np.maximum(1 - self._targets - _AIM * self._half_width, (1 - self._targets) / 2)
        margin = _MARGIN * 3 ** (len(self._ratios) - 1)
        wanted = 1 - np.maximum(allowed / ratio * (1 - margin), 1e-12)
        return np.where(self._targets > 0, np.maximum(targets, wanted), 0)

    def _by_exact(self, plan: Plan) -> Measured | None:
        scores = self._scorer.score(plan.decided, plan.stock, method="exact", detail=list(plan.goal.detail))
        if scores.status[0] != Status.OK:
            self.failure = Status(scores.status[0]).name
            return None
        figures = plan.goal.figures(scores)[0]
        return Measured(figures, figures, figures)

    def _by_simulation(self, plan: Plan) -> Measured:
        """A run for each figure, as the precision that a tight availability needs would be wasted on a fill rate."""
        from sparescore.simulation import SimulationWarning

        seed, estimates = _own_seed(self._seed, 1 + len(self._ratios)), []
        for goal in plan.goal.parts():
            precision = min(_PRECISION * (1 - goal.targets(plan.scenario).max()), _COARSEST)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SimulationWarning)
                result = self._scorer.simulate(
                    plan.decided, plan.stock, seed=seed, precision=precision, **_by_name(goal)
                )
            estimates += [getattr(result, name) for name in goal.outputs]
        return Measured(
            *(np.hstack([getattr(x, end)[0] for x in estimates]) for end in ("mean", "low", "high"))
        )
