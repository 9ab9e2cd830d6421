"""Planning for the mean over variants: a scorer of such means, and the model that a search steers by."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from sparescore.batch import Changes, check_batch
from sparescore.errors import InputError
from sparescore.options import check_options
from sparescore.planning.goal import Goal
from sparescore.planning.problem.ceilings import fleet_groups
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Scores, Status, output_shape
from sparescore.variants import CheckedVariants, check_values, varied_numbers

_OUTPUTS = 2**22  # the most numbers in one reply


def check_plan_variants(scenario: Scenario, variants: object) -> CheckedVariants | None:
    if variants is None:
        return None
    checked = check_values(scenario, variants)
    if checked.paired:
        raise InputError("a plan is scored in every variant, so they can't be paired", field="variants")
    if not len(checked):
        raise InputError("a mean needs at least one", field="variants")
    if "price" in (*checked.set, *checked.scale):
        raise InputError(
            "a plan has one cost, so `price` can't vary; set it in the scenario", field="variants"
        )
    return checked


class MeanScorer:
    """Each figure is the mean over the variants. A candidate that fails in one of them has that status.

    With a `goal`, the fill rates that add up to its figures are weighted so that their means add up too.
    """

    def __init__(self, scorer: Any, variants: CheckedVariants, goal: Goal | None = None) -> None:
        self._scorer, self._variants, self._goal = scorer, variants, goal
        self._weights: dict[str, Float[np.ndarray, "variants ..."]] = {}

    def score(self, scenario: Scenario, stock: ArrayLike | Changes, **options: Any) -> Scores:
        count, checked = len(check_batch(scenario, stock)), check_options(scenario, **options)
        names = (*(name for name in HEADLINE if name != "cost"), *checked.detail)
        width = sum(math.prod(output_shape(name, scenario.axes)) for name in names)
        together = max(_OUTPUTS // max(count * width, 1), 1)
        sums: dict[str, Any] = dict.fromkeys(names, 0.0)
        status = np.zeros(count, np.int8)
        for first in range(0, len(self._variants), together):
            some = self._variants.piece(first, first + together)
            scores = self._scorer.score(scenario, stock, variants=some.unchecked(), **options)
            for variant, _ in np.argwhere(scores.status == Status.INVALID)[:1]:
                cause = "breaks the model's rules, as an overloaded shop or a chance above 1 does"
                raise InputError(f"variant {first + variant} {cause}", field="variants")
            status = np.maximum(status, scores.status.max(axis=0))
            for name in names:
                values = getattr(scores, name)
                if (weights := self._weights_of(scenario, name)) is not None:
                    values = 1 - weights[first : first + together, None] * (1 - values)
                sums[name] = sums[name] + values.sum(axis=0)
        means = {name: total / len(self._variants) for name, total in sums.items()}
        return Scores(method=checked.method, status=status, cost=scores.cost[0], **means)

    def _weights_of(self, scenario: Scenario, name: str) -> Float[np.ndarray, "variants ..."] | None:
        """A demand's share in the goal's fill rate in each variant, over its share in the typical model."""
        goal = self._goal
        if (
            goal is None
            or name not in ("demand_fill_rate", "site_fill_rate", "item_fill_rate")
            or name in goal.detail
        ):
            return None
        if "demand" not in (*self._variants.set, *self._variants.scale):
            return None
        if name not in self._weights:
            varied = np.moveaxis(varied_numbers(scenario, self._variants, slice(None)).demand, -1, 0)
            model = typical_model(scenario, self._variants)
            mix = _ratio(model.fleet_demand, model.demand[:, model.fleet_location])
            rates = np.concatenate([model.demand[None], varied])[..., model.fleet_location] * mix
            shares = _ratio(rates, _totals(model, rates, goal.scopes[0] if len(goal.scopes) == 1 else ""))
            shares = shares.sum(axis=2) if name == "item_fill_rate" else shares
            self._weights[name] = _ratio(shares[1:], shares[:1])
        return self._weights[name]


def _totals(model: ScoredModel, rates: Float[np.ndarray, "variants items fleets"], scope: str) -> np.ndarray:
    """The whole rate of each demand's item, location or type, or else of all."""
    if scope in ("item", ""):
        return rates.sum(axis=2 if scope else (1, 2), keepdims=True)
    group = fleet_groups(model, scope) + 1
    totals = np.zeros((group.max() + 1, len(rates)))
    np.add.at(totals, group, rates.sum(axis=1).T)
    return totals[group].T[:, None]


def typical_model(scenario: Scenario, variants: CheckedVariants | None) -> ScoredModel:
    """The model with the means of the variants' numbers. So it has demand wherever one of them has."""
    if variants is None:
        return ScoredModel.of(scenario)
    scale, set = _means(variants.scale), _means(variants.set)
    try:
        return ScoredModel.of(scenario.vary(scale=scale, set=set))
    except InputError:
        if "servers" not in scenario.numbers:
            raise
        # The means can overload a shop that no variant does.
        return ScoredModel.of(scenario.vary(scale=scale, set=set | {"servers": np.array([np.inf])}))


def _means(part: Mapping[str, Float[np.ndarray, "variants ..."]]) -> dict[str, Any]:
    return {key: values.mean(axis=0) for key, values in part.items() if key != "servers"}


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
