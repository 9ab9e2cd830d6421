"""Targets by name in a table: a row for each location, each item or each type."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparescore.common.checks import check_choice
from sparescore.errors import quote
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.tables.cells.sheets import SheetError
from sparescore.tables.cells.text import NameIndex
from sparescore.tables.finding.aliases import Aliases, Columns, Sheets
from sparescore.tables.finding.columns import check_once, check_values, indices
from sparescore.tables.finding.records import Records
from sparescore.tables.finding.separate_tables import read_sheet

_FIGURES = ("availability", "fill_rate")
_TARGETS: dict[str, type] = dict.fromkeys(("target", *_FIGURES), float)


class Targets(NamedTuple):
    """`scope` is "item", "location" or "type"."""

    by_name: dict[str, float]
    scope: str


def read_targets(
    path: str | os.PathLike[str],
    scenario: Scenario,
    *,
    figure: str = "availability",
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
) -> Targets:
    """A table with the column `location`, `item` or `type`, and `target` or one named as the `figure`.

    A name whose cell is empty has no target. `encoding`, `columns` and `sheets` are those of `load`.
    """
    check_choice("figure", figure, _FIGURES, "figure")
    known = {"item": check_scenario(scenario).items, "location": scenario.locations}
    # Where there are no types, such a column is ignored: it may say what kind of part an item is.
    known |= {"type": scenario.types} if scenario.types else {}
    aliases = Aliases(Path(path), columns, sheets)
    sheet = read_sheet(Path(path), "targets", ("target", figure), encoding, aliases)
    table = Records(
        "targets",
        sheet,
        dict.fromkeys(known, str) | _TARGETS,
        advice="leave the cell empty if there is no target",
    )
    aliases.warn_of_unused(["targets"], [table.header])
    table.drop_totals({name for names in known.values() for name in names})
    scope, column = _one_of(table, *known), _one_of(table, "target", figure)
    named = [known[scope][k] for k in indices(table, scope, NameIndex(known[scope]))]
    check_once(table, scope, named)
    values = np.array(table.values(column), np.float64)  # NaN where a cell is empty
    check_values(
        table, column, values, (values < 0) | (values >= 1), "must be a fraction below 1, such as 0.95 or 95%"
    )
    table.warn_of_ignored()
    return Targets({name: float(x) for name, x in zip(named, values, strict=True) if not np.isnan(x)}, scope)


def _one_of(table: Records, *columns: str) -> str:
    filled = [column for column in columns if any(table.cells(column))]
    if len(filled) != 1:
        cause = f"needs either the column {' or '.join(map(quote, columns))} filled in, and has "
        found = (
            ("both" if filled else "neither")
            if len(columns) == 2
            else " and ".join(map(quote, filled)) or "none"
        )
        source = table.sheet.place(table.header.number)
        raise SheetError(cause + found, source=source, table="targets")
    return filled[0]
