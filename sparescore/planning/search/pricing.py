"""What a unit of loss is worth: as much as it takes for the families' own choices to just meet the goal."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.offers import offers

_ROUNDS = 30
_LARGEST_STEP = 2.0  # in the logarithm of a worth, as all steps are
_LANDINGS = 45  # rounds, in which a worth can grow by a factor of 10^20
_LANDING_PASSES = 4
_TYPICAL_LOSS = 0.1  # of a plan for a budget
_ELASTICITY = 0.25  # to lower a loss by a factor of e often adds this share to the value of the stock
_ROUGHNESS = (
    0.003  # of the cost: a gain that is not worth another pass, while the worth is off by a factor of e
)
_PROGRAMS = 12
_COLUMNS = 4_000  # in a linear program
_BOX = 1.3  # the factor by which one linear program may change a worth


def pipeline_values(descent: Descent) -> Float[np.ndarray, " demands"]:
    """About what it costs to serve each demand: its share of the value of the pipelines that bear on it."""
    space, reach = descent.problem.space, descent.constraints.reach
    value = (space.prices + space.token) * (space.model.mean_pipeline + 0.3 * space.model.used).ravel()
    return value / np.maximum(np.diff(reach.indptr), 1) @ reach


def first_worth(descent: Descent) -> Worth:
    constraints = descent.constraints
    loss = constraints.allowed if descent.problem.goal.budget is None else _TYPICAL_LOSS
    return pipeline_values(descent) @ constraints.weights.sign() * _ELASTICITY / np.maximum(loss, 1e-12)


def balance(descent: Descent, worth: Worth, *, step: float, until: float, transfers: bool = False) -> Worth:
    """Raise the worth of what falls short and lower the rest, until the steps have shrunk to `until`.

    A loss is roughly inverse to its worth, which gives each step. Where it is not, the step grows while its
    direction holds, and halves when that turns, as in Riedmiller and Braun's Rprop.
    """
    most, boost, last = np.full(len(worth), step), np.ones(len(worth)), np.zeros(len(worth))
    settled, lowest, steps = np.zeros(len(worth), bool), worth * 1e-14, most
    for _ in range(_ROUNDS):
        size = np.sqrt(np.mean(steps**2))
        enough = _ROUGHNESS * size**2
        descent.descend(worth, transfers=transfers, returns=True, hasty=3 * (size > 0.2), enough=enough)
        descent.visits.add(descent.here)
        if size < 0.3:
            descent.constraints.linearize(descent.losses)
        direction = np.where(descent.short, 1, -1)
        holds, turns = direction * last > 0, direction * last < 0
        most = np.where(turns, steps / 2, np.minimum(most * (1 + 0.2 * holds), _LARGEST_STEP))
        boost = np.where(holds, 1.5 * boost, 1)
        steps = np.minimum(most, boost * _miss(descent))
        settled |= (most < until) | (steps < until / 4) | ((worth <= lowest) & ~descent.short)
        if settled.all():
            break
        worth, last = np.maximum(worth * np.exp(direction * steps), lowest), direction
    return worth


def _miss(descent: Descent) -> Worth:
    """By about what factor each worth is off, as a logarithm."""
    budget, allowed = descent.problem.goal.budget, descent.constraints.allowed
    if budget is not None:
        return np.full(
            len(allowed), abs(np.log((descent.at.cost + 1e-100) / (budget + 1e-100))) / _ELASTICITY
        )
    return abs(np.log(np.maximum(1 - descent.slack / allowed, 1e-100)))


def refine(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Column generation: a linear program over the known moves gives the prices, and a descent new moves."""
    scorer = descent.problem.scorer
    limit = scorer.work + allowance
    for _ in range(_PROGRAMS):
        options = offers(descent, worth)
        program = options.program(options.most_promising(np.arange(len(options.cost)), _COLUMNS))
        factors = program.prices(scorer, len(worth), _BOX)
        if factors is None:
            break
        worth = worth * factors
        descent.descend(worth, transfers=True, returns=True)
        descent.visits.add(descent.here)
        if (
            abs(np.log(factors)) @ (worth * descent.constraints.allowed)
            < 1e-3 * worth @ descent.constraints.allowed
            or scorer.work >= limit
        ):
            break
    return worth


def land(descent: Descent, worth: Worth, *, step: float) -> Worth:
    """Change the worth no more than it takes to meet every target, or to keep the budget, if that can be."""
    has_budget = descent.problem.goal.budget is not None
    steps = np.full(len(worth), -step if has_budget else step)
    for _ in range(_LANDINGS):
        wrong = descent.short != has_budget
        if not wrong.any():
            break
        worth = worth * np.exp(steps * wrong)
        steps = np.clip(np.where(wrong, 2 * steps, steps), -_LARGEST_STEP, _LARGEST_STEP)
        descent.descend(worth, returns=abs(steps).max() > 0.3, passes=_LANDING_PASSES)
    descent.visits.add(descent.here)
    return worth
