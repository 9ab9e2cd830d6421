"""What `design` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from sparescore.simulation.candidates import Candidate
from sparescore.simulation.results import Estimate


class DesignWarning(UserWarning):
    """A design is not what was asked for: it misses its target, has another policy, or was cut short."""


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """A support system, with its figures from replications that had no part in choosing it."""

    policy: str
    stock: Int[np.ndarray, "items locations"] = field(repr=False)
    resources: Int[np.ndarray, "resources locations"] = field(repr=False)
    trucks: Int[np.ndarray, " trucks"] = field(repr=False)
    discard: Float[np.ndarray, "items locations"] = field(repr=False)
    outsource: Float[np.ndarray, "items locations"] = field(repr=False)
    cost: float
    """Over the whole horizon."""
    costs: dict[str, float]
    """Its parts: spares, resources, trucks and running."""
    availability: Estimate[float]
    reached: bool
    """Whether the lower end of the availability's interval meets the target."""
    seed: int
    """With `replications`, what makes `simulate` repeat these figures."""
    replications: int
    confirmations: int
    """How many were run. After one that falls short, the system is strengthened and the seeds are new."""

    @property
    def decisions(self) -> dict[str, Any]:
        """The arguments for `simulate(scenario, **system.decisions)`."""
        return {name: getattr(self, name) for name in (*Candidate._fields, "policy")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(System):
    """The system that `design` found, with its baselines and what the search took."""

    baseline: System
    """Under fixed shares, the cheapest of VARI-METRIC's plans, each with the resources and trucks it needs."""
    paper_baseline: System | None = None
    """The same for VARI-METRIC's plan for the target itself, as in Alalawin et al. None after Ctrl-C."""
    paper_topped_up: bool = False
    """Whether no resources brought that plan to the target, so that it was given a few more spares."""
    starts: int
    simulations: int
    """How many candidates were simulated, for the baseline too."""
    seconds: float
    converged: bool
    """Whether the search ended by itself, in which case the seed fixes the result."""
    interrupted: bool
    warnings: tuple[str, ...] = ()

    @property
    def baseline_cost(self) -> float:
        return self.baseline.cost

    @property
    def saving(self) -> float:
        """As a share of the baseline's cost."""
        return self._saving_on(self.baseline)

    @property
    def paper_saving(self) -> float | None:
        """As a share of the cost of `paper_baseline`. None if that is absent, or misses the target."""
        other = self.paper_baseline
        return self._saving_on(other) if other is not None and other.reached else None

    def _saving_on(self, other: System) -> float:
        return 1 - self.cost / other.cost if other.cost else 0.0
