"""The rows of `supply` that a row with a `level` stands for."""

from __future__ import annotations

import numpy as np

from sparescore.scenarios.short.rows import warn_of_unused
from sparescore.scenarios.table import Origin, Table


def add_levels(written: Table, full: Table) -> None:
    """Put a row for each location of its level in its place, except where that location has a row of its own."""
    locations, rows, supply = written["locations"], written["supply"], full["supply"]
    levels = {
        name: k for k, name in enumerate(dict.fromkeys(filter(None, locations.columns["level"].plain())))
    }
    if not levels:
        rows.refuse(
            rows.columns["level"].values > 0, "level", "is given, but no row of `locations` has a level"
        )
    level = rows.references("level", "level", levels, required=False)
    if (level < 0).all():
        return
    item = rows.references("item", "item", written["items"].names())
    location = rows.references("location", "location", locations.names(), required=False)
    rows.refuse((level >= 0) & (location >= 0), "level", "give either location or level, not both")
    rows.refuse((level < 0) & (location < 0), "location", "give either location or level")
    for field, place in (("location", location), ("level", level)):
        keys = np.where(place >= 0, item * len(locations) + place, -1 - np.arange(len(rows)))
        rows.unique(keys, field, lambda _: "this item's row for it")
    # The last column is for the locations with no level.
    row_of = np.full((len(written["items"]), len(levels) + 1), -1)
    row_of[item[level >= 0], level[level >= 0]] = np.flatnonzero(level >= 0)
    holds = row_of[:, locations.references("level", "level", levels, required=False)]
    holds[item[location >= 0], location[location >= 0]] = -1
    new_item, new_location = np.nonzero(holds >= 0)
    source = holds[new_item, new_location]
    # The later checks don't see a row that holds nowhere.
    for field in (field for field, column in rows.columns.items() if column.kind is float):
        rows.numbers(field, default=0)
    is_unused = np.bincount(source, minlength=len(rows)) == 0
    warn_of_unused(rows, is_unused & (level >= 0), "level", "each of its locations has a row of its own")

    supply.keep(level < 0)
    columns = {field: column.at(source) for field, column in rows.columns.items()}
    supply.append(len(source), **columns | {"location": locations.columns["name"].at(new_location)})
    supply.origins += (Origin(rows, np.append(np.flatnonzero(level < 0), source), {}),)


def refuse_levels_as_locations(written: Table) -> None:
    """The usual error for an unknown location would suggest one location of the level."""
    locations = written["locations"]
    if "level" in locations.columns and locations.given("level").any():
        levels = set(locations.columns["level"].plain()) - {"", *locations.columns["name"].plain()}
        column = written["supply"].columns["location"]
        is_level = np.array([word in levels for word in column.words])[column.values]
        written["supply"].refuse(
            is_level, "location", "is a level; give it as `level`, in place of `location`"
        )
