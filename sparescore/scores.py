"""What a scorer returns."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.costs import FLOWS, TOTALS
from sparescore.common.limits import MAX_OUTPUT_NUMBERS, MAX_SCORES
from sparescore.errors import InputError

FIGURES = ("availability", "fill_rate", "backorders")
HEADLINE = ("cost", *FIGURES)
DETAIL = (
    "item_availability",
    "item_fill_rate",
    "item_backorders",
    "location_availability",
    "location_fill_rate",
    "location_backorders",
    "site_fill_rate",
    "site_backorders",
    "site_stockout",
)
# `detail=True` stays at the outputs that every version of the server knows. The others are asked for by name.
NAMED_DETAIL = (*DETAIL, "site_availability")
COST_DETAIL = (*TOTALS, *FLOWS, "site_loans")
CONTRACT_DETAIL = (
    *("type_availability", "type_fill_rate", "site_emergencies"),
    *("fleet_availability", "demand_availability", "demand_fill_rate"),
)
ECHELON_DETAIL = (*COST_DETAIL, *CONTRACT_DETAIL)
ALL_DETAIL = (*NAMED_DETAIL, *ECHELON_DETAIL)
MONEY = ("cost", *TOTALS)  # the outputs that are printed as sums of money
_AXES: dict[str, tuple[str, ...]] = {
    **{kind: (f"{kind}s",) for kind in ("item", "location", "type", "fleet")},
    "site": ("items", "locations"),
    "demand": ("items", "fleets"),
}
_NO_DETAIL = dict.fromkeys(ALL_DETAIL)


class Axes(NamedTuple):
    """The lengths of the axes that a scenario's outputs can have."""

    items: int
    locations: int
    types: int
    fleets: int


class Status(IntEnum):
    """Whether a candidate could be scored. If not, it keeps its `cost` and gets the worst of all else, and no flows."""

    OK = 0
    NOT_CONVERGED = 1
    TOO_LARGE = 2
    INVALID = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """One entry a candidate, and with variants that are not paired one row of those a variant.

    A further output is None unless `detail` asked for it.
    """

    method: str
    status: Int[np.ndarray, "*variants candidates"]
    cost: Float[np.ndarray, "*variants candidates"]
    availability: Float[np.ndarray, "*variants candidates"]
    fill_rate: Float[np.ndarray, "*variants candidates"]
    backorders: Float[np.ndarray, "*variants candidates"]
    item_availability: Float[np.ndarray, "*variants candidates items"] | None = None
    item_fill_rate: Float[np.ndarray, "*variants candidates items"] | None = None
    item_backorders: Float[np.ndarray, "*variants candidates items"] | None = None
    location_availability: Float[np.ndarray, "*variants candidates locations"] | None = None
    location_fill_rate: Float[np.ndarray, "*variants candidates locations"] | None = None
    location_backorders: Float[np.ndarray, "*variants candidates locations"] | None = None
    site_fill_rate: Float[np.ndarray, "*variants candidates items locations"] | None = None
    site_backorders: Float[np.ndarray, "*variants candidates items locations"] | None = None
    site_stockout: Float[np.ndarray, "*variants candidates items locations"] | None = None
    site_availability: Float[np.ndarray, "*variants candidates items locations"] | None = None
    cost_rate: Float[np.ndarray, "*variants candidates"] | None = None
    """The cost of holding, repairs, orders, purchases, loans, emergencies and downtime in a unit of time."""
    life_cycle_cost: Float[np.ndarray, "*variants candidates"] | None = None
    """The price of spares, resources and servers, and the present value of `cost_rate` up to the horizon."""
    site_repairs: Float[np.ndarray, "*variants candidates items locations"] | None = None
    """In a unit of time, as are `site_orders`, which include purchases, and `site_loans`, the parts borrowed."""
    site_orders: Float[np.ndarray, "*variants candidates items locations"] | None = None
    site_loans: Float[np.ndarray, "*variants candidates items locations"] | None = None
    type_availability: Float[np.ndarray, "*variants candidates types"] | None = None
    type_fill_rate: Float[np.ndarray, "*variants candidates types"] | None = None
    site_emergencies: Float[np.ndarray, "*variants candidates items locations"] | None = None
    """The express shipments in a unit of time."""
    fleet_availability: Float[np.ndarray, "*variants candidates fleets"] | None = None
    """In the order of `Scenario.fleets`."""
    demand_availability: Float[np.ndarray, "*variants candidates items fleets"] | None = None
    """Each item's factor in each fleet's availability. The last factor is the share of time out of maintenance."""
    demand_fill_rate: Float[np.ndarray, "*variants candidates items fleets"] | None = None

    def __len__(self) -> int:
        return len(self.status)


def overall_figures(detail: Collection[str]) -> tuple[str, ...]:
    """The outputs with one number a candidate, in a call with this `detail`."""
    return *HEADLINE, *(name for name in TOTALS if name in detail)


def output_axes(name: str) -> tuple[str, ...]:
    """The fields of `Axes` that one candidate's output `name` has."""
    return _AXES.get(name.partition("_")[0], ())


def output_shape(name: str, axes: Axes) -> tuple[int, ...]:
    """The shape of one candidate's output `name`."""
    return tuple([getattr(axes, axis) for axis in output_axes(name)])


def blank_scores(count: int | tuple[int, ...], axes: Axes, method: str, detail: Iterable[str]) -> Scores:
    """Room for the scores of `count` candidates, or variants and candidates, to be filled in piece by piece."""
    return as_scores(method, blank_outputs(count, axes, detail))


def as_scores(method: str, outputs: dict[str, np.ndarray]) -> Scores:
    """`Scores(method=method, **outputs)`, without the microseconds of setting frozen fields one by one."""
    scores = object.__new__(Scores)
    vars(scores).update(_NO_DETAIL, method=method, **outputs)
    return scores


def blank_outputs(count: int | tuple[int, ...], axes: Axes, detail: Iterable[str]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {"status": np.zeros(count, np.int8)}
    for name in HEADLINE:
        arrays[name] = np.empty(count)
    for name in detail:
        arrays[name] = np.empty(arrays["status"].shape + output_shape(name, axes))
    return arrays


def check_size(count: int, axes: Axes, detail: Iterable[str], field: str) -> None:
    """Refuse too many scores. Changes and variants take little room, but can ask for more than memory holds."""
    numbers = count * (len(HEADLINE) + sum([math.prod(output_shape(name, axes)) for name in detail]))
    if count > MAX_SCORES or numbers > MAX_OUTPUT_NUMBERS:
        raise InputError(
            f"asks for {count:,} scores with {numbers:,} numbers in all, but one call has a limit of "
            f"{MAX_SCORES:,} scores and {MAX_OUTPUT_NUMBERS:,} numbers; score them in parts, numbered from 0",
            field=field,
        )
