"""Stock in files: a table of item, location and stock, a NumPy array, or JSON lists."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from sparescore.batch import check_batch
from sparescore.common.checks import check_whole
from sparescore.common.files import read_json, replacing, write_json
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.tables.finding.aliases import Aliases, Columns, Sheets
from sparescore.tables.formats.workbooks import check_sheet_length
from sparescore.tables.formats.writing import TABLE_SUFFIXES, check_suffix, write_table
from sparescore.tables.stock.arrays import checked_stock, map_npy, stock_in_json
from sparescore.tables.stock.tables import COLUMNS, read_stock_table

STOCK_SUFFIXES = (*TABLE_SUFFIXES, ".npy", ".json")


class Candidates(NamedTuple):
    """A batch with a name for each candidate: its label in the table, or else its number from 0."""

    names: Sequence[str] | Sequence[int]
    stock: Int[np.ndarray, "candidates items locations"]


def read_stock(
    path: str | os.PathLike[str],
    scenario: Scenario,
    *,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
    missing: int = 0,
    skip_unknown_items: bool = False,
) -> Int[np.ndarray, "candidates items locations"]:
    """The checked stock in a table, `.npy` or `.json`. Points that a table omits have `missing`.

    With `skip_unknown_items`, a table may hold items that the scenario lacks, and a warning names them.
    `encoding`, `columns` and `sheets` are those of `load`. The result is int32.
    """
    # Signed, so that the caller can take a spare away without wrapping round.
    return _read(
        Path(path), scenario, encoding, columns, sheets, missing, skip_unknown_items, signed=True
    ).stock


def read_candidates(
    path: str | os.PathLike[str],
    scenario: Scenario,
    *,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
    missing: int = 0,
    skip_unknown_items: bool = False,
) -> Candidates:
    """As `read_stock`, with the candidates' names, and in the narrowest unsigned type."""
    return _read(Path(path), scenario, encoding, columns, sheets, missing, skip_unknown_items, signed=False)


def write_stock(path: str | os.PathLike[str], scenario: Scenario, stock: ArrayLike) -> None:
    """Write one allocation or a batch as `.csv`, `.tsv`, `.xlsx`, `.npy` or `.json`."""
    path = Path(path)
    suffix = check_suffix(path, STOCK_SUFFIXES)
    batch = check_batch(check_scenario(scenario), stock).dense()
    if suffix == ".npy":
        with replacing(path) as draft, draft.open("wb") as file:
            np.save(file, batch.astype(np.int32))
    elif suffix == ".json":
        write_json(path, batch.tolist())
    else:
        check_sheet_length(path, "stock", batch.size)
        points = product(range(len(batch)), scenario.items, scenario.locations)
        skip = int(len(batch) == 1)
        rows = ((*point, count)[skip:] for point, count in zip(points, batch.ravel().tolist(), strict=True))
        write_table(path, list(COLUMNS)[skip:], rows, name="stock")


def _read(
    path: Path,
    scenario: Scenario,
    encoding: str | None,
    columns: Columns | None,
    sheets: Sheets | None,
    missing: int,
    skip_unknown_items: bool,
    *,
    signed: bool,
) -> Candidates:
    check_scenario(scenario)
    missing, suffix = check_whole("missing", missing, 0, MAX_STOCK), path.suffix.lower()
    if suffix not in (".npy", ".json", ".gz"):
        aliases = Aliases(path, columns, sheets)
        return Candidates(
            *read_stock_table(path, scenario, encoding, aliases, missing, skip_unknown_items, signed=signed)
        )
    try:
        if suffix == ".npy":
            stock = checked_stock(map_npy(path), scenario, signed=signed)
        else:
            stock = stock_in_json(read_json(path), scenario, signed=signed)
    except InputError as error:
        raise error.replace(source=str(path)) from None
    return Candidates(range(len(stock)), stock)
