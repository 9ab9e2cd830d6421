"""The settings of a simulation, checked in the same words for local and remote calls."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

from sparescore.errors import InputError, quote, unknown
from sparescore.limits import MAX_NUMBER
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.scenarios.support import POLICIES

SHAPES = ("exponential", "fixed", "lognormal")
DEFAULT_PRECISION = 0.005
DEFAULT_EVENTS = 200_000_000
MAX_EVENTS = 10**12
MAX_RUNS = 2_000_000  # candidates × replications
MAX_CV = 10


class Settings(NamedTuple):
    """The arguments of `simulate` of the same names. None is left to the scenario or the run."""

    seed: int
    precision: float | None  # None when the replications are given
    replications: int | None
    warmup: float | None
    length: float | None
    max_events: int
    repair_times: str
    order_times: str
    cv: float | None  # None when no time is lognormal
    policy: str | None  # None but in a support scenario


def check_settings(
    scenario: Scenario,
    *,
    seed: int = 0,
    precision: float | None = None,
    replications: int | None = None,
    warmup: float | None = None,
    length: float | None = None,
    max_events: int = DEFAULT_EVENTS,
    repair_times: str = "exponential",
    order_times: str = "fixed",
    cv: float | None = None,
    policy: str | None = None,
) -> Settings:
    """The settings with their defaults filled in."""
    check_scenario(scenario)
    if replications is None:
        precision = real("precision", DEFAULT_PRECISION if precision is None else precision, 1e-6, 1)
    elif precision is None:
        replications = whole("replications", replications, 2, MAX_RUNS)
    else:
        raise InputError("give either precision or replications, not both", field="precision")
    shapes = choice("repair_times", repair_times, SHAPES), choice("order_times", order_times, SHAPES)
    if "lognormal" in shapes:
        cv = real("cv", 1 if cv is None else cv, 0, MAX_CV)
    elif cv is not None:
        raise InputError("only lognormal times take it; set repair_times or order_times", field="cv")
    if scenario.model == "support":
        policy = choice("policy", scenario.arrays.policy if policy is None else policy, POLICIES)
    elif policy is not None:
        raise InputError(
            f"only a support scenario takes it, and this one is {scenario.model}", field="policy"
        )
    return Settings(
        seed=whole("seed", seed, 0, 2**64 - 1),
        precision=precision,
        replications=replications,
        warmup=None if warmup is None else real("warmup", warmup, 0, MAX_NUMBER),
        length=None if length is None else real("length", length, 1 / MAX_NUMBER, MAX_NUMBER),
        max_events=whole("max_events", max_events, 1, MAX_EVENTS),
        repair_times=repair_times,
        order_times=order_times,
        cv=cv,
        policy=policy,
    )


def real(field: str, value: Any, least: float, most: float) -> float:
    if not _is_between(value, least, most):
        raise InputError(f"must be a number from {least:g} to {most:g}, got {quote(value)}", field=field)
    return float(value)


def whole(field: str, value: Any, least: int, most: int) -> int:
    if not _is_between(value, least, most) or value != int(value):
        raise InputError(
            f"must be a whole number from {least:,} to {most:,}, got {quote(value)}", field=field
        )
    return int(value)


def choice(field: str, value: object, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(unknown("choice", value, known), field=field)
    return value


def _is_between(value: Any, least: float, most: float) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and bool(least <= value <= most)
