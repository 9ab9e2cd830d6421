"""What a sweep does with each variant: score stock, simulate it, or plan anew."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from jaxtyping import Int

from jaxcore.echelon.costs import TOTALS
from sparescore.errors import InputError, unknown
from sparescore.options import check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, Status, output_shape, overall_figures
from sparescore.variants import Variants, check_values

# Columns with one entry a row, for one variant or for several in turn. A further output is flat, with all of a
# row's entries together. A plan's outcome also has "stock", which is no column.
Outcome = dict[str, np.ndarray]
INVALID = Status.INVALID.name
BREAKS_RULES = "breaks the model's rules, as an overloaded shop or a chance above 1 does"
_STATUS_NAMES = np.array([status.name for status in Status], object)


class SweepTask(Protocol):
    """A task's fields are part of the journal's keys. So a new setting goes in `options`, and only if it is used."""

    @property
    def candidates(self) -> Sequence[Any] | None:
        """The names of a variant's rows, or None if it has just one."""

    @property
    def figures(self) -> tuple[str, ...]:
        """The columns of the outputs with one number a row."""

    @property
    def detail(self) -> tuple[str, ...]:
        """The further outputs that have axes, such as one by item."""

    @property
    def methods(self) -> tuple[str | None, ...]:
        """The methods that score its variants. None is the model's default."""

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        """Refuse what `run` would, without its work."""

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome: ...


@dataclass(frozen=True, eq=False)
class Scoring:
    candidates: Sequence[Any]
    stock: Any
    options: Mapping[str, Any]

    @property
    def figures(self) -> tuple[str, ...]:
        return overall_figures(self.options.get("detail", ()))

    @property
    def detail(self) -> tuple[str, ...]:
        return _with_axes(self.options)

    @property
    def methods(self) -> tuple[str | None, ...]:
        return (self.options["method"],)

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        check_options(scenario, **self.options)

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        return self.score(scenario, scorer)

    def score(self, scenario: Scenario, scorer: Any, **variants: Variants) -> Outcome:
        scores = scorer.score(scenario, self.stock, **self.options, **variants)
        status = scores.status.ravel()
        labels, figures = (
            _labels(scores.method, _STATUS_NAMES[status]),
            _flat(scores, (*self.figures, *self.detail)),
        )
        if (broken := status == Status.INVALID).any():
            labels["method"][broken], labels["note"][broken] = "", BREAKS_RULES
            for name, values in figures.items():
                figures[name] = np.where(broken[:, None], np.nan, values.reshape(len(status), -1)).ravel()
        return labels | figures


@dataclass(frozen=True, eq=False)
class Simulating:
    """Every variant has the same seed, so that differences between variants are not just noise."""

    candidates: Sequence[Any]
    stock: Any
    options: Mapping[str, Any]
    methods: ClassVar[tuple[str | None, ...]] = ()

    @property
    def figures(self) -> tuple[str, ...]:
        ends = (f"{name}_{end}" for name in self._estimates for end in ("low", "high"))
        return "cost", *self._estimates, *ends, *self._percentiles.values()

    @property
    def _percentiles(self) -> dict[int, str]:
        """With a `period`, the column of each percentile of the periods' availability."""
        from sparescore.simulation.risk import PERCENTILES

        has_periods = self.options.get("period") is not None
        return {percent: f"period_availability_p{percent}" for percent in PERCENTILES if has_periods}

    @property
    def detail(self) -> tuple[str, ...]:
        return _with_axes(self.options)

    @property
    def _estimates(self) -> tuple[str, ...]:
        """The figures that come with their intervals."""
        return tuple(name for name in overall_figures(self.options.get("detail", ())) if name != "cost")

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        from sparescore.simulation.candidates import check_candidates
        from sparescore.simulation.settings import check_settings

        settings = _taken_by(check_settings, self.options)
        check_settings(scenario, **settings)
        check_candidates(scenario, self.stock, **{k: x for k, x in self.options.items() if k not in settings})

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        from sparescore.simulation.risk import period_risk

        result = scorer.simulate(scenario, self.stock, **self.options)
        outcome = _labels("simulation", ["OK"] * len(result)) | {"cost": result.cost}
        outcome |= {name: getattr(result, name).mean.ravel() for name in self.detail}
        for name in self._estimates:
            estimate = getattr(result, name)
            outcome |= {name: estimate.mean, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        if self._percentiles:
            outcome |= {self._percentiles[k]: x for k, x in period_risk(result).percentiles.items()}
        outcome["note"][result.imprecise] = "the run reached max_events before the precision"
        outcome["note"][result.too_few_stockouts] = "too few stockouts: the intervals are only rough bounds"
        return outcome


@dataclass(frozen=True, eq=False)
class Planning:
    options: Mapping[str, Any]
    candidates: ClassVar[None] = None

    @property
    def figures(self) -> tuple[str, ...]:
        return *overall_figures((*self.options.get("detail", ()), self.options.get("minimize", ""))), "spares"

    @property
    def detail(self) -> tuple[str, ...]:
        return _with_axes(self.options)

    @property
    def methods(self) -> tuple[str | None, ...]:
        checks = self.options.get("rescore"), "exact" if self.options.get("confirm") == "exact" else None
        return self.options["method"], *filter(None, checks)

    def check(self, scenario: Scenario, target: Mapping[str, float]) -> None:
        from sparescore.planning.options import check_plan_options

        check_options(scenario, method=self.options["method"], detail=self.options.get("detail", ()))
        try:
            check_plan_options(scenario, **_taken_by(check_plan_options, {**target, **self.options}))
        except InputError as error:
            if error.field != "budget":  # `run` makes too small a budget an INVALID row
                raise

    def run(self, scenario: Scenario, target: Mapping[str, float], scorer: Any) -> Outcome:
        from sparescore.planning import optimize

        arguments = {key: value for key, value in {**target, **self.options}.items() if key != "detail"}
        try:
            plan = optimize(scenario, scorer=scorer, **arguments)
        except InputError as error:
            if error.field != "budget":
                raise
            # At these prices, the existing stock is worth more than the budget.
            return invalid(self, scenario, error)
        if plan.interrupted:
            raise KeyboardInterrupt
        labels = _labels(plan.method, ["OK" if plan.reached else "UNREACHABLE"], "; ".join(plan.warnings))
        figures = {name: np.array([getattr(plan, name)]) for name in plan.goal.columns}
        if further := [name for name in self.options.get("detail", ()) if name not in figures]:
            figures |= self._score(plan.decided, plan.stock, further, scorer)
        return labels | figures | {"spares": np.array([float(plan.stock.sum())]), "stock": plan.stock}

    def _score(
        self, scenario: Scenario, stock: Int[np.ndarray, "items locations"], detail: list[str], scorer: Any
    ) -> Outcome:
        """A plan for the mean over variants of its own gets such means here too."""
        from sparescore.planning.averaging import MeanScorer

        if (variants := self.options.get("variants")) is not None:
            scorer = MeanScorer(scorer, check_values(scenario, variants))
        return _flat(scorer.score(scenario, stock, method=self.options["method"], detail=detail), detail)


@dataclass(frozen=True, eq=False)
class Designing:
    """Planning for a support scenario."""

    options: Mapping[str, Any]
    candidates: ClassVar[None] = None
    figures: ClassVar[tuple[str, ...]] = (
        *("cost", "availability", "availability_low", "availability_high"),
        *("baseline_cost", "spares", "resources", "trucks"),
    )
    detail: ClassVar[tuple[str, ...]] = ()
    methods: ClassVar[tuple[str | None, ...]] = ()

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


def invalid(task: SweepTask, scenario: Scenario, error: InputError) -> Outcome:
    """The rows of a variant that has no figures."""
    count = 1 if task.candidates is None else len(task.candidates)
    figures = {x: np.full(count * detail_width(scenario, [x]), np.nan) for x in task.detail}
    figures |= {x: np.full(count, np.nan) for x in task.figures}
    return _labels("", [INVALID] * count, str(error)) | figures


def detail_width(scenario: Scenario, outputs: Sequence[str]) -> int:
    """How many numbers these outputs have for one candidate."""
    return sum(math.prod(output_shape(name, scenario.axes)) for name in outputs)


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


def _with_axes(options: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(name for name in options.get("detail", ()) if name not in TOTALS)


def _taken_by(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in inspect.signature(function).parameters}


def _labels(method: str, status: Sequence[str] | np.ndarray, note: str = "") -> Outcome:
    methods, notes = (np.array([text], object).repeat(len(status)) for text in (method, note))
    return {"method": methods, "status": np.asarray(status, object), "note": notes}


def _flat(scores: Scores, names: Sequence[str]) -> Outcome:
    return {name: getattr(scores, name).ravel() for name in names}
