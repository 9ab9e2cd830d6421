"""Adding rows and cells to a table, each of which remembers the cell that the user wrote."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.errors import ScenarioWarning
from sparescore.scenarios.fleets import FleetTable
from sparescore.scenarios.table import Column, Origin, Table


def add_rows(table: Table, count: int, columns: Mapping[str, Column], origin: Origin | None = None) -> None:
    if origin:
        table.origins += (origin._replace(rows=np.append(np.full(len(table), -1), origin.rows)),)
    table.append(count, **columns)


def add_points(
    table: Table, tables: Table, wanted: Bool[np.ndarray, "items locations"]
) -> tuple[np.ndarray, ...]:
    """Give each `wanted` point a row, if it has none. Returns every row's item and location."""
    item, location = points_of(table, tables)
    missing = wanted.copy()
    missing[item, location] = False
    new_item, new_location = np.nonzero(missing)
    items, locations = tables["items"].columns["name"], tables["locations"].columns["name"]
    table.append(len(new_item), item=items.at(new_item), location=locations.at(new_location))
    return np.append(item, new_item), np.append(location, new_location)


def add_cells(
    demands: Table, tables: Table, fleets: FleetTable, wanted: Bool[np.ndarray, "items fleets"]
) -> tuple[np.ndarray, ...]:
    """Give each `wanted` item and fleet a row of `demands`, if it has none. Returns every row's item and fleet."""
    item, fleet = cells_of(demands, tables, fleets)
    missing = wanted.copy()
    missing[item, fleet] = False
    new_item, new_fleet = np.nonzero(missing)
    columns = {
        "item": tables["items"].columns["name"].at(new_item),
        "location": tables["locations"].columns["name"].at(fleets.arrays.location[new_fleet]),
    }
    if fleets.types:
        columns["type"] = Column.of_texts([*fleets.types, ""]).at(fleets.arrays.type[new_fleet])
    demands.append(len(new_item), **columns)
    return np.append(item, new_item), np.append(fleet, new_fleet)


def cells_of(
    demands: Table, tables: Table, fleets: FleetTable
) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " rows"]]:
    """Each row's item and fleet."""
    item = demands.references("item", "item", tables["items"].names())
    return item, fleets.of_rows(demands, tables["locations"].names())


def points_of(table: Table, tables: Table) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " rows"]]:
    return (
        table.references("item", "item", tables["items"].names()),
        table.references("location", "location", tables["locations"].names()),
    )


def fill(
    table: Table, field: str, values: Float[np.ndarray, " rows"], where: np.ndarray | bool = True
) -> np.ndarray:
    """Put the values that are not NaN into the empty cells of a column. Returns which cells those were."""
    column = table.columns[field]
    filled = where & ~column.given & ~np.isnan(values)
    table.columns[field] = Column(column.kind, np.where(filled, values, column.values), column.given | filled)
    return filled


def inherit(
    table: Table, field: str, source: Table, rows: Int[np.ndarray, " rows"], own: str | None = None
) -> None:
    """Fill the empty cells of a column from the column `own` of these `rows` of `source`. A row of -1 is none."""
    own = own or field
    filled = fill(table, field, source.numbers(own, default=np.nan)[rows], rows >= 0)
    table.origins += (Origin(source, np.where(filled, rows, -1), {field: own}, only=field),)


def warn_of_unused(table: Table, unused: Bool[np.ndarray, " rows"], field: str, reason: str) -> None:
    rows = np.flatnonzero(unused & table.given(field))
    for row in rows[:1]:
        others = f" (and in {len(rows) - 1:,} more row(s))" if len(rows) > 1 else ""
        cause = f"has no effect here{others}, as {reason}"
        warnings.warn(str(table.error(row, field, cause)), ScenarioWarning, stacklevel=2)
