"""A whole sweep as one value, from which any process can compute any variant by its number."""

from __future__ import annotations

import math
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Int

from sparescore.errors import InputError, ScenarioWarning
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.axes import Axis
from sparescore.sweeping.tasks import Outcome, SweepTask, invalid
from sparescore.variants import Variants


class Case(NamedTuple):
    """One scenario of a sweep, and what is done with its variants."""

    name: str
    scenario: Scenario
    task: SweepTask


@dataclass(frozen=True, eq=False)
class SweepJob(ABC):
    """Its variants are those of a grid (`GridJob`), or the caller's own (`StudyJob`)."""

    cases: Sequence[Case]
    axes: Sequence[Axis]
    scorer: Any

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """Variants are numbered along these axes: the case first, and the last axis fastest."""

    @property
    def variants_a_case(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def is_paired(self) -> bool:
        """Whether each variant has a candidate of its own."""
        return False

    @property
    def rows_a_variant(self) -> list[int]:
        """For each case."""
        return [1 if self.is_paired else len(case.task.candidates or [None]) for case in self.cases]

    @property
    def rows(self) -> int:
        """The length of the sweep's table."""
        return self.variants_a_case * sum(self.rows_a_variant)

    def blocks(self) -> Iterator[range]:
        """The variants that are computed together. They are the same wherever and whenever a sweep runs."""
        each = self.variants_a_case
        for number, size in enumerate(self.block_sizes()):
            variants = range(number * each, (number + 1) * each)
            yield from (variants[start : start + size] for start in range(0, each, size))

    @abstractmethod
    def block_sizes(self) -> list[int]:
        """For each case, how many variants are computed together."""

    @abstractmethod
    def check(self) -> None:
        """Refuse now what would otherwise fail in the middle of the work."""

    @abstractmethod
    def factors(self, variant: Int[np.ndarray, " rows"]) -> dict[str, np.ndarray]:
        """The columns that tell one case's variants apart."""

    def values(self, variant: Int[np.ndarray, " rows"]) -> dict[str, np.ndarray]:
        """Further columns of what was varied, which follow from the factors."""
        return {}

    @abstractmethod
    def entries(self, block: range) -> list[tuple[str, range]]:
        """The block in equal parts for the journal, each with a hash of all that its outcome depends on.

        Where it is computed is no part of that.
        """

    def given(self, block: range) -> Variants | None:
        """The caller's variants that a block needs. They may be large, so a worker gets them block by block."""
        return None

    def without_given(self) -> Self:
        """What a worker needs to `run` blocks."""
        return self

    @abstractmethod
    def run(self, block: range, given: Variants | None) -> Outcome: ...

    def missing_notes(self, notes: np.ndarray, variant: Int[np.ndarray, " rows"]) -> dict[int, str]:
        """By variant, the notes that are worked out only once the table's column `notes` is whole."""
        return {}

    def _run_varied(
        self, variant: int, case: Case, changes: Mapping[str, Any], target: Mapping[str, float]
    ) -> Outcome:
        """Compute one variant in a scenario of its own. `changes` are the arguments of `Scenario.vary`."""
        with quiet():
            try:
                scenario, remarks = vary(case.scenario, changes)
            except InputError as error:
                return invalid(case.task, case.scenario, error)
            with naming(f"variant {variant} of {case.name}"):
                outcome = case.task.run(scenario, target, self.scorer)
        if remarks:
            outcome["note"][:] = ["; ".join(filter(None, [*remarks, note])) for note in outcome["note"]]
        return outcome


# Warning filters belong to the process, and a Dask worker may run variants in several threads.
_lock = threading.Lock()
_filters = ExitStack()
_users = 0


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the warnings that the table carries in its `note` column."""
    from sparescore.planning import PlanWarning
    from sparescore.simulation import SimulationWarning
    from sparescore.support import DesignWarning

    global _users
    with _lock:
        if not _users:
            _filters.enter_context(warnings.catch_warnings())
            for category in (ScenarioWarning, PlanWarning, SimulationWarning, DesignWarning):
                warnings.simplefilter("ignore", category)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _filters.close()


def vary(scenario: Scenario, changes: Mapping[str, Any]) -> tuple[Scenario, list[str]]:
    """The variant, and what its checks warn of."""
    with _lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScenarioWarning)
        varied = scenario.vary(**changes)
    return varied, [str(x.message) for x in caught if x.category is ScenarioWarning]


@contextmanager
def naming(source: str | None) -> Iterator[None]:
    """Put `source`, if there is one, in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise (error.replace(source=source) if source else error) from None
