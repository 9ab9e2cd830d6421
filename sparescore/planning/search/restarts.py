"""Restarts for a low availability or fill rate, where it pays to serve some demands well and give up the rest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.search.choosing import trim
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.pricing import balance, land, pipeline_values
from sparescore.scores import HEADLINE

_LOW = 0.85
_SERVED = 0.75  # about how well it pays to serve those that are kept
_SIZES = 12  # of the part that is given up
_FAILURES = 4  # in a row


def give_up_some(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Plan without the demands that are dearest to serve, for several numbers of them. Returns the best's worth."""
    problem, constraints = descent.problem, descent.constraints
    level = problem.best.headline[HEADLINE.index(problem.goal.figure)]
    if problem.goal.scopes or problem.goal.figure == "backorders" or level > _LOW:
        return worth
    options = [option for option in _options(descent) if option[0] > level]
    if not options:
        return worth
    best, failures, limit = (constraints.given_up, worth), 0, problem.scorer.work + allowance
    for _, given_up in sorted(
        options, key=lambda option: abs(np.log(_SERVED * option[0] / max(level, 1e-3)))
    ):
        if failures == _FAILURES or problem.scorer.work >= limit:
            break
        before, constraints.given_up = problem.best, given_up
        constraints.linearize(np.zeros(len(descent.losses)))
        now = balance(descent, best[1], step=0.5, until=0.05)
        land(descent, now, step=0.02)
        trim(descent, now)
        best, failures = (best, failures + 1) if problem.best is before else ((given_up, now), 0)
    constraints.given_up, worth = best
    descent.go(problem.best.stock)
    constraints.linearize(descent.losses)
    return worth


def _options(descent: Descent) -> Iterator[tuple[float, Bool[np.ndarray, " demands"]]]:
    """The most that the others could reach, and the demands to give up: whole locations, or single ones."""
    model, constraints = descent.problem.space.model, descent.constraints
    if model.fleet_share is None:
        return
    if descent.problem.goal.figure == "availability":
        yield from _dearest(descent, constraints.location, model.fleet_share)
        return
    share = model.demand / model.demand.sum()
    yield from _dearest(descent, constraints.location, share.sum(axis=0))
    yield from _dearest(
        descent, np.arange(len(constraints.item)), share[constraints.item, constraints.location]
    )


def _dearest(
    descent: Descent, group: Int[np.ndarray, " demands"], share: Float[np.ndarray, " groups"]
) -> Iterator[tuple[float, Bool[np.ndarray, " demands"]]]:
    order, need = np.unique(group), np.bincount(group, pipeline_values(descent))
    order = order[np.argsort(-(need[order] / share[order]).astype(np.float32), kind="stable")]
    for count in np.unique(np.linspace(0, len(order) - 1, _SIZES).round().astype(int))[1:]:
        yield 1 - share[order[:count]].sum(), np.isin(group, order[:count])
