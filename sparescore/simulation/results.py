"""What a simulation returns."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Int

FIGURES = ("availability", "fill_rate", "backorders", "running_cost")
Value = TypeVar("Value")


class SimulationWarning(UserWarning):
    """A simulation ended, but its figures are weaker than was asked for."""


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Value]):
    """A mean, and the ends of its 95% interval."""

    mean: Value
    low: Value
    high: Value


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated:
    """One entry a candidate. All candidates met the same failures, in the same replications."""

    cost: Float[np.ndarray, " candidates"]
    """What is bought at the start, plus the mean running cost."""
    availability: Estimate[Float[np.ndarray, " candidates"]]
    fill_rate: Estimate[Float[np.ndarray, " candidates"]]
    backorders: Estimate[Float[np.ndarray, " candidates"]]
    running_cost: Estimate[Float[np.ndarray, " candidates"]]
    """Repairs, transport and purchases over a support scenario's horizon. 0 in the other models."""
    failures: Int[np.ndarray, " candidates"]
    """The failures after warm-up, in all replications."""
    stockouts: Int[np.ndarray, " candidates"]
    """Those that found no spare: at their location, or in a pool anywhere."""
    events: Int[np.ndarray, " candidates"]
    imprecise: Bool[np.ndarray, " candidates"]
    """Whether a limit ended the run before it reached the precision."""
    too_few_stockouts: Bool[np.ndarray, " candidates"]
    """Whether the interval of the backorders is only a rough bound."""
    replications: int
    warmup: float
    length: float
    cost_rate: Estimate[Float[np.ndarray, " candidates"]] | None = None
    """This and the outputs after it are an echelon's, as in `Scores`. `detail` says which are not None."""
    life_cycle_cost: Estimate[Float[np.ndarray, " candidates"]] | None = None
    site_repairs: Estimate[Float[np.ndarray, "candidates items locations"]] | None = None
    site_orders: Estimate[Float[np.ndarray, "candidates items locations"]] | None = None
    site_loans: Estimate[Float[np.ndarray, "candidates items locations"]] | None = None
    site_emergencies: Estimate[Float[np.ndarray, "candidates items locations"]] | None = None
    location_availability: Estimate[Float[np.ndarray, "candidates locations"]] | None = None
    """An echelon has these four unasked, but in a very large batch; those by type only if it has types.
    Naming one in `detail` holds its intervals to the `precision` too."""
    location_fill_rate: Estimate[Float[np.ndarray, "candidates locations"]] | None = None
    type_availability: Estimate[Float[np.ndarray, "candidates types"]] | None = None
    type_fill_rate: Estimate[Float[np.ndarray, "candidates types"]] | None = None
    period: float | None = None
    period_availability: Float[np.ndarray, "candidates periods"] | None = None
    """With a `period`: each one's own mean, replication after replication. `period_risk` sums them up."""
    location_period_availability: Float[np.ndarray, "candidates locations periods"] | None = None
    type_period_availability: Float[np.ndarray, "candidates types periods"] | None = None

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures must be told, in words."""
        notes = []
        if (few := np.flatnonzero(self.too_few_stockouts)).size:
            notes.append(
                f"{self._name(few)}too few stockouts to estimate backorders ({self.stockouts[few[0]]:,} in "
                f"{self.failures[few[0]]:,} failures); the intervals are only rough bounds"
            )
        if (wide := np.flatnonzero(self.imprecise)).size:
            way_out = (
                "raise max_events" if self.period is None else "raise max_events, or take a longer period,"
            )
            notes.append(
                f"{self._name(wide)}the run reached its limit at {self.events[wide[0]]:,} events in "
                f"{self.replications:,} replications, before the precision; {way_out} for narrower intervals"
            )
        return notes

    def _name(self, candidates: Int[np.ndarray, " some"]) -> str:
        others = f" (and {len(candidates) - 1:,} more)" if len(candidates) > 1 else ""
        return f"candidate {candidates[0]}{others}: " if len(self) > 1 else ""


def warn(result: Simulated) -> Simulated:
    """Raise the notes as warnings, at the line that called this function's caller."""
    for note in result.notes:
        warnings.warn(note, SimulationWarning, stacklevel=3)
    return result
