"""A whole sweep as one value, from which any process can compute any variant by its number."""

from __future__ import annotations

import hashlib
import math
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sparescore.errors import InputError, ScenarioWarning
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.axes import Axis, Kind
from sparescore.sweeping.batching import Batching, find_batching, warned_alike
from sparescore.sweeping.tasks import INVALID, Outcome, Scoring, SweepTask, invalid

# Part of every journal's keys. It is the first release's number, and stays so that old journals resume.
_JOURNAL_FORMAT = "0.1.0"


class Case(NamedTuple):
    """One scenario of a sweep, and what is done with its variants."""

    name: str
    scenario: Scenario
    task: SweepTask


@dataclass(frozen=True, eq=False)
class SweepJob:
    cases: Sequence[Case]
    axes: Sequence[Axis]
    only: Mapping[str, list[str] | None]  # the items and locations that the changes are confined to
    scorer: Any

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """Variants are numbered along these axes: the case first, and the last axis fastest."""
        return len(self.cases), *(len(axis.values) for axis in self.axes)

    @property
    def rows(self) -> int:
        """The length of the sweep's table."""
        return math.prod(self.shape[1:]) * sum(len(case.task.candidates or [None]) for case in self.cases)

    def blocks(self) -> Iterator[range]:
        """The variants that are computed together. They are the same wherever and whenever a sweep runs."""
        each = len(self) // len(self.cases)
        for number, batching in enumerate(self._batchings):
            variants, size = range(number * each, (number + 1) * each), batching.size if batching else 1
            yield from (variants[start : start + size] for start in range(0, each, size))

    def check_ends(self) -> None:
        """Refuse a task that can't take the variants at the ends of each axis, such as a method that has no
        formulas for a field which the sweep turns on. The other axes stay at their first values."""
        ends = {(0,) * len(self.axes)}
        for k, axis in enumerate(self.axes):
            for step in (np.argmin(axis.values), np.argmax(axis.values)):
                ends.add(tuple(int(step) if n == k else 0 for n in range(len(self.axes))))
        for number, steps in product(range(len(self.cases)), sorted(ends)):
            variant = int(np.ravel_multi_index((number, *steps), self.shape))
            case, values = self._locate(variant)
            try:
                scenario, _ = self.vary(case.scenario, values)
            except InputError:  # it becomes an INVALID row
                continue
            with _naming(variant, case):
                case.task.check(scenario, _of_kind(values, "target"))

    def run(self, block: range) -> Outcome:
        if len(block) == 1:
            return self._run_alone(block[0])
        try:
            return self._run_together(block)
        except InputError:  # run one at a time, the faulty variant is named
            alone = [self._run_alone(variant) for variant in block]
            return {name: np.concatenate([x[name] for x in alone]) for name in alone[0]}

    def _run_together(self, block: range) -> Outcome:
        numbers, *steps = np.unravel_index(block, self.shape)
        (_, scenario, task), batching = self.cases[numbers[0]], self._batchings[numbers[0]]
        assert batching and isinstance(task, Scoring)
        variants = batching.variants(scenario, steps)
        with quiet():
            outcome = task.score(scenario, self.scorer, variants=variants)
        by_variant = {name: column.reshape(len(block), -1) for name, column in outcome.items()}
        broken = by_variant["status"][:, 0] == INVALID
        for alike in warned_alike(scenario, variants, ~broken):
            by_variant["note"][alike] = "; ".join(self.vary(scenario, self._locate(block[alike[0]])[1])[1])
        for k in np.flatnonzero(broken):  # run alone, `vary` gives the reason for the note
            for name, column in self._run_alone(block[k]).items():
                by_variant[name][k] = column
        return outcome

    def _run_alone(self, variant: int) -> Outcome:
        case, values = self._locate(variant)
        with quiet():
            try:
                scenario, remarks = self.vary(case.scenario, values)
            except InputError as error:
                return invalid(case.task, error)
            with _naming(variant, case):
                outcome = case.task.run(scenario, _of_kind(values, "target"), self.scorer)
        if remarks:
            outcome["note"][:] = ["; ".join(filter(None, [*remarks, note])) for note in outcome["note"]]
        return outcome

    def vary(
        self, scenario: Scenario, values: Mapping[tuple[Kind, str], float]
    ) -> tuple[Scenario, list[str]]:
        """The variant, and what its checks warn of."""
        with _lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ScenarioWarning)
            varied = scenario.vary(
                scale=_of_kind(values, "scale"),
                set=_of_kind(values, "set"),
                items=self.only["items"],
                locations=self.only["locations"],
            )
        return varied, [str(x.message) for x in caught if x.category is ScenarioWarning]

    def key(self, variant: int) -> str:
        """A hash of all that a variant's outcome depends on. Where it is computed is no part of that."""
        values = self._locate(variant)[1]
        return _digest([self._case_keys[variant // math.prod(self.shape[1:])], list(values.items())])

    @cached_property
    def _batchings(self) -> list[Batching | None]:
        return [find_batching(x.scenario, x.task, self.axes, self.only, self.scorer) for x in self.cases]

    @cached_property
    def _case_keys(self) -> list[str]:
        return [_digest([_JOURNAL_FORMAT, x.scenario.digest, x.task, self.only]) for x in self.cases]

    def _locate(self, variant: int) -> tuple[Case, dict[tuple[Kind, str], float]]:
        case, *steps = map(int, np.unravel_index(variant, self.shape))
        return self.cases[case], {(x.kind, x.key): x.values[k] for x, k in zip(self.axes, steps, strict=True)}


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


@contextmanager
def _naming(variant: int, case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.replace(source=f"variant {variant} of {case.name}") from None


def _of_kind(values: Mapping[tuple[Kind, str], float], kind: Kind) -> dict[str, float]:
    return {key: value for (other, key), value in values.items() if other == kind}


def _digest(value: Any) -> str:
    """A hash that is the same in every process, unlike a hash of a pickle."""
    if is_dataclass(value):
        value = [type(value).__name__, vars(value)]
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, list | tuple):
        content = ",".join(map(_digest, value)).encode()
    elif hasattr(value, "__array__"):
        array = np.asarray(value)
        hashed = hashlib.sha256(repr((array.shape, array.dtype)).encode())
        hashed.update(np.ascontiguousarray(array).data)  # with no copy, as stock may be large
        return hashed.hexdigest()[:32]
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()[:32]
