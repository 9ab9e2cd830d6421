"""The `fleets` table: the systems of each type at each location, and the terms of their service."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.echelon.topology import Fleets
from sparescore.common.limits import MAX_FLEETS_AT_LOCATION, MAX_POINTS
from sparescore.errors import InputError, quote, unknown
from sparescore.scenarios.table import Table


class FleetTable(NamedTuple):
    """All fleets, with one for each location that has no row."""

    arrays: Fleets
    types: Mapping[str, int]
    row: Int[np.ndarray, " fleets"]  # of `fleets`, or -1
    states_systems: Bool[np.ndarray, " fleets"]
    downtime_cost: Float[np.ndarray, " fleets"]  # of one system

    def of_rows(self, demands: Table, locations: Mapping[str, int]) -> Int[np.ndarray, " rows"]:
        """The fleet of each row. One that names no type has its location's only fleet."""
        location, home = demands.references("location", "location", locations), self.arrays.location
        if not self.types:
            demands.refuse(
                demands.columns["type"].values > 0,
                "type",
                lambda row: (
                    f"unknown type {quote(demands.text('type', row))}, as the scenario has no `fleets`; give "
                    "the type a row there, or leave this cell empty"
                ),
            )
            return location
        kind, names = type_references(demands, self.types, required=False), list(self.types)

        def types_at(row: int) -> str:
            return ", ".join(quote(names[k]) for k in self.arrays.type[home == location[row]][:8] if k >= 0)

        demands.refuse(
            (kind < 0) & (np.bincount(home)[location] > 1),
            "type",
            lambda row: f"is missing, but this location has several fleets; name one of {types_at(row)}",
        )
        keys = home * (len(names) + 1) + self.arrays.type + 1
        wanted = location * (len(names) + 1) + kind + 1
        fleet = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        demands.refuse(
            (kind >= 0) & (keys[fleet] != wanted),
            "type",
            lambda row: f"this location has no fleet of {quote(names[kind[row]])}; give it a row in `fleets`",
        )
        return fleet


def type_references(
    table: Table, types: Mapping[str, int], *, required: bool = True
) -> Int[np.ndarray, " rows"]:
    """As `Table.references`, with the way out."""
    column = table.columns["type"]
    table.refuse(
        np.array([bool(name) and name not in types for name in column.words])[column.values],
        "type",
        lambda row: f"{unknown('type', table.text('type', row), types)} (a new type needs a row in `fleets`)",
    )
    return table.references("type", "type", types, required=required)


def has_fleets(tables: Table) -> Bool[np.ndarray, " locations"]:
    """Whether each location has rows in `fleets`."""
    locations = tables["locations"].names()
    return np.isin(np.arange(len(locations)), tables["fleets"].references("location", "location", locations))


def read_fleets(tables: Table) -> FleetTable:
    if "fleets" not in tables.nested:
        return _one_at_each(len(tables["locations"]))
    table, location_table = tables["fleets"], tables["locations"]
    locations, names = location_table.names(), table.columns["type"].plain()
    table.refuse(np.array([not name.strip() for name in names], bool), "type", "is missing")
    types = {name: k for k, name in enumerate(dict.fromkeys(names))}
    kind = table.references("type", "type", types)
    location = table.references("location", "location", locations)
    table.unique(
        location * len(types) + kind, "type", lambda row: f"this location's fleet of {quote(names[row])}"
    )
    count = np.bincount(location, minlength=len(locations))
    location_table.refuse(
        location_table.given("systems") & (count > 0),
        "systems",
        "is given, but the location has rows in `fleets`, which stand in its place; leave it empty, and give "
        "each type's systems there",
    )
    table.refuse(
        count[location] > MAX_FLEETS_AT_LOCATION,
        "location",
        lambda row: (
            f"has {count[location[row]]:,} fleets, which is above the limit of {MAX_FLEETS_AT_LOCATION}"
        ),
    )

    own = np.flatnonzero(count == 0)
    none = np.full(len(own), -1)
    home = np.append(location, own)
    kinds = np.append(kind, none)
    rows = np.append(np.arange(len(table)), none)
    order = np.lexsort((kinds, home))
    home, kinds, rows = home[order], kinds[order], rows[order]
    if len(tables["items"]) * len(home) > MAX_POINTS:
        cause = f"{len(tables['items']):,} items × {len(home):,} fleets is above the limit of {MAX_POINTS:,}"
        raise InputError(cause, table="fleets")

    def column(field: str, default: float, **bounds: float) -> Float[np.ndarray, " fleets"]:
        """A fleet's value wins over its location's."""
        of_fleet = np.append(table.numbers(field, default=np.nan, **bounds), np.nan)[rows]
        return np.where(
            np.isnan(of_fleet), location_table.numbers(field, default=default, **bounds)[home], of_fleet
        )

    table.numbers("systems", least=1)
    for each in (table, location_table):
        share = each.numbers("maintenance_share", default=0)
        cause = "must be a fraction below 1, such as 0.02 for 2%"
        each.refuse(share >= 1, "maintenance_share", cause)
    arrays = Fleets(
        location=home,
        type=kinds,
        systems=column("systems", 1, least=1).astype(np.int64),
        maintenance_share=column("maintenance_share", 0),
        response_time=column("response_time", 0),
    )
    states_systems = (rows >= 0) | location_table.given("systems")[home]
    return FleetTable(arrays, types, rows, states_systems, column("downtime_cost", 0))


def _one_at_each(locations: int) -> FleetTable:
    """For a model that has no systems."""
    none, zero = np.full(locations, -1), np.zeros(locations)
    arrays = Fleets(np.arange(locations), none, np.ones(locations, np.int64), zero, zero)
    return FleetTable(arrays, {}, none, np.zeros(locations, bool), zero)
