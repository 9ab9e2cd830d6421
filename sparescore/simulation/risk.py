"""How bad a period can be: the percentiles of its availability, and its chance of missing a target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from sparescore.common.checks import check_array, check_choice
from sparescore.errors import InputError
from sparescore.simulation.results import Estimate, Simulated

PERCENTILES = (5, 10, 50, 90, 95)
_ROUNDING = 1e-12  # a period at 1 − 0.03 meets a target of 0.97


@dataclass(frozen=True, eq=False)
class PeriodRisk:
    """Each array has one entry a candidate, or a row of locations or types for each."""

    percentiles: dict[int, Float[np.ndarray, "candidates ..."]]
    """By 5, 10, 50, 90 and 95: the availability that so many periods in a hundred stay below."""
    miss_chance: Estimate[Float[np.ndarray, "candidates ..."]] | None
    """The share of periods below the target, if there is one."""


def period_risk(result: Simulated, target: ArrayLike | None = None, *, by: str | None = None) -> PeriodRisk:
    """Sum up the periods of `simulate(..., period=...)`: overall, or `by` "location" or "type".

    `target` is an availability. With `by` it may also be a list, with one for each location or type.
    """
    from sparescore.simulation.intervals import share_of_periods  # it brings SciPy

    if not isinstance(result, Simulated) or result.period is None:
        raise InputError("expected what `simulate` returns when it is given a period", field="result")
    prefix = "" if by is None else check_choice("by", by, ("location", "type")) + "_"
    periods = getattr(result, f"{prefix}period_availability")
    if periods is None:
        raise InputError("the scenario has no types; give it `fleets` rows, or ask by location", field="by")
    percentiles = dict(zip(PERCENTILES, np.percentile(periods, PERCENTILES, axis=-1), strict=True))
    if target is None:
        return PeriodRisk(percentiles, None)
    missed = periods < check_target(target, periods.shape[1:-1], by)[..., None] - _ROUNDING
    in_each = periods.shape[-1] // result.replications
    by_replication = missed.reshape(*periods.shape[:-1], result.replications, in_each)
    return PeriodRisk(percentiles, share_of_periods(by_replication))


def check_target(
    target: ArrayLike, shape: tuple[int, ...] = (), by: str | None = None
) -> Float[np.ndarray, "*groups"]:
    array = check_array("target", target).astype(np.float64)
    if array.shape not in ((), shape):
        each = f", or one for each of the {shape[0]:,} {by}s" if shape else ""
        raise InputError(f"expected one number{each}, got the shape {list(array.shape)}", field="target")
    for value in array[~((array >= 0) & (array <= 1))][:1]:
        raise InputError(f"must be an availability from 0 to 1, got {value:.15g}", field="target")
    return array
