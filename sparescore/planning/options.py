"""The options of a plan, checked in the same words for the library, the client and the server."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from jaxcore.methods import METHODS
from sparescore.batch import check_allocation
from sparescore.common.checks import check_choice, check_flag, check_number, check_whole
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError
from sparescore.options import check_options
from sparescore.planning.averaging import check_plan_variants
from sparescore.planning.goal import SCOPES, Goal, check_goal
from sparescore.planning.greedy import GREEDY
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.variants import CheckedVariants, Variants, check_varied_method, varied_topology

PROCEDURES = ("search", *GREEDY)
"""The values that `optimize` takes for `procedure`. The first is the default."""
Target = float | Mapping[str, float] | str | os.PathLike[str]
CONFIRMATIONS = ("exact", "simulation")


class PlanOptions(NamedTuple):
    """The arguments of `optimize`, with their defaults filled in."""

    goal: Goal
    method: str
    start: Int[np.ndarray, "items locations"]
    maximum: Int[np.ndarray, "items locations"]  # MAX_STOCK where there is no cap
    rebalance: bool
    procedure: str
    effort: float
    rescore: str | None
    confirm: str | None
    seed: int
    variants: CheckedVariants | None
    guess: Int[np.ndarray, "items locations"] | None = None


def check_plan_options(
    scenario: Scenario,
    *,
    availability: Target | None = None,
    fill_rate: Target | None = None,
    budget: float | None = None,
    spend: float | None = None,
    per_item: bool = False,
    per_location: bool = False,
    per_type: bool = False,
    objective: str = "availability",
    method: str | None = None,
    start: ArrayLike | None = None,
    rebalance: bool = False,
    maximum: ArrayLike | None = None,
    procedure: str = "search",
    effort: float = 1,
    rescore: str | None = None,
    confirm: str | None = None,
    seed: int = 0,
    variants: Variants | None = None,
    guess: ArrayLike | None = None,
    minimize: str | None = None,
) -> PlanOptions:
    """Scores nothing, and imports no JAX."""
    ScoredModel.of(check_scenario(scenario), refusal="a {} scenario is planned by `design`")
    method = check_options(scenario, method=method).method
    held = np.zeros(scenario.shape) if start is None else check_allocation(scenario, start, "start")
    held, caps = held.astype(np.int64), _check_maximum(scenario, maximum)
    targets = {
        "availability": availability,
        "fill_rate": fill_rate,
        "per_item": per_item,
        "per_location": per_location,
        "per_type": per_type,
    }
    goal = check_goal(
        scenario,
        **read_target_tables(scenario, targets),
        budget=budget,
        spend=spend,
        objective=objective,
        existing=scenario.arrays.stock_cost(held),
        minimize=minimize,
    )
    if minimize is not None:
        _check_beside_minimize(procedure, rebalance, variants)
        Echelon.of(scenario).check_optional_repairs(METHODS[scenario.model][method])
    if (varied := check_plan_variants(scenario, variants)) is not None:
        goal = replace(goal, variants=len(varied))
    _check_procedure(scenario, procedure)
    if rebalance := check_flag("rebalance", rebalance):
        if start is None:
            raise InputError("needs start, the existing stock that may move", field="rebalance")
        if procedure != "search":
            raise InputError(f"the procedure {procedure!r} only adds spares; use 'search'", field="rebalance")
    _check_room(scenario, held, caps, rebalance)
    guessed = None if guess is None else check_allocation(scenario, guess, "guess").astype(np.int64)
    if guessed is not None and procedure != "search":
        raise InputError(f"the procedure {procedure!r} has a start of its own; use 'search'", field="guess")
    if confirm is not None:
        _check_confirm(scenario, goal, varied, confirm)
    if rescore is not None:
        _check_rescore(scenario, varied, rescore)
    effort, seed = check_number("effort", effort), check_whole("seed", seed, 0, 2**64 - 1)
    return PlanOptions(
        goal, method, held, caps, rebalance, procedure, effort, rescore, confirm, seed, varied, guessed
    )


def read_target_tables(scenario: Scenario, options: dict[str, Any], **reading: Any) -> dict[str, Any]:
    """The options with a table's targets in place of its path. It also says which scope has them."""
    for figure in ("availability", "fill_rate"):
        path = options[figure]
        if isinstance(path, os.PathLike) or (isinstance(path, str) and Path(path).suffix[1:].isalpha()):
            from sparescore.tables import read_targets

            targets, scope = read_targets(path, scenario, figure=figure, **reading)
            for other in (f"per_{x}" for x in SCOPES if x != scope):
                if check_flag(other, options.get(other, False)):
                    cause = f"has targets by {scope}, and so all targets must be by {scope} alone"
                    raise InputError(cause, source=str(path), field=other)
            options = options | {figure: targets, f"per_{scope}": True}
    return options


def _check_beside_minimize(procedure: str, rebalance: bool, variants: object) -> None:
    afterwards = "plan with minimize first, and then plan the stock of `plan.decided` with"
    if check_flag("rebalance", rebalance):
        raise InputError(f"is not offered beside minimize; {afterwards} rebalance", field="rebalance")
    if variants is not None:
        raise InputError(f"are not offered beside minimize; {afterwards} variants", field="variants")
    if procedure != "search":
        raise InputError("minimize has only the procedure 'search'; use that", field="procedure")


def _check_confirm(scenario: Scenario, goal: Goal, variants: CheckedVariants | None, confirm: str) -> None:
    """Refuse now what the check would refuse after the search. The other check is the way out, if it can."""
    check_choice("confirm", confirm, CONFIRMATIONS, "check")
    if goal.target is None:
        lack = "and there is none" if goal.budget is None else "not to a budget"
        raise InputError(f"applies to a target, {lack}", field="confirm")
    exact = METHODS[scenario.model]["exact"]
    topology = None if variants is None else varied_topology(scenario, variants, exact)
    causes = {"exact": ScoredModel.of(scenario).why_unable(exact, topology), "simulation": None}
    if goal.per_item:
        causes["simulation"] = "a simulation gives no figures by item"
    elif goal.scopes and scenario.model != "echelon":
        causes["simulation"] = f"a simulation gives only the overall figures of a {scenario.model} scenario"
    elif variants is not None:
        causes["simulation"] = "a simulation has only the scenario's own numbers, and no variants"
    if cause := causes.pop(confirm):
        other, other_cause = causes.popitem()
        way_out = f"plan without a check, as {other_cause}" if other_cause else f"confirm by {other!r}"
        raise InputError(f"{cause}; {way_out}", field="confirm")


def _check_rescore(scenario: Scenario, variants: CheckedVariants | None, method: str) -> None:
    """Refuse now what the method would refuse after the search."""
    try:
        check_options(scenario, method=method)
        if variants is not None:
            check_varied_method(scenario, variants, method)
    except InputError as error:
        raise error.replace(field="rescore") from None


def _check_procedure(scenario: Scenario, procedure: str) -> None:
    check_choice("procedure", procedure, PROCEDURES, "procedure")
    if procedure in GREEDY and (model := GREEDY[procedure].model) not in (None, scenario.model):
        cause = f"{procedure!r} is for the {model} model, and this scenario's is {scenario.model}"
        raise InputError(cause, field="procedure")


def _check_room(
    scenario: Scenario,
    start: Int[np.ndarray, "items locations"],
    maximum: Int[np.ndarray, "items locations"],
    rebalance: bool,
) -> None:
    if rebalance:
        for item in np.flatnonzero(start.sum(axis=1) > maximum.sum(axis=1))[:1]:
            cause = f"the existing stock of {start[item].sum()} is above the maximum of {maximum[item].sum()} in all"
            raise InputError(cause, field="start", item=scenario.items[item])
        return
    for item, location in np.argwhere(start > maximum)[:1]:
        cause = (
            f"the existing stock of {start[item, location]} is above the maximum of {maximum[item, location]}"
        )
        raise InputError(
            cause, field="start", item=scenario.items[item], location=scenario.locations[location]
        )


def _check_maximum(scenario: Scenario, maximum: ArrayLike | None) -> Int[np.ndarray, "items locations"]:
    items, locations = scenario.shape
    try:
        caps = np.asarray(MAX_STOCK if maximum is None else maximum)
    except ValueError:
        raise InputError("expected numbers, in rows of equal length", field="maximum") from None
    if caps.dtype.kind in "iuf":
        caps = np.minimum(caps.astype(float), MAX_STOCK)
    if caps.shape == (items,) and items > 1:
        if items == locations:
            cause = f"could be by item or by location; give the shape [{items}, 1] or [1, {locations}]"
            raise InputError(cause, field="maximum")
        caps = caps[:, None]
    try:
        caps = np.broadcast_to(caps, (1, items, locations))
    except ValueError:
        cause = (
            f"expected one number, one for each item or location, or the shape [{items} items, "
            f"{locations} locations], got {list(caps.shape)}"
        )
        raise InputError(cause, field="maximum") from None
    return check_allocation(scenario, caps, "maximum").astype(np.int64)
