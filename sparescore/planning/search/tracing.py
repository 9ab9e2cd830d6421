"""The curve on both sides of the plan, from the best allocations at lower and higher worths."""

from __future__ import annotations

import numpy as np

from sparescore.moves.sets import prefixes
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search.descent import Descent
from sparescore.scores import HEADLINE

_WORTHS = 24  # the most worths on each side of the plan
_FURTHER = 10  # the curve goes on until the plan's shortfall is so many times smaller


def trace(descent: Descent, worth: Worth, allowance: float, *, down: bool = True) -> None:
    """Score allocations past the plan, and with `down` also below it. The problem keeps them for its curve."""
    problem, plan, tuning = descent.problem, descent.problem.best, descent.tuning
    shortfall = _shortfall(problem, plan.headline)
    # Below a half, availability and fill rate flatten out. Backorders never do.
    worst = np.inf if problem.goal.figure == "backorders" else max(0.5, (1 + shortfall) / 2)
    for factor in (tuning.curve_factor, 1 / tuning.curve_factor)[: 1 + down]:
        limit, now = problem.scorer.work + allowance / 2, worth
        descent.go(plan.stock)
        for _ in range(_WORTHS):
            before, now = descent.here, now * factor
            # A few passes will do, as a curve need not be as good as a plan.
            descent.descend(now, hasty=2, passes=3)
            found = descent.visits.ways(before, [descent.here])
            if len(found.cost) > 1:
                gain = -(found.change @ (descent.constraints.weights @ now))
                order = np.argsort(
                    -(gain / problem.space.sizes(found.moves)).astype(np.float32), kind="stable"
                )
                between = prefixes(found.moves[order], tuning.between)
                between = between[problem.space.allows(before.stock, between)]
                # Ask for the descent's output, for which the scorer has already compiled.
                problem.try_moves(before.stock, between, *descent.constraints.outputs)
            is_within = shortfall / _FURTHER < _shortfall(problem, descent.at.headline) < worst
            is_empty = factor < 1 and not (descent.at.stock > problem.space.least).any()
            if not is_within or is_empty or problem.scorer.work >= limit:
                break


def _shortfall(problem: Problem, headline: np.ndarray) -> float:
    """What more stock could still gain in the goal's overall figure, or in both of them."""
    best = {"availability": problem.ceilings.overall, "fill_rate": 1, "backorders": 0}
    return float(sum(abs(best[name] - headline[HEADLINE.index(name)]) for name in problem.goal.headline))
