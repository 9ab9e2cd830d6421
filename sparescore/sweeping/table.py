"""The table that a sweep returns."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from sparescore.common.extras import require
from sparescore.common.files import replacing
from sparescore.errors import quote, unknown
from sparescore.scenarios.scenario import Scenario
from sparescore.sweeping.plotting import draw
from sparescore.tables.formats.writing import TABLE_SUFFIXES, check_suffix, write_table

_CELLS = 2**18  # that are Python values at once
_PARQUET_CELLS = 2**23  # in one group of rows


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
            for heading in (x for x in self.columns if x.startswith(f"{name}[")):
                raise KeyError(f"{name} has a column for each of its entries, such as {quote(heading)}")
            raise KeyError(unknown("column", name, self.columns))
        return self.columns[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SweepTable) and list(self) == list(other)

    def __repr__(self) -> str:
        names = dict.fromkeys(x.partition("[")[0] + "[...]" * ("[" in x) for x in self.columns)
        return f"<SweepTable: {len(self):,} rows of {', '.join(names)}>"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Python values, with None for a figure or a text that is absent."""
        for piece in _pieces(self, _CELLS):
            yield from zip(*map(_values, piece), strict=True)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `.csv`, `.tsv`, `.xlsx` or `.parquet`."""
        if check_table_path(Path(path)) == ".parquet":
            _write_parquet(Path(path), self)
        else:
            texts = {text for x in self.columns.values() if x.dtype.kind == "O" for text in x.tolist()}
            write_table(path, list(self.columns), self.rows(), name="sweep", texts=texts)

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
        names = (name for x in self.scenarios.values() for name in (*x.items, *x.locations))
        write_table(path, ("candidate", "item", "location", "stock"), rows, name="stock", texts=names)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the figures against what was varied, as `.png`, `.svg` or `.pdf`."""
        draw(Path(path), self.columns, self.factors, self.scenarios.values())


def check_table_path(path: Path) -> str:
    suffix = check_suffix(path, (*TABLE_SUFFIXES, ".parquet"))
    if suffix == ".parquet":
        require("pyarrow.parquet", "sweep", "Parquet")
    return suffix


def _write_parquet(path: Path, table: SweepTable) -> None:
    import pyarrow
    import pyarrow.parquet

    types = {"f": pyarrow.float64(), "i": pyarrow.int64(), "O": pyarrow.string()}
    schema = pyarrow.schema([(name, types[x.dtype.kind]) for name, x in table.columns.items()])
    # Figures hardly ever repeat, so a dictionary of them would only cost time.
    repeating = [name for name, x in table.columns.items() if x.dtype.kind != "f" or name in table.factors]
    with (
        replacing(path) as draft,
        draft.open("wb") as file,
        pyarrow.parquet.ParquetWriter(file, schema, use_dictionary=repeating) as writer,
    ):
        for piece in _pieces(table, _PARQUET_CELLS):
            arrays = [pyarrow.array(x, types[x.dtype.kind], mask=_absent(x)) for x in piece]
            writer.write_table(pyarrow.Table.from_arrays(arrays, schema=schema))


def _pieces(table: SweepTable, cells: int) -> Iterator[list[np.ndarray]]:
    """All columns, in as many rows at a time as hold about so many cells."""
    step = max(1, cells // len(table.columns))
    for start in range(0, len(table), step):
        yield [column[start : start + step] for column in table.columns.values()]


def _absent(column: np.ndarray) -> Bool[np.ndarray, " rows"]:
    return column == "" if column.dtype.kind == "O" else np.isnan(column)


def _values(column: np.ndarray) -> list[Any]:
    return [None if value != value or value == "" else value for value in column.tolist()]
