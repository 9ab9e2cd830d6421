"""The steps of a sweep as `Variants`, wherever its changes allow, so that one call scores many."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.methods import METHODS
from sparescore.options import check_options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.axes import Axis
from sparescore.sweeping.tasks import Scoring, SweepTask, detail_width
from sparescore.variants import Variants, check_values, varied_numbers

_WORK = 2**23  # the most points that one call scores; the journal is written after each call
_NUMBERS = 2**20  # the most numbers in a call's variants, or in its further outputs


class _Change(NamedTuple):
    axis: Axis
    key: str  # a key of `Scenario.numbers`
    rows: Int[np.ndarray, "..."] | None  # how many rows it reaches in each entry; None if it is not confined

    def values(self, scenario: Scenario, steps: Int[np.ndarray, " variants"]) -> Float[np.ndarray, "..."]:
        values = np.array(self.axis.values)[steps]
        if self.rows is None:
            return values
        values = values.reshape(-1, *[1] * self.rows.ndim)
        if self.axis.kind == "scale":
            return np.where(self.rows > 0, values, 1)
        return np.where(self.rows > 0, values, scenario.numbers[self.key])


class Batching(NamedTuple):
    changes: Sequence[_Change]  # one for each axis
    size: int  # how many variants one call takes

    def variants(self, scenario: Scenario, steps: Sequence[Int[np.ndarray, " variants"]]) -> Variants:
        """The `Variants` of one call. `steps` has, for each axis, each variant's position on it."""
        parts: dict[str, dict[str, Any]] = {"scale": {}, "set": {}}
        for change, own in zip(self.changes, steps, strict=True):
            parts[change.axis.kind][change.key] = change.values(scenario, own)
        return Variants(scale=parts["scale"], set=parts["set"])


def find_batching(
    scenario: Scenario,
    task: SweepTask,
    axes: Sequence[Axis],
    only: Mapping[str, list[str] | None],
    scorer: Any,
) -> Batching | None:
    """How the sweep's variants can be scored together, or None if each needs a scenario of its own."""
    if not isinstance(task, Scoring) or not takes_variants(scorer):
        return None
    changes = [change for axis in axes if (change := _as_change(scenario, axis, only))]
    if not axes or len({(x.axis.kind, x.key) for x in changes}) < len(axes):
        return None
    size = variants_a_call(scenario, task, candidates=len(task.candidates), numbers=math.prod(scenario.shape))
    return Batching(changes, size)


def takes_variants(scorer: Any) -> bool:
    """A scorer of the user's may be older than variants."""
    return "variants" in inspect.signature(scorer.score).parameters


def variants_a_call(scenario: Scenario, task: Scoring, *, candidates: int, numbers: int) -> int:
    """How many variants one call should score, if each has so many candidates and holds so many numbers."""
    method = METHODS[scenario.model][check_options(scenario, **task.options).method]
    if not method.wide:  # it takes them one at a time, and each may take long
        return 1
    work = math.prod(scenario.shape) * candidates * method.cost
    detail = candidates * detail_width(scenario, task.detail)
    return max(1, min(_WORK // work, _NUMBERS // max(numbers, detail)))


def warned_alike(
    scenario: Scenario, variants: Variants, valid: Bool[np.ndarray, " variants"]
) -> list[Int[np.ndarray, " _"]]:
    """The valid variants, in groups whose scenarios would give the same warnings."""
    with np.errstate(over="ignore", invalid="ignore"):
        numbers = varied_numbers(scenario, check_values(scenario, variants), slice(None))
        warned = ScoredModel.of(scenario).warned_of(numbers)
    group = (
        np.zeros(1, int)
        if np.ptp(warned, axis=1).max() == 0
        else np.unique(warned, axis=1, return_inverse=True)[1]
    )
    group = np.where(valid, group, -1)
    return [np.flatnonzero(group == k) for k in np.unique(group[valid])]


def _as_change(scenario: Scenario, axis: Axis, only: Mapping[str, list[str] | None]) -> _Change | None:
    model = ScoredModel.of(scenario)
    keys = {
        x: key
        for key, cells in model.vary_rules.numbers.items()
        for x in (key, f"{cells.table}.{cells.field}")
    }
    if (key := keys.get(axis.key)) is None or key not in scenario.numbers:
        return None
    if all(names is None for names in only.values()):
        return _Change(axis, key, None)
    if "types" in only:  # the arrays of variants have no axis for them
        return None
    scaling = axis.kind == "scale"
    rows = scenario.rows_changed(key, scaling, **only)
    if not rows.any():  # `vary` may give these rows a number that they lack, which no variant can
        return None
    if key == "demand" and not scaling and (rows > 1).any():
        # An array keeps the shares of a point's rows, while one number makes them equal. The variance ratios differ.
        return None
    # An array sets every row, also those not chosen, to its value in `numbers`. In a row that leaves the number
    # out, that would state a 0.
    left_out = np.isnan(getattr(model.stated, key)[..., 0]) & (scenario.rows_changed(key, scaling) > rows)
    return None if not scaling and left_out.any() else _Change(axis, key, rows)
