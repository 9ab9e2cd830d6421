"""A sweep over all combinations of some values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from jaxtyping import Int

from sparescore.errors import InputError
from sparescore.sweeping.axes import Kind
from sparescore.sweeping.batching import Batching, find_batching, warned_alike
from sparescore.sweeping.job import Case, SweepJob, naming, quiet, vary
from sparescore.sweeping.journal import FORMAT, digest
from sparescore.sweeping.tasks import INVALID, Outcome, Scoring
from sparescore.variants import Variants

Point = Mapping[tuple[Kind, str], float]  # a value for each axis


@dataclass(frozen=True, eq=False)
class GridJob(SweepJob):
    only: Mapping[str, list[str] | None]  # the items, locations and types that the changes are confined to

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.cases), *(len(axis.values) for axis in self.axes)

    def block_sizes(self) -> list[int]:
        return [batching.size if batching else 1 for batching in self._batchings]

    def check(self) -> None:
        self._check_keys()
        self._check_ends()

    def factors(self, variant: Int[np.ndarray, " rows"]) -> dict[str, np.ndarray]:
        _, *steps = np.unravel_index(variant, self.shape)
        return {axis.column: np.array(axis.values)[k] for axis, k in zip(self.axes, steps, strict=True)}

    def entries(self, block: range) -> list[tuple[str, range]]:
        """One for each variant, so that another grid finds those that it shares with this one."""
        case_key = self._case_keys[block.start // self.variants_a_case]
        return [(digest([case_key, list(self._locate(k)[1].items())]), range(k, k + 1)) for k in block]

    def run(self, block: range, given: Variants | None) -> Outcome:
        if len(block) == 1:
            return self._run_alone(block[0])
        try:
            return self._run_together(block)
        except InputError:  # run one at a time, the faulty variant is named
            alone = [self._run_alone(variant) for variant in block]
            return {name: np.concatenate([x[name] for x in alone]) for name in alone[0]}

    def _check_keys(self) -> None:
        """Refuse a key that names no number."""
        changes = [axis for axis in self.axes if axis.kind != "target"]
        for field, names in self.only.items():
            if names is not None and not changes:
                raise InputError("confines the changes of scale and set, and there are none", field=field)
        for case, axis in product(self.cases, changes):
            point = {(axis.kind, axis.key): 1 if axis.kind == "scale" else axis.values[0]}
            # Another axis may set the number that this one needs, as an emergency_cost needs an emergency_time.
            others = {(x.kind, x.key): x.values[0] for x in changes if x.kind == "set"} | point
            if (error := self._fault_of_key(case, point)) and self._fault_of_key(case, others):
                raise error.replace(source=case.name if self.cases[1:] else None)

    def _fault_of_key(self, case: Case, point: Point) -> InputError | None:
        """A fault in a table is none, as it belongs to one value, and becomes an INVALID row."""
        try:
            vary(case.scenario, self._changes(point))
        except InputError as error:
            return error if error.table is None else None
        return None

    def _check_ends(self) -> None:
        """Refuse a task that can't take the variants at the ends of each axis, such as a method that has no
        formulas for a field which the sweep turns on. The other axes stay at their first values."""
        ends = {(0,) * len(self.axes)}
        for k, axis in enumerate(self.axes):
            for step in (np.argmin(axis.values), np.argmax(axis.values)):
                ends.add(tuple(int(step) if n == k else 0 for n in range(len(self.axes))))
        for number, steps in product(range(len(self.cases)), sorted(ends)):
            variant = int(np.ravel_multi_index((number, *steps), self.shape))
            case, point = self._locate(variant)
            try:
                scenario, _ = vary(case.scenario, self._changes(point))
            except InputError:  # it becomes an INVALID row
                continue
            with naming(f"variant {variant} of {case.name}"):
                case.task.check(scenario, _of_kind(point, "target"))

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
            _, remarks = vary(scenario, self._changes(self._locate(block[alike[0]])[1]))
            by_variant["note"][alike] = "; ".join(remarks)
        for k in np.flatnonzero(broken):  # run alone, `vary` gives the reason for the note
            for name, column in self._run_alone(block[k]).items():
                by_variant[name][k] = column
        return outcome

    def _run_alone(self, variant: int) -> Outcome:
        case, point = self._locate(variant)
        return self._run_varied(variant, case, self._changes(point), _of_kind(point, "target"))

    def _changes(self, point: Point) -> dict[str, Any]:
        """The arguments of `Scenario.vary`."""
        return {"scale": _of_kind(point, "scale"), "set": _of_kind(point, "set"), **self.only}

    @cached_property
    def _batchings(self) -> list[Batching | None]:
        return [find_batching(x.scenario, x.task, self.axes, self.only, self.scorer) for x in self.cases]

    @cached_property
    def _case_keys(self) -> list[str]:
        return [digest([FORMAT, x.scenario.digest, x.task, self.only]) for x in self.cases]

    def _locate(self, variant: int) -> tuple[Case, Point]:
        case, *steps = map(int, np.unravel_index(variant, self.shape))
        return self.cases[case], {(x.kind, x.key): x.values[k] for x, k in zip(self.axes, steps, strict=True)}


def _of_kind(point: Point, kind: Kind) -> dict[str, float]:
    return {key: value for (other, key), value in point.items() if other == kind}
