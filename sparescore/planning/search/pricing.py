"""What a unit of loss is worth: as much as it takes for the families' own choices to just meet the goal."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.planning.problem.constraints import Constraints, Worth
from sparescore.planning.problem.space import Space
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.tuning import Tuning

# The most rounds in which the worth is balanced, or raised to meet the goal. It can grow by a factor of 10^20.
_ROUNDS = 45
_NEGLIGIBLE = 1e-12  # a worth that has fallen to this share of the first guess is none


def pipeline_values(space: Space, constraints: Constraints) -> Float[np.ndarray, " demands"]:
    """About what it costs to serve each demand: its share of the value of the pipelines that bear on it."""
    reach = constraints.reach
    value = (space.prices + space.token) * (space.model.mean_pipeline + 0.3 * space.model.used).ravel()
    return value / np.maximum(np.diff(reach.indptr), 1) @ reach


def guessed_worth(
    space: Space, constraints: Constraints, loss: Float[np.ndarray, " constraints"] | float, tuning: Tuning
) -> Worth:
    """A guess from the value of the pipelines, for a plan with this loss."""
    value = pipeline_values(space, constraints) @ constraints.weights.sign()
    return value * tuning.elasticity / np.maximum(loss, 1e-12)


def first_worth(descent: Descent) -> Worth:
    """A plan for a budget is taken to have a loss of 0.1."""
    loss = descent.constraints.allowed if descent.problem.has_target else 0.1
    return guessed_worth(descent.problem.space, descent.constraints, loss, descent.tuning)


def worth_from_here(descent: Descent) -> Worth:
    """The worth at which the single spares that pay, added or taken, would about meet the goal from here."""
    problem, worth = descent.problem, first_worth(descent)
    descent.constraints.linearize(descent.losses)
    singles = descent.singles()
    singles = singles.take(np.flatnonzero(np.isfinite(singles.cost) & (abs(singles.moves.data) == 1)))
    losses = singles.change @ descent.constraints.weights
    strides, last = np.full(len(worth), descent.tuning.largest_stride), np.zeros(len(worth))
    for _ in range(_ROUNDS):
        pays = singles.cost + losses @ worth < 0
        if (budget := problem.goal.budget) is None:
            direction = np.where(pays @ losses > descent.slack, 1, -1)
        else:
            direction = np.full(len(worth), 1 if descent.at.cost + pays @ singles.cost < budget else -1)
        strides = np.where(direction * last < 0, strides / 2, strides)
        worth, last = worth * np.exp(direction * strides), direction
    return worth


def shadow_prices(descent: Descent) -> Float[np.ndarray, " figures"]:
    """What a unit of each target costs at the best plan's margin. 0 for one that doesn't bind."""
    descent.go(descent.problem.best.stock)
    worth = worth_from_here(descent)
    return descent.constraints.per_figure(worth * (worth > _NEGLIGIBLE * first_worth(descent)))


def balance(descent: Descent, worth: Worth, *, stride: float, until: float) -> Worth:
    """Raise the worth of what falls short and lower the rest, until the strides have shrunk to `until`.

    A loss is roughly inverse to its worth, which gives each stride. Where it is not, the stride grows while its
    direction holds, and halves when that turns, as in Riedmiller and Braun's Rprop.
    """
    tuning = descent.tuning
    most, boost, last = np.full(len(worth), stride), np.ones(len(worth)), np.zeros(len(worth))
    settled, lowest, strides = np.zeros(len(worth), bool), worth * 1e-14, most
    for _ in range(_ROUNDS):
        size = np.sqrt(np.mean(strides**2))
        hasty = tuning.hasty_passes * (size > 0.2)
        descent.descend(worth, returns=True, hasty=hasty, enough=tuning.roughness * size**2)
        descent.visits.add(descent.here)
        if size < 0.3:
            descent.constraints.linearize(descent.losses)
        direction = np.where(descent.short, 1, -1)
        holds, turns = direction * last > 0, direction * last < 0
        most = np.where(turns, strides / 2, np.minimum(most * (1 + 0.2 * holds), tuning.largest_stride))
        boost = np.where(holds, 1.5 * boost, 1)
        strides = np.minimum(most, boost * miss(descent))
        settled |= (most < until) | (strides < until / 4) | ((worth <= lowest) & ~descent.short)
        if settled.all():
            break
        worth, last = np.maximum(worth * np.exp(direction * strides), lowest), direction
    return worth


def miss(descent: Descent) -> Worth:
    """By about what factor each worth is off, as a logarithm."""
    budget, allowed = descent.problem.goal.budget, descent.constraints.allowed
    if budget is not None:
        ratio = (descent.at.cost + 1e-100) / (budget + 1e-100)
        return np.full(len(allowed), abs(np.log(ratio)) / descent.tuning.elasticity)
    return abs(np.log(np.maximum(1 - descent.slack / allowed, 1e-100)))


def land(descent: Descent, worth: Worth, *, stride: float) -> Worth:
    """Change the worth no more than it takes to meet every target, or to keep the budget, if that can be."""
    has_budget, largest = not descent.problem.has_target, descent.tuning.largest_stride
    strides = np.full(len(worth), -stride if has_budget else stride)
    for _ in range(_ROUNDS):
        wrong = descent.short != has_budget
        if not wrong.any():
            break
        worth = worth * np.exp(strides * wrong)
        strides = np.clip(np.where(wrong, 2 * strides, strides), -largest, largest)
        descent.descend(worth, returns=abs(strides).max() > 0.3, passes=4)
    descent.visits.add(descent.here)
    return worth
