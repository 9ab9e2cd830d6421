"""What a sweep does with each variant: score stock, simulate it, or plan anew."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from sparescore.errors import InputError, unknown
from sparescore.options import check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Status
from sparescore.variants import Variants

# Columns with one entry a row, for one variant or for several in turn.
# A plan's outcome also has "stock", which is no column.
Outcome = dict[str, np.ndarray]
INVALID = Status.INVALID.name
_STATUS_NAMES = np.array([status.name for status in Status], object)
_ESTIMATES = ("availability", "fill_rate", "backorders")


class SweepTask(Protocol):
    @property
    def candidates(self) -> Sequence[Any] | None:
        """The names of a variant's rows, or None if it has just one."""

    @property
    def figures(self) -> tuple[str, ...]:
        """The columns of numbers."""

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        """Refuse what `run` would, without its work."""

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome: ...


@dataclass(frozen=True, eq=False)
class Scoring:
    candidates: Sequence[Any]
    stock: Any
    options: Mapping[str, Any]
    figures: ClassVar[tuple[str, ...]] = HEADLINE

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        check_options(scenario, **self.options)

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        return self.score(scenario, scorer)

    def score(self, scenario: Scenario, scorer: Any, **variants: Variants) -> Outcome:
        scores = scorer.score(scenario, self.stock, **self.options, **variants)
        labels = _labels(scores.method, _STATUS_NAMES[scores.status.ravel()])
        return labels | {name: getattr(scores, name).ravel() for name in HEADLINE}


@dataclass(frozen=True, eq=False)
class Simulating:
    """Every variant has the same seed, so that differences between variants are not just noise."""

    candidates: Sequence[Any]
    stock: Any
    options: Mapping[str, Any]
    figures: ClassVar[tuple[str, ...]] = (
        *HEADLINE,
        *(f"{name}_{end}" for name in _ESTIMATES for end in ("low", "high")),
    )

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        from sparescore.simulation.candidates import check_candidates
        from sparescore.simulation.settings import check_settings

        settings = _taken_by(check_settings, self.options)
        check_settings(scenario, **settings)
        check_candidates(scenario, self.stock, **{k: x for k, x in self.options.items() if k not in settings})

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        result = scorer.simulate(scenario, self.stock, **self.options)
        outcome = _labels("simulation", ["OK"] * len(result)) | {"cost": result.cost}
        for name in _ESTIMATES:
            estimate = getattr(result, name)
            outcome |= {name: estimate.mean, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        outcome["note"][result.imprecise] = "the run reached max_events before the precision"
        outcome["note"][result.too_few_stockouts] = "too few stockouts: the intervals are only rough bounds"
        return outcome


@dataclass(frozen=True, eq=False)
class Planning:
    options: Mapping[str, Any]
    candidates: ClassVar[None] = None
    figures: ClassVar[tuple[str, ...]] = (*HEADLINE, "spares")

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        from sparescore.planning.options import check_plan_options

        try:
            check_plan_options(scenario, **_taken_by(check_plan_options, {**target, **self.options}))
        except InputError as error:
            if error.field != "budget":  # `run` makes too small a budget an INVALID row
                raise

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        from sparescore.planning import optimize

        arguments = {**target, **self.options}
        try:
            plan = optimize(scenario, scorer=scorer, **arguments)
        except InputError as error:
            if error.field != "budget":
                raise
            return invalid(self, error)  # at these prices, the existing stock is worth more than the budget
        if plan.interrupted:
            raise KeyboardInterrupt
        labels = _labels(plan.method, ["OK" if plan.reached else "UNREACHABLE"], "; ".join(plan.warnings))
        figures = {name: np.array([getattr(plan, name)]) for name in HEADLINE}
        return labels | figures | {"spares": np.array([float(plan.stock.sum())]), "stock": plan.stock}


@dataclass(frozen=True, eq=False)
class Designing:
    """Planning for a support scenario."""

    options: Mapping[str, Any]
    candidates: ClassVar[None] = None
    figures: ClassVar[tuple[str, ...]] = (
        *("cost", "availability", "availability_low", "availability_high"),
        *("baseline_cost", "spares", "resources", "trucks"),
    )

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        """Nothing is refused, as `design` takes every support scenario."""

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        from sparescore.support import design

        found = design(scenario, availability=target["availability"], **self.options)
        if found.interrupted:
            raise KeyboardInterrupt
        estimate, totals = found.availability, (x.sum() for x in (found.stock, found.resources, found.trucks))
        values = found.cost, estimate.mean, estimate.low, estimate.high, found.baseline_cost, *totals
        figures = {name: np.array([value], float) for name, value in zip(self.figures, values, strict=True)}
        labels = _labels("simulation", ["OK" if found.reached else "UNREACHABLE"], "; ".join(found.warnings))
        return labels | figures | {"stock": found.stock}


def invalid(task: SweepTask, error: InputError) -> Outcome:
    """The rows of a variant that has no figures."""
    count = 1 if task.candidates is None else len(task.candidates)
    return _labels("", [INVALID] * count, str(error)) | {x: np.full(count, np.nan) for x in task.figures}


def check_keywords(
    given: object, function: Callable[..., Any], taken: Sequence[str], field: str
) -> dict[str, Any]:
    """Options to pass on to `function`, without those that the sweep has `taken` for itself."""
    if not isinstance(given, Mapping):
        raise InputError(f"expected a dict of options for {function.__name__}", field=field)
    parameters = inspect.signature(function).parameters.values()
    known = [x.name for x in parameters if x.kind == x.KEYWORD_ONLY and x.name not in taken]
    for key in given:
        if key in taken:
            raise InputError(f"give {key} to sweep itself", field=field)
        if key not in known:
            raise InputError(unknown("option", key, known), field=field)
    return dict(given)


def _taken_by(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in inspect.signature(function).parameters}


def _labels(method: str, status: Sequence[str] | np.ndarray, note: str = "") -> Outcome:
    texts = {"method": [method] * len(status), "status": status, "note": [note] * len(status)}
    return {name: np.array(values, object) for name, values in texts.items()}
