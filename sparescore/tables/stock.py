"""Stock in files: a table of item, location and stock, a NumPy array, or JSON lists."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from sparescore.batch import check_batch
from sparescore.errors import InputError, quote
from sparescore.files import read_json, replacing, write_json
from sparescore.limits import MAX_STOCK
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.tables.csv_files import read_csv
from sparescore.tables.headers import find_header
from sparescore.tables.records import Records
from sparescore.tables.sheets import Sheet, SheetError, warn
from sparescore.tables.text import Names, fold, heading_key
from sparescore.tables.workbooks import OTHER_WORKBOOK_SUFFIXES, WORKBOOK_SUFFIXES, read_workbook
from sparescore.tables.writing import TABLE_SUFFIXES, check_suffix, write_table

STOCK_SUFFIXES = (*TABLE_SUFFIXES, ".npy", ".json")
_COLUMNS = {"candidate": str, "item": str, "location": str, "stock": int}


class Candidates(NamedTuple):
    """A batch with a name for each candidate: its label in the table, or else its number from 0."""

    names: Sequence[str] | Sequence[int]
    stock: Int[np.ndarray, "candidates items locations"]


def read_stock(
    path: str | os.PathLike[str], scenario: Scenario, *, encoding: str | None = None, missing: int = 0
) -> Int[np.ndarray, "candidates items locations"]:
    """The checked stock in a table, `.npy` or `.json`. Points that a table omits have `missing`."""
    # Signed, so that the caller can take a spare away without wrapping round.
    return read_candidates(path, scenario, encoding=encoding, missing=missing).stock.astype(np.int32)


def read_candidates(
    path: str | os.PathLike[str], scenario: Scenario, *, encoding: str | None = None, missing: int = 0
) -> Candidates:
    """As `read_stock`, with the candidates' names, and in the narrowest unsigned type."""
    path = Path(path)
    check_scenario(scenario)
    suffix = path.suffix.lower()
    if suffix in (*WORKBOOK_SUFFIXES, *OTHER_WORKBOOK_SUFFIXES):
        return _from_sheet(_stock_sheet(path), scenario, missing)
    if suffix not in (".npy", ".json", ".gz"):
        return _from_sheet(read_csv(path, _COLUMNS, encoding), scenario, missing)
    content: Any = _read_npy(path) if suffix == ".npy" else read_json(path)
    try:
        if isinstance(content, Mapping) and "stock" in content:
            stock = _from_plan(content, scenario)
        else:
            stock = check_batch(scenario, content).dense()
    except InputError as error:
        raise error.replace(source=str(path)) from None
    return Candidates(range(len(stock)), stock)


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
        points = product(range(len(batch)), scenario.items, scenario.locations)
        skip = int(len(batch) == 1)
        rows = ((*point, count)[skip:] for point, count in zip(points, batch.ravel().tolist(), strict=True))
        write_table(path, list(_COLUMNS)[skip:], rows, name="stock")


def _read_npy(path: Path) -> np.ndarray:
    try:
        # Mapped, so that a damaged header can't ask for more memory than the file has.
        return np.array(np.lib.format.open_memmap(path, mode="r"))
    except OSError as error:
        cause = f"can't be read: {error.strerror or error}"
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        cause = f"is damaged, or is not a .npy file of numbers ({error})"
    raise InputError(cause, source=str(path))


def _from_plan(plan: Mapping[str, Any], scenario: Scenario) -> Int[np.ndarray, "candidates items locations"]:
    """What `plan --json` prints names its axes, and the scenario's rows may have been sorted since."""
    stock = check_batch(scenario, plan["stock"]).dense()
    for axis, (field, known) in enumerate((("items", scenario.items), ("locations", scenario.locations)), 1):
        names = plan.get(field, list(known))
        if not isinstance(names, list) or len(names) != len(known):
            raise InputError(f"expected a list of {len(known):,} names, got {quote(names)}", field=field)
        index = {name: k for k, name in enumerate(names) if isinstance(name, str)}
        for name in known:
            if name not in index:
                raise InputError(f"lacks {quote(name)}, so this stock is another scenario's", field=field)
        stock = stock.take([index[name] for name in known], axis)
    return stock


def _stock_sheet(path: Path) -> Sheet:
    """The sheet called stock, or else the one that has most of the columns."""
    sheets = read_workbook(path)
    for name, sheet in sheets.items():
        if heading_key(name) == "stock":
            return sheet
    matches = {
        name: find_header(sheet.rows, ("item", "location", "stock"))[1] for name, sheet in sheets.items()
    }
    best = [name for name, count in matches.items() if count == max(matches.values())]
    if len(best) == 1:
        return sheets[best[0]]
    if 3 in matches.values():
        cause = f"the sheets {', '.join(map(quote, best))} all hold stock; call the one to read 'stock'"
    else:
        cause = "no sheet has the columns item, location and stock"
    raise SheetError(cause, source=str(path))


def _from_sheet(sheet: Sheet, scenario: Scenario, missing: int) -> Candidates:
    table = Records("stock", sheet, _COLUMNS)
    table.drop_totals({*scenario.items, *scenario.locations})
    if not table.rows:
        raise SheetError("has a header, but no rows of stock", source=sheet.source, table="stock")
    item, location = _indices(table, "item", scenario.items), _indices(table, "location", scenario.locations)
    counts = _required(table, "stock")
    for row, count in enumerate(counts):
        if not (0 <= count <= MAX_STOCK and count.is_integer()):
            cause = f"must be a whole number from 0 to the limit of {MAX_STOCK:,}, got {count:.15g}"
            point = {"item": scenario.items[item[row]], "location": scenario.locations[location[row]]}
            table.fail(row, "stock", cause, **point)
    names, candidate = _candidates(table)

    first: dict[tuple[int, int, int], int] = {}
    for row, key in enumerate(zip(candidate, item, location, strict=True)):
        if first.setdefault(key, row) != row:
            cause = f"this point is repeated from row {table.rows[first[key]].number}"
            if "candidate" not in table.positions:
                cause += "; for several allocations, add a column 'candidate'"
            table.fail(row, None, cause, item=scenario.items[key[1]], location=scenario.locations[key[2]])
    kind = np.uint8 if max(*counts, missing) < 256 else np.uint16
    stock = np.full((len(names), *scenario.shape), missing, kind)
    stock[candidate, item, location] = counts
    return Candidates(names, stock)


def _required(table: Records, column: str) -> list[Any]:
    values = table.values(column)
    if None in values:
        table.fail(values.index(None), column, "is missing")
    return values


def _indices(table: Records, column: str, known: Sequence[str]) -> list[int]:
    texts, names = _required(table, column), Names(known)
    index = {name: k for k, name in enumerate(known)}
    for text in dict.fromkeys(texts):
        if (name := names.find(text)) is None:
            table.fail(texts.index(text), column, names.unknown(column, text))
        index[text] = index[name]
    return [index[text] for text in texts]


def _candidates(table: Records) -> tuple[Sequence[str] | Sequence[int], list[int]]:
    """The names, and each row's position in them. Numbers are in order, and other labels as they come."""
    if not any(table.cells("candidate")):
        return [0], [0] * len(table.rows)
    labels = _required(table, "candidate")
    names = list(dict.fromkeys(labels))
    if all(x.isdecimal() and len(x) < 16 and str(int(x)) == x for x in names):
        labels, names = list(map(int, labels)), sorted(map(int, names))
    else:
        _check_labels(table, labels)
    index = {name: k for k, name in enumerate(names)}
    return names, [index[label] for label in labels]


def _check_labels(table: Records, labels: list[str]) -> None:
    """A mistyped label would make a candidate of its own, and leave a hole in the one that was meant."""
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (first := spellings.setdefault(fold(label), label)) != label:
            cause = f"{quote(label)} and {quote(first)} are too alike to tell whether they are one candidate"
            table.fail(labels.index(label), "candidate", cause)
    sizes = Counter(labels)
    label = min(sizes, key=sizes.__getitem__)
    if sizes[label] == 1 and max(sizes.values()) > 2:
        place = table.sheet.place(table.rows[labels.index(label)].number)
        warn(place, f"the candidate {quote(label)} has only this row; correct its name if it is mistyped")
