"""The step for a fill rate where one point holds much of the money, and is best served only in part.

A fill rate rises in an S, so at any worth such a point gets ample stock or none. Only force puts it in between.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.pricing import balance, land
from sparescore.planning.search.steps.step import Step
from sparescore.planning.search.trimming import trim


def _values(problem: Problem) -> Float[np.ndarray, " points"]:
    """What the best plan spends at each point."""
    return problem.space.prices * np.maximum(problem.best.stock - problem.space.least, 0)


def _has_dominant_point(descent: Descent) -> bool:
    """Small problems are left to the exchange."""
    problem, tuning, values = descent.problem, descent.tuning, _values(descent.problem)
    if problem.space.size <= tuning.exchange_points or problem.space.rebalance:
        return False
    is_overall_target = (
        problem.has_target and "fill_rate" in problem.goal.headline and not problem.goal.scopes
    )
    return is_overall_target and values.max() > tuning.dominant * values.sum()


def _ration(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Pin that point at ever less stock and plan the rest around it, as long as that gains."""
    problem, space = descent.problem, descent.problem.space
    point, now = int(_values(problem).argmax()), worth
    levels = np.linspace(problem.best.stock[point], space.least[point], descent.tuning.rations).astype(int)
    try:
        for level in levels[1:]:
            before, problem.space = problem.best, space.pinned(point, level)
            around = Descent(problem, descent.tuning)
            stock = np.clip(before.stock, problem.space.floor, problem.space.ceiling)
            if not around.go(stock) or _takes_all_slack(around, point):
                break
            now = balance(around, now, stride=0.2, until=0.02)
            land(around, now, stride=0.01)
            trim(around, now, around.look)
            if problem.best is before:
                break
    finally:
        problem.space = space
    return worth


def _takes_all_slack(descent: Descent, point: int) -> bool:
    """Whether the demands that this point bears on would miss the target by themselves."""
    constraints = descent.constraints
    own_losses = constraints.reach[[point]].toarray()[0] * descent.losses
    return bool((own_losses @ constraints.weights >= constraints.allowed).any())


RATION = Step("ration", _ration, _has_dominant_point)
