"""Stock in a table: a row for each point, or a matrix of items and locations."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from jaxtyping import Int

from sparescore.common.files import check_expansion
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError, quote
from sparescore.scenarios.scenario import Scenario
from sparescore.tables.cells.sheets import Row, SheetError, counted, listed, warn
from sparescore.tables.cells.text import NameIndex, fold
from sparescore.tables.finding.aliases import Aliases
from sparescore.tables.finding.columns import indices, required
from sparescore.tables.finding.layout import SEPARATE_TABLES
from sparescore.tables.finding.matrices import MATRICES, as_rows
from sparescore.tables.finding.records import Records
from sparescore.tables.finding.separate_tables import read_sheet
from sparescore.tables.stock.arrays import stock_type

COLUMNS = dict.fromkeys(SEPARATE_TABLES["stock"], str) | {"stock": int}
IF_NONE = "write 0 if there is none"
SKIP_UNKNOWN = (
    "To leave out items that the scenario lacks, use --skip-unknown-items (skip_unknown_items= in Python)"
)


def read_stock_table(
    path: Path,
    scenario: Scenario,
    encoding: str | None,
    aliases: Aliases,
    missing: int,
    skip_unknown_items: bool,
    *,
    signed: bool,
) -> tuple[Sequence[str] | Sequence[int], Int[np.ndarray, "candidates items locations"]]:
    """The candidates' names, and their stock in the type that `stock_type` gives."""
    items, locations = NameIndex(scenario.items), NameIndex(scenario.locations)
    unfold = partial(as_rows, table="stock", columns=COLUMNS, items=items, locations=locations)
    sheet = read_sheet(
        path, "stock", MATRICES["stock"], encoding, aliases, names=[*items, *locations], unfold=unfold
    )
    table = Records("stock", sheet, COLUMNS, advice=IF_NONE)
    aliases.warn_of_unused(["stock"], [table.header])
    table.drop_totals({*scenario.items, *scenario.locations})
    if not table.rows:
        raise SheetError("has a header, but no rows of stock", source=sheet.source, table="stock")
    # Before any row is skipped, so that a candidate with only unknown items keeps its place.
    names, candidate = _candidates(table)
    if skip_unknown_items:
        kept = known_rows(table, items)
        table.rows, candidate = [table.rows[k] for k in kept], [candidate[k] for k in kept]
    item, location = indices(table, "item", items, SKIP_UNKNOWN), indices(table, "location", locations)

    def fail(row: int, column: str | None, cause: str) -> None:
        table.fail(
            row, column, cause, item=scenario.items[item[row]], location=scenario.locations[location[row]]
        )

    counts = np.array(required(table, "stock", IF_NONE), np.float64)
    is_valid = (counts >= 0) & (counts <= MAX_STOCK) & (counts == np.floor(counts))
    for row in np.flatnonzero(~is_valid)[:1].tolist():
        cause = f"must be a whole number from 0 to the limit of {MAX_STOCK:,}, got {counts[row]:.15g}"
        fail(row, "stock", cause)
    shape = len(names), *scenario.shape
    points, point = np.unique(np.ravel_multi_index((candidate, item, location), shape), return_inverse=True)
    totals = np.bincount(point, counts)
    for k in np.flatnonzero(totals > MAX_STOCK)[:1]:
        last = int(np.flatnonzero(point == k)[-1])
        fail(last, "stock", f"this point's rows add up to {totals[k]:,.0f}, above the limit of {MAX_STOCK:,}")
    table.warn_of_ignored(used=_check_repeats(table, point, fail) if len(points) < len(point) else ())

    kind = stock_type(max(int(totals.max()), missing), signed=signed)
    try:
        check_expansion(math.prod(shape) * kind.itemsize)
    except InputError as error:
        size, narrower = " × ".join(f"{n:,}" for n in shape), ", or use read_candidates" * signed
        cause = f"its stock of {size} numbers, as {kind}, {error.cause}; put fewer candidates in one file{narrower}"
        raise SheetError(cause, source=sheet.source) from None
    stock = np.full(shape, missing, kind)
    stock.put(points, totals.astype(kind))
    return names, stock


def known_rows(table: Records, items: NameIndex) -> list[int]:
    """The rows of known items. One that a spreadsheet has spoilt, as 123 for 00123, stays to be refused later."""
    texts = required(table, "item")
    unknown = dict.fromkeys(
        x for x in dict.fromkeys(texts) if not items.find(x) and not items.turned_into_number("item", x)
    )
    kept = [row for row, text in enumerate(texts) if text not in unknown]
    names = listed([quote(text) for text in unknown])
    if not kept and table.name == "stock":
        raise SheetError(
            f"has none of the scenario's items, only {names}", source=table.sheet.source, table="stock"
        )
    if unknown:
        what = table.name.replace("_", " ")
        warn(table.sheet.source, f"skipped the {what} of the unknown item{'s' * (len(unknown) > 1)} {names}")
    return kept


def _check_repeats(
    table: Records, point: Int[np.ndarray, " rows"], fail: Callable[[int, None, str], None]
) -> set[int]:
    """Rows for one point add up only if other columns tell them apart. Returns the positions of those."""
    sizes = np.bincount(point)
    first: dict[int, Row] = {}
    seen: dict[Hashable, Row] = {}
    telling: set[int] = set()
    for k in map(int, np.flatnonzero(sizes[point] > 1)):
        row, at = table.rows[k], int(point[k])
        if (twin := seen.setdefault((at, *map(row.cell, table.others)), row)) is not row:
            cause = f"this point is repeated from row {twin.number}"
            if "candidate" not in table.positions:
                cause += "; for several allocations, add a column 'candidate'"
            fail(k, None, f"{cause}. Rows add up only if a column such as 'bin' tells them apart")
        earlier = first.setdefault(at, row)
        telling.update(x for x in table.others if row.cell(x) != earlier.cell(x))
    headings = listed([quote(table.others[x]) for x in sorted(telling)])
    warn(
        table.sheet.source, f"added up the rows that differ in {headings}, at {counted(len(first), 'point')}"
    )
    return telling


def _candidates(table: Records) -> tuple[Sequence[str] | Sequence[int], list[int]]:
    """The names, and each row's position in them. Numbers are in order, and other labels as they come."""
    if not any(table.cells("candidate")):
        return [0], [0] * len(table.rows)
    labels = required(table, "candidate")
    if all(x.isdecimal() and len(x) < 16 and str(int(x)) == x for x in set(labels)):
        numbers, positions = np.unique(list(map(int, labels)), return_inverse=True)
        return numbers.tolist(), positions.tolist()
    _check_labels(table, labels)
    names = list(dict.fromkeys(labels))
    return names, indices(table, "candidate", NameIndex(names))


def _check_labels(table: Records, labels: list[str]) -> None:
    """Refuse or warn of a mistyped label, which would make a new candidate and leave a hole in the right one."""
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
