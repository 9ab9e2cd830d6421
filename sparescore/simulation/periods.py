"""How a replication divides into periods, and how many of them a call may have."""

from __future__ import annotations

import math

from sparescore.common.checks import check_number
from sparescore.common.limits import MAX_NUMBER
from sparescore.errors import InputError
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.scenario import Scenario

MAX_PERIOD_FIGURES = 5_000_000  # so that they fit in a server's usual reply
_ROUNDING = 1 + 1e-12  # a length of 0.3 has three periods of 0.1


def check_period(scenario: Scenario, period: object, length: float | None) -> float | None:
    if period is None:
        return None
    if not isinstance(scenario.arrays, Echelon):
        cause = (
            f"only an echelon scenario has periods, and this one is {scenario.model}; leave it out, or describe "
            "the fleet as an echelon"
        )
        raise InputError(cause, field="period")
    period = check_number("period", period, 1 / MAX_NUMBER, MAX_NUMBER)
    if length is not None and period > length * _ROUNDING:
        cause = f"{period:.6g} is longer than the length of {length:.6g}; raise the length, or leave it out"
        raise InputError(cause, field="period")
    return period


def periods_in(length: float, period: float | None) -> int:
    """The whole periods in this length, and at least one."""
    return max(math.floor(length / period * _ROUNDING), 1) if period else 1


def most_periods(scenario: Scenario, candidates: int) -> int:
    """How many each candidate may have, in all its replications."""
    return MAX_PERIOD_FIGURES // (max(candidates, 1) * _figures(scenario))


def check_periods(scenario: Scenario, candidates: int, periods: int) -> None:
    if periods > most_periods(scenario, candidates):
        each = f"{candidates:,} candidates × " if candidates > 1 else ""
        cause = (
            f"{each}{periods:,} periods × {_figures(scenario):,} figures (overall, by "
            f"location and by type) is above the limit of {MAX_PERIOD_FIGURES:,}; take a longer period, a shorter "
            "length, or fewer candidates or replications"
        )
        raise InputError(cause, field="period")


def _figures(scenario: Scenario) -> int:
    """Of one period. A replication first has them by fleet."""
    return 1 + max(len(scenario.locations) + len(scenario.types), len(scenario.fleets))
