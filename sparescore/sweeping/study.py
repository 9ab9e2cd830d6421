"""A sweep over the caller's own `Variants`, such as the random samples of a Monte Carlo study.

A sample is a position on the first axis of those variants. The sweep has a variant for each case, sample and target.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from jaxtyping import Int

from sparescore.batch import Batch, check_batch
from sparescore.errors import InputError
from sparescore.options import check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.axes import Axis
from sparescore.sweeping.batching import takes_variants, variants_a_call
from sparescore.sweeping.job import Case, SweepJob, naming, quiet, vary
from sparescore.sweeping.journal import FORMAT, digest
from sparescore.sweeping.tasks import BREAKS_RULES, Outcome, Scoring, Simulating
from sparescore.variants import CheckedVariants, Variants, check_values, check_varied_method

GivenVariants = Variants | Callable[[Scenario], Variants]

# To say which rule a variant breaks takes a scenario of its own, which is far more work than to score it.
_EXPLAINED = 20


@dataclass(frozen=True, eq=False)
class StudyJob(SweepJob):
    """Its `axes` hold only the targets."""

    variants: Sequence[CheckedVariants]  # for each case
    samples: int
    paired: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.cases), self.samples, *(len(axis.values) for axis in self.axes)

    @property
    def is_paired(self) -> bool:
        return self.paired

    def block_sizes(self) -> list[int]:
        sizes = []
        for (_, scenario, task), variants, rows in zip(
            self.cases, self.variants, self.rows_a_variant, strict=True
        ):
            if isinstance(task, Scoring) and takes_variants(self.scorer):
                numbers = sum(values[0].size for *_, values in _arrays(variants))
                sizes.append(variants_a_call(scenario, task, candidates=rows, numbers=numbers))
            else:
                sizes.append(1)
        return sizes

    def check(self) -> None:
        ends = [{x.key: end(x.values) for x in self.axes} for end in (min, max)]
        for (name, scenario, task), variants in zip(self.cases, self.variants, strict=True):
            with naming(name if self.cases[1:] else None):
                for target in ends:
                    task.check(scenario, target)
                for method in task.methods:
                    check_varied_method(scenario, variants, check_options(scenario, method=method).method)

    def factors(self, variant: Int[np.ndarray, " rows"]) -> dict[str, np.ndarray]:
        _, sample, *steps = np.unravel_index(variant, self.shape)
        targets = {axis.column: np.array(axis.values)[k] for axis, k in zip(self.axes, steps, strict=True)}
        return {"sample": sample.copy()} | targets

    def values(self, variant: Int[np.ndarray, " rows"]) -> dict[str, np.ndarray]:
        """Only of keys with one number a sample. Arrays by item or location would swamp the table."""
        by_case: dict[str, np.ndarray] = {}
        for number, variants in enumerate(self.variants):
            for kind, key, values in _arrays(variants):
                if values[0].size == 1:
                    column = by_case.setdefault(f"{kind}_{key}", np.full(self.shape[:2], np.nan))
                    column[number] = values.ravel()
        case, sample, *_ = np.unravel_index(variant, self.shape)
        return {name: column[case, sample] for name, column in by_case.items()}

    def entries(self, block: range) -> list[tuple[str, range]]:
        """One for the whole block, as a hash and a line for each variant would take longer than its scores."""
        number, samples, target = self._locate(block)
        candidates = samples if self.paired else None
        return [(digest([self._case_keys[number], self.given(block), target, candidates]), block)]

    def given(self, block: range) -> Variants:
        number, samples, _ = self._locate(block)
        return self.variants[number].piece(samples.start, samples.stop).unchecked()

    def without_given(self) -> Self:
        return replace(self, variants=())

    def run(self, block: range, given: Variants | None) -> Outcome:
        assert given is not None
        number, samples, target = self._locate(block)
        case = self._paired_with(number, samples) if self.paired else self.cases[number]
        if isinstance(case.task, Scoring) and takes_variants(self.scorer):
            with quiet(), naming(f"variants {block[0]} to {block[-1]} of {case.name}"):
                return case.task.score(case.scenario, self.scorer, variants=given)
        return self._run_varied(block.start, case, _changes(given), target)

    def missing_notes(self, notes: np.ndarray, variant: Int[np.ndarray, " rows"]) -> dict[int, str]:
        """Which rule each of the first invalid variants breaks. Their scores say only that there is one."""
        causes = {}
        for k in np.unique(variant[notes == BREAKS_RULES])[:_EXPLAINED].tolist():
            try:
                vary(self.cases[k // self.variants_a_case].scenario, _changes(self.given(range(k, k + 1))))
            except InputError as error:
                causes[k] = str(error)
        return causes

    def _paired_with(self, number: int, samples: range) -> Case:
        """The case with only the candidates of these samples."""
        case = self.cases[number]
        assert isinstance(case.task, Scoring | Simulating)
        stock = self._batches[number].piece(samples.start, samples.stop).dense()
        return case._replace(task=replace(case.task, candidates=samples, stock=stock))

    @cached_property
    def _batches(self) -> list[Batch]:
        return [
            check_batch(x.scenario, x.task.stock)
            for x in self.cases
            if isinstance(x.task, Scoring | Simulating)
        ]

    @cached_property
    def _case_keys(self) -> list[str]:
        return [digest([FORMAT, x.scenario.digest, x.task]) for x in self.cases]

    def _locate(self, block: range) -> tuple[int, range, dict[str, float]]:
        """The number of a block's case, its samples and its target. A block with a target has one variant."""
        number, first, *steps = map(int, np.unravel_index(block.start, self.shape))
        target = {axis.key: axis.values[k] for axis, k in zip(self.axes, steps, strict=True)}
        return number, range(first, first + len(block)), target


def make_study(cases: Sequence[Case], given: GivenVariants, targets: Sequence[Axis], scorer: Any) -> StudyJob:
    """Refuses variants that don't fit every case."""
    variants = []
    for case in cases:
        with naming(case.name if cases[1:] else None):
            own = check_values(case.scenario, given(case.scenario) if callable(given) else given)
            variants.append(own)
            _check_count(case, own, variants[0])
            if not callable(given):
                _check_same_axes(case.scenario, cases[0], own)
    return StudyJob(cases, targets, scorer, variants, len(variants[0]), variants[0].paired)


def _check_count(case: Case, variants: CheckedVariants, first: CheckedVariants) -> None:
    if not len(variants):
        raise InputError("a sweep needs at least one", field="variants")
    if (len(variants), variants.paired) != (len(first), first.paired):
        cause = "every scenario needs equally many, and all paired or none; sweep the scenarios one at a time"
        raise InputError(cause, field="variants")
    if not variants.paired:
        return
    if case.task.candidates is None:
        raise InputError("a plan has no candidates to pair them with; leave out `paired`", field="variants")
    if len(case.task.candidates) != len(variants):
        counts = f"{len(variants):,} variants and {len(case.task.candidates):,} candidates"
        raise InputError(f"paired variants need one candidate each, got {counts}", field="variants")


def _check_same_axes(scenario: Scenario, first: Case, variants: CheckedVariants) -> None:
    """An array has no names, so it would give one item's number to another in a scenario with another order."""
    for _, key, values in _arrays(variants):
        lengths = zip(scenario.arrays.vary_rules.numbers[key].axes, values.shape[1:], strict=False)
        for names in (f"{axis}s" for axis, length in lengths if length > 1):
            if getattr(scenario, names) != getattr(first.scenario, names):
                cause = (
                    f"{key} is given by position, and the {names} are not those of {first.name}, in their "
                    "order; give a function that makes each scenario's variants"
                )
                raise InputError(cause, field="variants")


def _arrays(variants: CheckedVariants) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each array, after its kind and its key."""
    for kind, part in (("set", variants.set), ("scale", variants.scale)):
        yield from ((kind, key, values) for key, values in part.items())


def _changes(one: Variants) -> dict[str, Any]:
    """A single variant as the arguments of `Scenario.vary`."""
    parts = {"set": one.set or {}, "scale": one.scale or {}}
    return {kind: {key: np.asarray(x)[0] for key, x in part.items()} for kind, part in parts.items()}
