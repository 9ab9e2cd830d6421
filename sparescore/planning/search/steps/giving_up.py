"""The step for a low availability or fill rate, where it pays to serve some demands well and give up the rest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.pricing import balance, land, pipeline_values
from sparescore.planning.search.steps.step import Step
from sparescore.planning.search.trimming import trim
from sparescore.scores import HEADLINE

_SIZES = 12  # so many numbers of demands to give up are considered
_FAILURES = 4  # the step ends after so many tries in a row that find nothing better


def _is_low(descent: Descent) -> bool:
    goal, has_fleet = descent.problem.goal, descent.problem.space.model.fleet_share is not None
    is_overall_share = goal.has_one_figure and goal.figure != "backorders"
    return has_fleet and is_overall_share and _level(descent) <= descent.tuning.low_goal


def _level(descent: Descent) -> float:
    """The best plan's value of the goal's figure."""
    return descent.problem.best.headline[HEADLINE.index(descent.problem.goal.figure)]


def _give_up(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Plan without the demands that are dearest to serve, for several numbers of them."""
    problem, constraints, level = descent.problem, descent.constraints, _level(descent)
    options = [option for option in _options(descent) if option[0] > level]
    if not options:
        return worth
    best, failures, limit = (constraints.given_up, worth), 0, problem.scorer.work + 2 * allowance
    # Begin where the demands that are kept would have to be served about as well as it pays to.
    options.sort(key=lambda option: abs(np.log(descent.tuning.served * option[0] / max(level, 1e-3))))
    for _, given_up in options:
        if failures == _FAILURES or problem.scorer.work >= limit:
            break
        before, constraints.given_up = problem.best, given_up
        constraints.linearize(np.zeros(len(descent.losses)))
        now = balance(descent, best[1], stride=0.5, until=0.05)
        land(descent, now, stride=0.02)
        trim(descent, now, descent.look)
        best, failures = (best, failures + 1) if problem.best is before else ((given_up, now), 0)
    constraints.given_up, worth = best
    descent.go(problem.best.stock)
    constraints.linearize(descent.losses)
    return worth


def _options(descent: Descent) -> Iterator[tuple[float, Bool[np.ndarray, " demands"]]]:
    """The most that the others could reach, and the demands to give up: whole fleets or locations, or single ones."""
    model, constraints = descent.problem.space.model, descent.constraints
    if (fleet_share := constraints.terms[0].fleet_share) is not None:
        for rest, given_up in _dearest(descent, constraints.fleet, fleet_share):
            yield rest - (1 - descent.problem.ceilings.overall), given_up
        return
    share = model.demand / model.demand.sum()
    yield from _dearest(descent, constraints.location, share.sum(axis=0))
    yield from _dearest(descent, np.arange(len(constraints.item)), constraints.rate / model.demand.sum())


def _dearest(
    descent: Descent, group: Int[np.ndarray, " demands"], share: Float[np.ndarray, " groups"]
) -> Iterator[tuple[float, Bool[np.ndarray, " demands"]]]:
    """Options that give up ever more groups, beginning with those that cost the most for their share."""
    order, need = (
        np.unique(group),
        np.bincount(group, pipeline_values(descent.problem.space, descent.constraints)),
    )
    order = order[np.argsort(-(need[order] / share[order]).astype(np.float32), kind="stable")]
    for count in np.unique(np.linspace(0, len(order) - 1, _SIZES).round().astype(int))[1:]:
        yield 1 - share[order[:count]].sum(), np.isin(group, order[:count])


GIVE_UP = Step("give up", _give_up, _is_low)
