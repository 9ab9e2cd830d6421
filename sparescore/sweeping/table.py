"""The table that a sweep returns."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from sparescore.common.extras import require
from sparescore.common.files import replacing
from sparescore.errors import unknown
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.job import SweepJob
from sparescore.sweeping.plotting import draw
from sparescore.sweeping.tasks import Outcome
from sparescore.tables.formats.writing import TABLE_SUFFIXES, check_suffix, write_table


@dataclass(frozen=True, eq=False, repr=False)
class SweepTable:
    """A row for each variant and candidate, or for each variant's plan. `table["cost"]` is a column."""

    columns: dict[str, np.ndarray]
    """Ready for `pandas.DataFrame`. The figures of an INVALID variant are NaN."""
    factors: tuple[str, ...]
    """The columns that tell the rows apart."""
    scenarios: Mapping[str, Scenario]
    """By their names in the column `scenario`, before any change."""
    plans: dict[int, Int[np.ndarray, "items locations"]]
    """The stock of each variant that was planned, by the variant's number."""

    def __len__(self) -> int:
        return len(self.columns["variant"])

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(unknown("column", name, self.columns))
        return self.columns[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SweepTable) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<SweepTable: {len(self):,} rows of {', '.join(self.columns)}>"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Python values, with None for a figure or a text that is absent."""
        return zip(*map(_values, self.columns.values()), strict=True)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `.csv`, `.tsv`, `.xlsx` or `.parquet`."""
        path = Path(path)
        if check_table_path(path) != ".parquet":
            write_table(path, list(self.columns), self.rows(), name="sweep")
            return
        import pyarrow
        import pyarrow.parquet

        types = {"f": pyarrow.float64(), "i": pyarrow.int64(), "O": pyarrow.string()}
        arrays = {name: pyarrow.array(_values(x), types[x.dtype.kind]) for name, x in self.columns.items()}
        with replacing(path) as draft, draft.open("wb") as file:
            pyarrow.parquet.write_table(pyarrow.table(arrays), file)

    def write_plans(self, path: str | os.PathLike[str]) -> None:
        """Write the plans as one stock table, whose `candidate` is the variant's number."""
        rows = (
            (variant, *point, count)
            for variant, stock in sorted(self.plans.items())
            for scenario in [self.scenarios[self["scenario"][variant]]]
            for point, count in zip(
                product(scenario.items, scenario.locations), stock.ravel().tolist(), strict=True
            )
        )
        write_table(path, ("candidate", "item", "location", "stock"), rows, name="stock")

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the figures against what was varied, as `.png`, `.svg` or `.pdf`."""
        draw(Path(path), self.columns, self.factors, self.scenarios.values())


def check_table_path(path: Path) -> str:
    suffix = check_suffix(path, (*TABLE_SUFFIXES, ".parquet"))
    if suffix == ".parquet":
        require("pyarrow.parquet", "sweep", "Parquet")
    return suffix


def blank_table(job: SweepJob) -> SweepTable:
    """A table with the columns of what was varied filled in, and empty columns for the outcomes."""
    each = len(job) // len(job.cases)
    variant = np.arange(len(job)).repeat(
        np.repeat([len(x.task.candidates or [None]) for x in job.cases], each)
    )
    case, *steps = np.unravel_index(variant, job.shape)
    columns = {"variant": variant, "scenario": np.array([x.name for x in job.cases], object)[case]}
    columns |= {axis.column: np.array(axis.values)[k] for axis, k in zip(job.axes, steps, strict=True)}
    if job.cases[0].task.candidates is not None:
        names = [list(x.task.candidates or ()) for x in job.cases]
        are_numbers = all(isinstance(name, int) for own in names for name in own)
        arrays = (
            np.array(x, np.int64) if are_numbers else np.array(list(map(str, x)), object) for x in names
        )
        columns["candidate"] = np.concatenate([np.tile(x, each) for x in arrays])
    factors = tuple(columns)[1:]
    figures = dict.fromkeys(name for x in job.cases for name in x.task.figures)
    for name in ("method", "status", *figures, "note"):
        columns[name] = np.full(len(variant), np.nan, float if name in figures else object)
    return SweepTable(columns, factors, {x.name: x.scenario for x in job.cases}, {})


def fill(table: SweepTable, block: range, outcome: Outcome) -> None:
    rows = slice(*table["variant"].searchsorted([block.start, block.stop]))
    for name, values in outcome.items():
        if name == "stock":
            table.plans[block.start] = values
        else:
            table[name][rows] = values


def _values(column: np.ndarray) -> list[Any]:
    return [None if value != value or value == "" else value for value in column.tolist()]
