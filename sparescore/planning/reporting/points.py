"""Why each point holds what it does: its demand, pipeline and backorders, and the worth of a spare there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from sparescore.batch import Changes
from sparescore.common.limits import MAX_STOCK
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.downtime import Downtime, downtime_shares
from sparescore.planning.reporting.explaining import minimized, model_of
from sparescore.scorer import Scorer
from sparescore.scores import FIGURES, Scores, Status

_CANDIDATES = 2**15  # the most that one call scores


class Points(NamedTuple):
    """The points that have demand or stock, and in a pool all that could lend. NaN stands for no figure."""

    item: Int[np.ndarray, " points"]
    location: Int[np.ndarray, " points"]
    own_demand: Float[np.ndarray, " points"]
    demand: Float[np.ndarray, " points"]  # with what assemblies and other locations ask of it
    pipeline: Float[np.ndarray, " points"]
    backorders: Float[np.ndarray, " points"]
    fill_rate: Float[np.ndarray, " points"]
    downtime: Float[np.ndarray, " points"]  # its share of 1 − availability
    waiting: Float[np.ndarray, " points"]  # the part of that share in which systems wait for a spare
    emergencies: Float[np.ndarray, " points"] | None
    one_more: dict[str, Float[np.ndarray, " points"]]  # the change in each overall figure
    one_fewer: dict[str, Float[np.ndarray, " points"]]


def explain_points(plan: Plan, scorer: Scorer, scores: Scores, downtime: Downtime) -> Points:
    """`scores` are the plan's `detailed_scores`."""
    model = model_of(plan)
    at = item, location = np.nonzero(model.used | (plan.stock > 0))
    shares = downtime_shares(model, downtime)
    assert scores.site_backorders is not None and scores.site_fill_rate is not None
    backorders, demand = scores.site_backorders[0], model.rate[at]
    return Points(
        item=item,
        location=location,
        own_demand=model.demand[at],
        demand=demand,
        pipeline=model.pipeline(backorders)[at],
        backorders=backorders[at],
        fill_rate=np.where(demand > 0, scores.site_fill_rate[0][at], np.nan),
        downtime=shares.failures[at],
        waiting=shares.waiting[at],
        emergencies=None if scores.site_emergencies is None else scores.site_emergencies[0][at],
        one_more=_effects(plan, scorer, item, location, +1),
        one_fewer=_effects(plan, scorer, item, location, -1),
    )


def _effects(
    plan: Plan,
    scorer: Scorer,
    item: Int[np.ndarray, " points"],
    location: Int[np.ndarray, " points"],
    step: int,
) -> dict[str, Float[np.ndarray, " points"]]:
    """What this step in the stock of each point alone does to the overall figures."""
    effects = {figure: np.full(len(item), np.nan) for figure in (*FIGURES, *minimized(plan))}
    after = plan.stock[item, location] + step
    possible = np.flatnonzero((after >= 0) & (after <= MAX_STOCK))
    for start in range(0, len(possible), _CANDIDATES):
        rows = possible[start : start + _CANDIDATES]
        # Candidate 0 is the plan itself, so that both sides of a difference are rounded alike.
        candidates, steps = np.arange(1, len(rows) + 1), np.full(len(rows), step)
        changes = Changes(plan.stock, candidates, item[rows], location[rows], steps)
        scores = scorer.score(plan.decided, changes, method=plan.method, detail=minimized(plan))
        is_scored = scores.status[1:] == Status.OK
        for figure, effect in effects.items():
            values = getattr(scores, figure)
            effect[rows[is_scored]] = values[1:][is_scored] - values[0]
    return effects
