"""The candidates of a simulation, checked in the same words for local and remote calls."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from sparescore.batch import Batch, Changes, check_batch
from sparescore.common.checks import check_array
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError, quote
from sparescore.scenarios.scenario import Scenario
from sparescore.scenarios.support import Support
from sparescore.simulation.results import SimulationWarning

DECISIONS = Support.decisions
COUNTS = ("resources", "trucks")


class Candidate(NamedTuple):
    """Resources and trucks that are None are ample and free. A share that is None is 0."""

    stock: Int[np.ndarray, "items locations"]
    resources: Int[np.ndarray, "resources locations"] | None = None
    trucks: Int[np.ndarray, " trucks"] | None = None
    discard: Float[np.ndarray, "items locations"] | None = None
    outsource: Float[np.ndarray, "items locations"] | None = None


@dataclass(frozen=True, eq=False)
class CandidateBatch:
    stock: Batch
    decisions: dict[str, np.ndarray]  # those given; the first axis has one entry for all, or one for each

    def __len__(self) -> int:
        return len(self.stock)

    def __getitem__(self, k: int) -> Candidate:
        own = {name: array[k % len(array)] for name, array in self.decisions.items()}
        return Candidate(self.stock.piece(k, k + 1).dense()[0], **own)


def check_candidates(
    scenario: Scenario,
    stock: ArrayLike | Changes,
    *,
    resources: ArrayLike | None = None,
    trucks: ArrayLike | None = None,
    discard: ArrayLike | None = None,
    outsource: ArrayLike | None = None,
    policy: str | None = None,
) -> CandidateBatch:
    """Refuse anything that is not a batch of valid candidates for `scenario`, and warn of idle shares."""
    given = {"resources": resources, "trucks": trucks, "discard": discard, "outsource": outsource}
    candidates = check_decisions(scenario, check_batch(scenario, stock), given)
    _warn_of_overruled(scenario, candidates.decisions, policy)
    return candidates


def check_decisions(
    scenario: Scenario, batch: Batch, given: Mapping[str, ArrayLike | None]
) -> CandidateBatch:
    """`check_candidates`, for stock that is already checked."""
    return CandidateBatch(
        batch, {name: _check(scenario, name, x, len(batch)) for name, x in given.items() if x is not None}
    )


def axes(scenario: Scenario, decision: str) -> dict[str, Sequence[str]]:
    """The names along each axis of one candidate's `decision`."""
    return {axis: getattr(Support.of(scenario, decision), axis) for axis in DECISIONS[decision]}


def _warn_of_overruled(scenario: Scenario, shares: Mapping[str, np.ndarray], policy: str | None) -> None:
    """Warn of outsourcing at points that keep no repairs. Stored designs have it, so it is not refused."""
    if "outsource" not in shares:
        return
    model = Support.of(scenario)
    keeps_none = model.can_repair[:, None] & (model.repair_share == 0) & (policy == "fixed-share")
    causes = {
        "all that fails there is discarded": shares.get("discard", 0) == 1,
        "its repair_share is 0, so under fixed-share it keeps no repair to outsource": keeps_none,
    }
    for cause, holds in causes.items():
        overruled = (holds & (shares["outsource"] > 0)).any(axis=0)
        for item, location in np.argwhere(overruled)[:1]:
            others = f" (and {overruled.sum() - 1:,} more)" if overruled.sum() > 1 else ""
            place = f"item {quote(scenario.items[item])}, location {quote(scenario.locations[location])}"
            note = f"outsource, {place}{others}: has no effect, as {cause}"
            warnings.warn(note, SimulationWarning, stacklevel=4)


def _check(scenario: Scenario, field: str, value: ArrayLike, count: int) -> np.ndarray:
    names = axes(scenario, field)
    shape = tuple(len(x) for x in names.values())
    array = check_array(field, value)
    if not array.size and 0 in shape:  # as lists, a table with no rows loses its columns
        array = np.zeros(shape)
    if array.shape not in ((), shape, (1, *shape), (count, *shape)):
        wanted = ", ".join(f"{len(x)} {axis}" for axis, x in names.items())
        cause = f"expected the shape [{wanted}] or [{count} candidates, {wanted}], got {list(array.shape)}"
        raise InputError(cause, field=field)
    array = (array if array.ndim > len(shape) else np.broadcast_to(array, (1, *shape))).astype(np.float64)

    def refuse(bad: Bool[np.ndarray, "candidates ..."], rule: str) -> None:
        for candidate, *index in np.argwhere(bad)[:1]:
            place = {axis[:-1]: x[k] for (axis, x), k in zip(names.items(), index, strict=True)}
            kind = "".join(f"{key} {quote(place.pop(key))} " for key in ("resource", "truck") if key in place)
            cause = f"{kind}{rule}, got {array[candidate, *index]:.15g}"
            number = candidate if len(array) > 1 else None
            raise InputError(
                cause, field=field, candidate=number, item=place.get("item"), location=place.get("location")
            )

    if field in COUNTS:
        valid = (array >= 0) & (array <= MAX_STOCK) & (array == np.floor(array))
        refuse(~valid, f"must be a whole number from 0 to the limit of {MAX_STOCK:,}")
        return array.astype(np.int64)
    refuse(~((array >= 0) & (array <= 1)), "must be a share from 0 to 1")
    if field == "discard":
        refuse(
            (array > 0) & ~Support.of(scenario).can_buy[:, None],
            "must be 0, as the item has no purchase_time",
        )
    else:
        refuse(
            (array > 0) & ~Support.of(scenario).can_outsource, "must be 0, as the location has no outsourcing"
        )
    return array
