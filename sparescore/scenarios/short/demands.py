"""The rows of `demands` that an item's `mtbf` and a type's part list stand for."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.limits import MAX_NUMBER, MAX_VARIANCE_RATIO
from sparescore.errors import quote
from sparescore.scenarios.fleets import FleetTable, read_fleets, type_references
from sparescore.scenarios.short.rows import add_cells, fill, inherit, warn_of_unused
from sparescore.scenarios.table import Origin, Table

_OF_PARTS = ("per_system", "required")
_OF_ITEMS = (*_OF_PARTS, "variance_ratio")
_FIELDS = {"rate": "mtbf", "installed": "per_system"}  # what a fault in an added row is blamed on


def add_demands(written: Table, full: Table) -> None:
    """Add the rows, and fill the empty cells of written ones. A written cell always stays."""
    items, parts, demands = written["items"], written["parts"], full["demands"]
    fleets = read_fleets(written)
    items.numbers("variance_ratio", default=1, least=1, most=MAX_VARIANCE_RATIO)
    own_mtbf, listed_mtbf = _read_mtbf(items), np.append(_read_mtbf(parts), np.nan)
    fails, part_of = items.given("mtbf"), _part_rows(written, fleets)
    if fails.any() and not fleets.states_systems.any():
        cause = "is missing; an item's mtbf counts only at the locations that give it, and at `fleets`"
        written["locations"].fail(0, "systems", cause)
    has_list = (fleets.row >= 0) & (len(parts) > 0)
    holds = np.where(has_list, part_of >= 0, np.outer(fails, fleets.states_systems))

    count = len(demands)
    item, fleet = add_cells(demands, written, fleets, holds)
    part, is_new = part_of[item, fleet], np.arange(len(demands)) >= count
    by_item = np.isnan(listed_mtbf[part])
    demands.origins += (
        Origin(items, np.where(is_new, item, -1), _FIELDS),
        Origin(parts, np.where(is_new, part, -1), _FIELDS),
        Origin(items, np.where(is_new & by_item, item, -1), _FIELDS, only="mtbf"),
    )
    for field in _OF_PARTS if len(parts) else ():
        inherit(demands, field, parts, part)
    for field in _OF_ITEMS:
        inherit(demands, field, items, item)

    mtbf = np.where(by_item, own_mtbf[item], listed_mtbf[part])
    no_rate = ~(demands.given("rate") | demands.given("installed") | demands.given("mtbf"))
    for row in np.flatnonzero(no_rate & (part >= 0) & np.isnan(mtbf))[:1]:
        cause = "is missing, and the item has none either; give one of them, or a rate in `demands`"
        raise parts.error(part[row], "mtbf", cause).replace(location=demands.text("location", row))
    by_mtbf = no_rate & ~np.isnan(mtbf) & fleets.states_systems[fleet]
    cell = np.ravel_multi_index((item, fleet), holds.shape)
    demands.refuse(
        by_mtbf & (np.bincount(cell)[cell] > 1),
        "rate",
        "is missing; the item's mtbf can't stand for it, as this point has several rows",
    )
    with np.errstate(divide="ignore", over="ignore"):
        between = mtbf / _usage(written, fleets)[fleet]
    idle = by_mtbf & (between > MAX_NUMBER)
    installed = fleets.arrays.systems[fleet] * demands.numbers("per_system", default=1, least=1)
    fill(demands, "rate", installed / np.maximum(between, MAX_NUMBER), idle)
    fill(demands, "installed", installed, by_mtbf & ~idle)
    fill(demands, "mtbf", between, by_mtbf & ~idle)

    _warn_of_unused_items(items, np.bincount(item, minlength=len(items)) > 0)
    if len(parts):
        _warn_of_idle_types(written["fleets"], fleets, fleets.arrays.type[fleet])
        _warn_of_idle_systems(written["locations"], fleets.arrays.location[fleet])
    _warn_of_unused_usage(written, fleets, fleet[~np.isnan(mtbf)])


def _read_mtbf(table: Table) -> Float[np.ndarray, " rows"]:
    """Of `items` or `parts`, whose `per_system` is checked too, as a row that holds nowhere meets no later check."""
    mtbf = table.numbers("mtbf", default=np.nan)
    table.refuse(mtbf == 0, "mtbf", "must be above 0, got 0")
    table.numbers("per_system", default=1, least=1)
    return mtbf


def _part_rows(written: Table, fleets: FleetTable) -> Int[np.ndarray, "items fleets"]:
    """The row of `parts` that has each item for each fleet's type, or -1."""
    parts, items = written["parts"], written["items"].names()
    kind, item = type_references(parts, fleets.types), parts.references("item", "item", items)
    parts.unique(
        kind * len(items) + item, "item", lambda row: f"this part of {quote(parts.text('type', row))}"
    )
    rows = np.full((len(items), len(fleets.types) + 1), -1)  # the last column is for the fleets of no type
    rows[item, kind] = np.arange(len(parts))
    return rows[:, fleets.arrays.type]


def _usage(written: Table, fleets: FleetTable) -> Float[np.ndarray, " fleets"]:
    own = np.append(written["fleets"].numbers("usage", default=np.nan), np.nan)[fleets.row]
    of_location = written["locations"].numbers("usage", default=1)[fleets.arrays.location]
    return np.where(np.isnan(own), of_location, own)


def _warn_of_unused_items(items: Table, has_demand: Bool[np.ndarray, " items"]) -> None:
    fails = items.given("mtbf")
    warn_of_unused(items, ~has_demand, "mtbf", "no row of `parts` has the item, so it never fails")
    for field in _OF_ITEMS:
        warn_of_unused(items, ~has_demand & ~fails, field, "the item has no mtbf, and no row in `demands`")


def _warn_of_idle_types(table: Table, fleets: FleetTable, with_demand: Int[np.ndarray, " rows"]) -> None:
    idle = ~np.isin(table.references("type", "type", fleets.types), with_demand)
    for row in np.flatnonzero(idle)[:1]:
        reason = f"{quote(table.text('type', row))} has no row in `parts` or `demands`, so it never fails"
        warn_of_unused(table, idle, "type", reason)


def _warn_of_idle_systems(locations: Table, with_demand: Int[np.ndarray, " rows"]) -> None:
    reason = "systems of no type have no part list, and no item has an mtbf; list them in `fleets` instead"
    warn_of_unused(locations, ~np.isin(np.arange(len(locations)), with_demand), "systems", reason)


def _warn_of_unused_usage(written: Table, fleets: FleetTable, with_mtbf: Int[np.ndarray, " rows"]) -> None:
    """`with_mtbf` has the fleet of each demand row whose item or part has an mtbf."""
    locations, table, home = written["locations"], written["fleets"], fleets.arrays.location
    operates = np.bincount(home, fleets.states_systems) > 0
    warn_of_unused(locations, ~operates, "usage", "the location gives no `systems`")
    reason = "no row of `items` or `parts` gives these systems an mtbf"
    warn_of_unused(
        locations, operates & ~np.isin(np.arange(len(locations)), home[with_mtbf]), "usage", reason
    )
    warn_of_unused(table, ~np.isin(np.arange(len(table)), fleets.row[with_mtbf]), "usage", reason)
