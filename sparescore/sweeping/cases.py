"""The arguments of `sweep`, checked before any work is done."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparescore.batch import Changes, check_allocation, check_batch
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError, quote
from sparescore.loading import Source, load
from sparescore.options import check_options, check_output_names
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.axes import Axis
from sparescore.sweeping.grid import GridJob
from sparescore.sweeping.job import Case, SweepJob
from sparescore.sweeping.study import GivenVariants, make_study
from sparescore.sweeping.tasks import Designing, Planning, Scoring, Simulating, SweepTask, check_keywords
from sparescore.tables import Candidates, read_candidates, read_stock

MAX_ROWS = 2_000_000
TARGETS = ("availability", "fill_rate", "budget")


class Request(NamedTuple):
    """The arguments of `sweep` that say what to do with a variant."""

    stock: Any
    variants: GivenVariants | None
    targets: Sequence[Axis]
    method: str | None
    max_states: int | None
    arithmetic: str | None  # None for the default
    detail: Any  # as `score` takes it, but no iterator
    plan: Mapping[str, Any] | None
    simulate: Mapping[str, Any] | bool | None
    reading: Mapping[str, Any]  # the options of `load`
    skip_unknown_items: bool

    @property
    def minimizes(self) -> bool:
        return isinstance(self.plan, Mapping) and self.plan.get("minimize") is not None

    @property
    def plans(self) -> bool:
        return bool(self.targets) or self.minimizes

    def stock_options(self) -> dict[str, Any]:
        return {**self.reading, "skip_unknown_items": self.skip_unknown_items}


def list_sources(given: Source | Iterable[Source]) -> list[Source]:
    sources: list[Any] = [given]
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        sources = list(given)
    if not sources:
        raise InputError("needs at least one scenario", field="scenario")
    return sources


def make_cases(sources: Sequence[Source], request: Request) -> list[Case]:
    if request.plan and request.stock is not None and not request.targets:
        instead = "leave out the stock" if request.minimizes else "it needs a target in place of stock"
        raise InputError(f"is for planning, so {instead}", field="plan")
    has_budget_too = request.targets[1:] and any(axis.key == "budget" for axis in request.targets)
    if request.plans == (request.stock is not None) or (has_budget_too and not request.minimizes):
        raise InputError(
            "give either stock to score, or one of availability, fill_rate and budget to plan for, or a cost "
            "for the plan to minimize; availability and fill_rate may go together"
        )
    cases = []
    named = _load_all(sources, request.reading)
    for name, scenario in named:
        try:
            cases.append(Case(name, scenario, _make_task(scenario, request)))
        except InputError as error:
            if len(named) == 1:
                raise
            raise InputError(str(error), source=f"for {name}") from None
    return cases


def make_job(
    cases: Sequence[Case],
    axes: Sequence[Axis],
    only: Mapping[str, list[str] | None],
    variants: GivenVariants | None,
    scorer: Any,
) -> SweepJob:
    """Refuses a sweep that is too long, a key that names no number, or variants that the task refuses."""
    job: SweepJob
    if variants is None:
        job = GridJob(cases, axes, scorer, only)
    else:
        _refuse_grid(axes, only)
        job = make_study(cases, variants, axes, scorer)
    if job.rows > MAX_ROWS:
        raise InputError(f"a sweep of {job.rows:,} rows is above the limit of {MAX_ROWS:,}")
    job.check()
    return job


def _refuse_grid(axes: Sequence[Axis], only: Mapping[str, list[str] | None]) -> None:
    for axis in axes:
        if axis.kind != "target":
            cause = (
                "`variants` take the place of a grid; put this change in them, or sweep a list of scenarios that "
                "`vary` has changed"
            )
            raise InputError(cause, field=axis.kind)
    for field, names in only.items():
        if names is not None:
            way_out = f"give `variants` arrays that leave the other {field} as they are"
            if field == "types":
                way_out = "sweep a list of scenarios that `vary` has changed"
            raise InputError(f"confines only a grid; {way_out}", field=field)


def _load_all(sources: Sequence[Source], reading: Mapping[str, Any]) -> list[tuple[str, Scenario]]:
    """Each scenario under its own name or, where names repeat, under its file's or with its position."""
    scenarios = [load(source, **reading) for source in sources]
    names = [scenario.name for scenario in scenarios]
    if len(set(names)) < len(names):
        names = [
            os.fspath(x) if isinstance(x, str | os.PathLike) else n
            for x, n in zip(sources, names, strict=True)
        ]
    counts = Counter(names)
    names = [name if counts[name] == 1 else f"{name} ({k + 1})" for k, name in enumerate(names)]
    return list(zip(names, scenarios, strict=True))


def _make_task(scenario: Scenario, request: Request) -> SweepTask:
    if request.variants is not None:
        ScoredModel.of(
            scenario, "variants", "a {} scenario takes none; vary it over a grid, with scale or set"
        )
    if request.plans:
        return (_planning if scenario.arrays.has_formulas else _designing)(scenario, request)
    if not scenario.arrays.has_formulas or request.simulate not in (None, False):
        return _simulating(scenario, request)
    names, stock = _candidates(scenario, request.stock, request)
    options: dict[str, Any] = {"method": request.method, "max_states": request.max_states}
    if request.arithmetic:  # earlier journals, and users' own scorers, don't know this option
        options["arithmetic"] = request.arithmetic
    check_options(scenario, **options)
    return Scoring(names, stock, options | _detail_option(request.detail))


def _detail_option(given: object) -> dict[str, Any]:
    """Nothing if no further output is wanted, as earlier journals don't know this option.

    The task checks that the variants can give them, as the sweep itself may set the `horizon` that one needs.
    """
    detail = check_output_names(given)
    return {"detail": detail} if detail else {}


def _candidates(
    scenario: Scenario, stock: Any, request: Request
) -> tuple[Sequence[Any], Changes | np.ndarray]:
    if isinstance(stock, str | os.PathLike):
        stock = read_candidates(stock, scenario, **request.stock_options())
    names, stock = stock if isinstance(stock, Candidates) else (None, stock)
    batch = check_batch(scenario, stock)
    if not len(batch):
        raise InputError("has no candidates", field="stock")
    return names or range(len(batch)), stock if isinstance(stock, Changes) else batch.dense()


def _simulating(scenario: Scenario, request: Request) -> SweepTask:
    from sparescore.simulation import simulate
    from sparescore.simulation.outputs import OUTPUTS, check_detail
    from sparescore.simulation.systems import read_named_systems

    _refuse_unused(request, ("method", "max_states", "arithmetic"), "a simulation")
    given = {} if isinstance(request.simulate, bool | None) else request.simulate
    options = check_keywords(given, simulate, ["detail", "progress"], "simulate")
    detail = check_detail(scenario, True) if request.detail is True else check_output_names(request.detail)
    if request.detail and not (detail and set(detail).issubset(OUTPUTS)):
        way_out = "simulate to score by the formulas" if scenario.arrays.has_formulas else "detail"
        cause = (
            "a simulation gives only the overall figures, and an echelon's costs, flows, and availability and fill "
            f"rate by location or type; leave out {way_out}"
        )
        raise InputError(cause, field="detail")
    options |= _detail_option(detail)
    stock = request.stock
    if isinstance(stock, str | os.PathLike):
        names, system = read_named_systems(stock, scenario, **request.stock_options())
        stock, options = Candidates(names, system.pop("stock")), system | options
    return Simulating(*_candidates(scenario, stock, request), options)


def _planning(scenario: Scenario, request: Request) -> SweepTask:
    from sparescore.planning import optimize

    _refuse_unused(request, ("max_states", "arithmetic", "simulate"), "planning")
    check_options(scenario, method=request.method)
    options = check_keywords(request.plan or {}, optimize, [*TARGETS, "method", "scorer", "progress"], "plan")
    for key, missing in (("start", 0), ("guess", 0), ("maximum", MAX_STOCK)):
        if isinstance(options.get(key), str | os.PathLike):
            stock = read_stock(options[key], scenario, missing=missing, **request.stock_options())
            options[key] = check_allocation(scenario, stock, key)
    return Planning(options | {"method": request.method} | _detail_option(request.detail))


def _designing(scenario: Scenario, request: Request) -> SweepTask:
    from sparescore.support import design

    _refuse_unused(request, ("method", "max_states", "arithmetic"), "a design")
    if request.detail:
        raise InputError("a design gives only the overall figures; leave out detail", field="detail")
    if request.minimizes:
        cause = "is for an echelon; a support scenario is designed for an availability, at the least cost"
        raise InputError(cause, field="minimize")
    target = request.targets[-1]  # of two, the fill rate
    if target.key != "availability":
        raise InputError("a support system is designed for an availability", field=target.key)
    if not all(0 < value < 1 for value in target.values):
        raise InputError(f"must be between 0 and 1, got {quote(target.values)}", field=target.key)
    options: dict[str, Any] = {}
    for field, given in (("simulate", request.simulate), ("plan", request.plan)):
        if not isinstance(given, bool | None):
            options |= check_keywords(given, design, ["availability", "progress"], field)
    return Designing(options)


def _refuse_unused(request: Request, fields: Sequence[str], work: str) -> None:
    for field in fields:
        if (value := getattr(request, field)) not in (None, False):
            raise InputError(f"{work} has no use for it, got {quote(value)}", field=field)
