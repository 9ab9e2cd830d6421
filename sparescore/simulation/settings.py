"""The settings of a simulation, checked in the same words for local and remote calls."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from sparescore.common.checks import check_choice, check_number, check_whole
from sparescore.common.limits import MAX_NUMBER
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.scenarios.support import POLICIES, Support
from sparescore.simulation.outputs import check_detail
from sparescore.simulation.periods import check_period

SHAPES = ("exponential", "fixed", "lognormal")
DEFAULT_PRECISION = 0.005
DEFAULT_EVENTS = 200_000_000
MAX_EVENTS = 10**12
MAX_RUNS = 2_000_000  # candidates × replications
MAX_CV = 10


class RunSettings(NamedTuple):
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
    policy: str | None  # None unless it is a support scenario
    detail: tuple[str, ...] | None
    period: float | None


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
    detail: bool | str | Iterable[str] | None = None,
    period: float | None = None,
) -> RunSettings:
    """The settings with their defaults filled in."""
    check_scenario(scenario)
    if replications is None:
        precision = check_number("precision", DEFAULT_PRECISION if precision is None else precision, 1e-6, 1)
    elif precision is None:
        replications = check_whole("replications", replications, 2, MAX_RUNS)
    else:
        raise InputError("give either precision or replications, not both", field="precision")
    shapes = (
        check_choice("repair_times", repair_times, SHAPES),
        check_choice("order_times", order_times, SHAPES),
    )
    if "lognormal" in shapes:
        cv = check_number("cv", 1 if cv is None else cv, 0, MAX_CV)
    elif cv is not None:
        raise InputError("only lognormal times take it; set repair_times or order_times", field="cv")
    if policy is None:
        policy = scenario.arrays.default_policy
    else:
        Support.of(scenario, "policy")
        check_choice("policy", policy, POLICIES)
    length = None if length is None else check_number("length", length, 1 / MAX_NUMBER, MAX_NUMBER)
    return RunSettings(
        seed=check_whole("seed", seed, 0, 2**64 - 1),
        precision=precision,
        replications=replications,
        warmup=None if warmup is None else check_number("warmup", warmup, 0, MAX_NUMBER),
        length=length,
        max_events=check_whole("max_events", max_events, 1, MAX_EVENTS),
        repair_times=repair_times,
        order_times=order_times,
        cv=cv,
        policy=policy,
        detail=check_detail(scenario, detail),
        period=check_period(scenario, period, length),
    )
