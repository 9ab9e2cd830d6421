"""A sweep's table while its outcomes arrive."""

from __future__ import annotations

import numpy as np

from sparescore.sweeping.detail import all_headings, headings
from sparescore.sweeping.job import SweepJob
from sparescore.sweeping.table import SweepTable
from sparescore.sweeping.tasks import Outcome


class Filling:
    """The table starts with the columns of what was varied, and with empty columns for the outcomes."""

    def __init__(self, job: SweepJob) -> None:
        self._job = job
        variant = np.arange(len(job)).repeat(np.repeat(job.rows_a_variant, job.variants_a_case))
        names = np.array([case.name for case in job.cases], object)
        columns = {"variant": variant, "scenario": names[variant // job.variants_a_case]} | job.factors(
            variant
        )
        factors = tuple(columns)[1:]
        columns |= job.values(variant)
        if job.cases[0].task.candidates is not None:
            columns["candidate"] = _candidates(job)
            factors += () if job.is_paired else ("candidate",)
        columns |= {name: np.empty(len(variant), object) for name in ("method", "status")}
        figures = dict.fromkeys(name for case in job.cases for name in case.task.figures)
        columns |= {name: np.full(len(variant), np.nan) for name in figures}
        columns["note"] = np.empty(len(variant), object)

        # The further outputs' columns are views of one array, so that a block fills thousands of them at once.
        position = {heading: k for k, heading in enumerate(all_headings(job))}
        self._detail = np.full((len(variant), len(position)), np.nan)
        self._places = [
            {name: np.array([position[x] for x in headings(scenario, name)]) for name in task.detail}
            for _, scenario, task in job.cases
        ]
        columns |= dict(zip(position, self._detail.T, strict=True))
        self._table = SweepTable(columns, factors, {case.name: case.scenario for case in job.cases}, {})

    def fill(self, block: range, outcome: Outcome) -> None:
        rows, places = self._rows(block), self._places[block.start // self._job.variants_a_case]
        for name, values in outcome.items():
            if name == "stock":
                self._table.plans[block.start] = values
            elif name in places:
                self._detail[rows, places[name]] = values.reshape(-1, len(places[name]))
            else:
                self._table[name][rows] = values

    def finish(self) -> SweepTable:
        notes = self._table["note"]
        for variant, note in self._job.missing_notes(notes, self._table["variant"]).items():
            notes[self._rows(range(variant, variant + 1))] = note
        return self._table

    def _rows(self, block: range) -> slice:
        return slice(*self._table["variant"].searchsorted([block.start, block.stop]))


def _candidates(job: SweepJob) -> np.ndarray:
    """The column of the candidates' names: numbers if all of them are, and else texts."""
    names = [list(case.task.candidates or ()) for case in job.cases]
    are_numbers = all(isinstance(name, int) for own in names for name in own)
    arrays = (np.array(x, np.int64) if are_numbers else np.array(list(map(str, x)), object) for x in names)
    return np.concatenate([np.tile(x, 1 if job.is_paired else job.variants_a_case) for x in arrays])
