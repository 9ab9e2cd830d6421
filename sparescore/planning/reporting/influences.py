"""How a plan's figures hang on the scenario's numbers: the rates and times that matter most, and the spread."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcore.methods import METHODS
from sparescore.errors import InputError
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.explaining import minimized
from sparescore.planning.reporting.wording import figure_name, figure_text
from sparescore.scenarios.model import ScoredModel
from sparescore.scores import FIGURES, Status
from sparescore.variants import Variants

CUT = 0.1  # the share by which a rate or a time is taken to be lower
_SHOWN = 10
_PERCENTILES = (5, 25, 50, 75, 95)


class Influence(NamedTuple):
    number: str  # in words, such as "repair time"
    name: str  # of the item, location or station; empty for all
    change: float  # in the figure, to first order, if the number were `CUT` lower


class Influences(NamedTuple):
    """Each list has the largest first."""

    method: str
    figure: str
    overall: list[Influence]
    items: list[Influence]
    places: list[Influence]  # locations and stations


class Spread(NamedTuple):
    rows: list[list[str]]  # a table in words, header first
    variants: int
    scored: int
    meeting: int | None  # how many of them meet the target


def influences(plan: Plan, scorer: Any) -> Influences:
    """The rates and times that matter most, by the plan's method, or by the default if that has no derivatives.

    They are judged by the goal's figure, or by the minimized cost where there is no target.
    """
    scenario, goal, methods = plan.decided, plan.goal, METHODS[plan.scenario.model]
    figure = goal.minimize if goal.minimize is not None and goal.target is None else goal.figure
    method = plan.method if methods[plan.method].derivatives else next(iter(methods))
    slopes = scorer.sensitivities(scenario, plan.stock, figure=figure, method=method)
    overall, items, places = [], [], []
    for key, slope in slopes.items():
        if key != "demand" and not key.endswith("_time"):
            continue
        change, words = -CUT * scenario.numbers[key] * slope, key.replace("_", " ")
        if not np.isfinite(change).all():
            raise InputError(f"some derivatives in the {words} are not finite")
        overall.append(Influence(words, "", float(change.sum())))
        if key == "service_time":
            places += _named(words, [", ".join(x) for x in ScoredModel.of(scenario).stations], change)
            continue
        items += _named(words, scenario.items, change.reshape(len(change), -1).sum(axis=1))
        if change.ndim == 2:
            places += _named(words, scenario.locations, change.sum(axis=0))
    return Influences(method, figure, *map(_largest, (overall, items, places)))


def spread(plan: Plan, variants: Variants, scorer: Any) -> Spread:
    """How the plan's figures spread over the variants in which it can be scored."""
    scenario, goal, costs = plan.decided, plan.goal, minimized(plan)
    if getattr(variants, "paired", False):
        raise InputError("a plan is scored in every variant, so they can't be paired", field="variants")
    scores = scorer.score(
        scenario, plan.stock, method=plan.method, detail=[*goal.detail, *costs], variants=variants
    )
    ok = scores.status[:, 0] == Status.OK
    if not ok.any():
        raise InputError("the plan could be scored in none of them", field="variants")
    own = scorer.score(scenario, plan.stock, method=plan.method, detail=costs)
    rows = [["", "as stated", "mean", *(f"{x}th" for x in _PERCENTILES)]]
    for figure in (*FIGURES, *costs):
        values = getattr(scores, figure)[ok, 0]
        stated = figure_text(figure, getattr(own, figure)[0]) if own.status[0] == Status.OK else ""
        cells = (figure_text(figure, x) for x in (values.mean(), *np.percentile(values, _PERCENTILES)))
        rows.append([figure_name(figure), stated, *cells])
    figures = np.hstack([getattr(scores, x)[ok].reshape(ok.sum(), -1) for x in goal.outputs])
    meeting = int((figures >= goal.targets(scenario)).all(axis=1).sum())
    return Spread(rows, len(ok), int(ok.sum()), None if goal.target is None else meeting)


def _named(words: str, names: Sequence[str], changes: np.ndarray) -> list[Influence]:
    """An influence for each name, unless there is only one name, which would repeat the overall figure."""
    return [Influence(words, *row) for row in zip(names, changes.tolist(), strict=True) if len(names) > 1]


def _largest(rows: Iterable[Influence]) -> list[Influence]:
    return sorted((row for row in rows if abs(row.change) > 1e-12), key=lambda row: -abs(row.change))[:_SHOWN]
