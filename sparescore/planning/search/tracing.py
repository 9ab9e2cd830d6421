"""The curve on both sides of the plan, from the best allocations at lower and higher worths."""

from __future__ import annotations

import numpy as np

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.moves import prefixes
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search.descent import Descent
from sparescore.scores import HEADLINE

_STRIDE, _STRIDES = 1.6, 24
_PASSES = 3  # for each worth; a curve need not be as good as a plan
_BETWEEN = 12  # points from one worth to the next
_FURTHER = 10  # the curve goes on until the plan's shortfall is so many times smaller


def trace(descent: Descent, worth: Worth, allowance: float, *, down: bool = True) -> None:
    problem, plan = descent.problem, descent.problem.best
    shortfall = _shortfall(problem, plan.headline)
    # Below a half, availability and fill rate flatten out. Backorders never do.
    worst = np.inf if problem.goal.figure == "backorders" else max(0.5, (1 + shortfall) / 2)
    for factor in (_STRIDE, 1 / _STRIDE)[: 1 + down]:
        limit, now = problem.scorer.work + allowance / 2, worth
        descent.go(plan.stock)
        for _ in range(_STRIDES):
            before, now = descent.here, now * factor
            descent.descend(now, hasty=_PASSES - 1, passes=_PASSES)
            found = descent.visits.ways(before, [descent.here])
            if len(found.cost) > 1:
                gain = -(found.change @ (descent.constraints.weights @ now)) / problem.space.sizes(
                    found.moves
                )
                between = prefixes(found.moves[np.argsort(-gain.astype(np.float32), kind="stable")], _BETWEEN)
                between = between[problem.space.allows(before.stock, between)]
                # With the descent's output, for which the scorer has already compiled.
                problem.try_moves(before.stock, between, descent.constraints.output)
            is_within = shortfall / _FURTHER < _shortfall(problem, descent.at.headline) < worst
            is_empty = factor < 1 and not (descent.at.stock > problem.space.least).any()
            if not is_within or is_empty or problem.scorer.work >= limit:
                break


def _shortfall(problem: Problem, headline: np.ndarray) -> float:
    value = float(headline[HEADLINE.index(problem.goal.figure)])
    return value if problem.goal.figure == "backorders" else 1 - value
