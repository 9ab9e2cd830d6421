"""The sheets that hold a support system's resources, trucks, decisions and policy, beside its stock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sparescore.common.limits import MAX_STOCK
from sparescore.printing import labelled
from sparescore.scenarios.scenario import Scenario
from sparescore.scenarios.support import POLICIES, Support
from sparescore.tables.cells.sheets import IGNORED, SheetError
from sparescore.tables.cells.text import NameIndex
from sparescore.tables.finding.aliases import Aliases
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.columns import check_once, check_values, indices, required
from sparescore.tables.finding.layout import SEPARATE_TABLES, scenario_table_names
from sparescore.tables.finding.records import Records
from sparescore.tables.stock.tables import IF_NONE, SKIP_UNKNOWN, known_rows

_AXES = ("item", "location", "resource", "truck")  # the other columns hold numbers
_DECISIONS = ("resource_counts", "truck_counts", "repair_decisions")
_POLICY = "repair_policy"
SUMMARY = "summary"  # a sheet of figures, which is not read


def system_sheets(scenario: Scenario, system: Mapping[str, Any]) -> dict[str, list[list[Any]]]:
    """The sheets for one system, given as the arguments of `simulate`. Each starts with its header."""
    model = Support.of(scenario)
    sheets: dict[str, list[list[Any]]] = {}
    for name in ("stock", *_DECISIONS):
        axes, arguments = _layout(model, name)
        numbers = np.stack([system[argument] for argument in arguments.values()], axis=-1)
        rows = [
            [*(names[k] for names, k in zip(axes.values(), at, strict=True)), *numbers[at].tolist()]
            for at in np.ndindex(numbers.shape[:-1])
            if name != "repair_decisions" or numbers[at].any()
        ]
        table = [[*axes, *arguments], *rows]
        sheets[name] = labelled(scenario, table, f"{IGNORED} description") if "item" in axes else table
    return sheets | {_POLICY: [["policy"], [system["policy"]]]}


def read_system_sheets(
    path: Path, scenario: Scenario, aliases: Aliases, skip_unknown_items: bool
) -> dict[str, Any]:
    """The arguments of `simulate` that a workbook has sheets for. What a sheet has no row for is 0."""
    book, model = Book(path, None, aliases), Support.of(scenario)
    absent = [name for name in (*_DECISIONS, _POLICY) if name not in book]
    if len(absent) <= len(_DECISIONS):
        book.check_others([*scenario_table_names(), SUMMARY], absent)
    found: dict[str, Any] = {}
    for name in _DECISIONS:
        if name in book:
            found |= _read_numbers(book, name, model, skip_unknown_items)
    if _POLICY in book:
        found["policy"] = _read_policy(Records(_POLICY, book.read(_POLICY, ["policy"]), {"policy": str}))
    return found


def _layout(model: Support, sheet: str) -> tuple[dict[str, Sequence[str]], dict[str, str]]:
    """The names that each column of names may hold, and the argument of `simulate` in each column of numbers."""
    columns = [column for column in SEPARATE_TABLES[sheet] if column != "candidate"]
    axes = {column: getattr(model, f"{column}s") for column in columns if column in _AXES}
    return axes, {x: f"{columns[0]}s" if x == "count" else x for x in columns if x not in _AXES}


def _read_numbers(book: Book, name: str, model: Support, skip_unknown_items: bool) -> dict[str, np.ndarray]:
    axes, arguments = _layout(model, name)
    columns = dict.fromkeys(axes, str) | dict.fromkeys(arguments, float)
    table = Records(name, book.read(name, columns), columns, advice=IF_NONE)
    table.drop_totals({name for names in axes.values() for name in names})
    if skip_unknown_items and "item" in axes:
        table.rows = [table.rows[k] for k in known_rows(table, NameIndex(model.items))]
    places = [indices(table, x, NameIndex(names), SKIP_UNKNOWN * (x == "item")) for x, names in axes.items()]
    check_once(table, None, zip(*places, strict=True))
    found = {}
    for column, argument in arguments.items():
        if column == "count":
            values = np.array(required(table, column))
            bad = (values < 0) | (values > MAX_STOCK) | (values != values.round())
            check_values(table, column, values, bad, f"must be a whole number from 0 to {MAX_STOCK:,}")
        else:
            values = np.array([x or 0.0 for x in table.values(column)])
            check_values(table, column, values, (values < 0) | (values > 1), "must be a share from 0 to 1")
        found[argument] = np.zeros([len(names) for names in axes.values()])
        found[argument][tuple(places)] = values
    table.warn_of_ignored()
    return found


def _read_policy(table: Records) -> str:
    if len(table.rows) != 1:
        raise SheetError(
            f"must have one row below its header, got {len(table.rows):,}", source=table.sheet.source
        )
    (position,) = indices(table, "policy", NameIndex(POLICIES))
    table.warn_of_ignored()
    return POLICIES[position]
