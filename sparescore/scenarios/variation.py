"""Scaling and setting the numbers in a scenario's tables, for `Scenario.vary` and `Variants`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.checks import check_number, check_numbers
from sparescore.errors import InputError, ScenarioWarning, quote, unknown
from sparescore.scenarios.demands import row_rates, row_shares
from sparescore.scenarios.labels import set_label
from sparescore.scenarios.model import Model
from sparescore.scenarios.selection import Names, Selection
from sparescore.scenarios.short.rows import add_cells, cells_of, fill
from sparescore.scenarios.table import Column, Table

# A field is not set in rows that give its alternative, such as a shop in place of a repair time.
_ALTERNATIVES = {"repair_time": "shop", "installed": "rate", "mtbf": "rate"}
_SERVER_PRICE = "stations.price"
# These are set last, in this order, as the rows that they reach follow from what else the same call sets.
_LAST = (_SERVER_PRICE, "emergency_time", "emergency_cost")


class ChosenRows(NamedTuple):
    """Some rows of one numeric column. `owner` names the row that holds the table."""

    table: Table
    owner: str
    field: str
    chosen: Bool[np.ndarray, " rows"]


class Variation:
    """A copy of a model's tables, and changes to it. `only` are the arguments of the `Selection` that confines them."""

    def __init__(self, model: Model, tables: Table, **only: Any) -> None:
        self.model, self.rules, self.tables = model, model.vary_rules, tables.copy()
        self._only = Selection(model, tables, **only)
        self._added_rows = 0  # how many rows were added at the end of `demands`

    def apply(self, scale: Mapping[str, Any], set: Mapping[str, Any]) -> Table:
        """Set some numbers, and then scale some."""
        numbers = {key: value for key, value in set.items() if not self._set_label(key, value)}
        for last in _LAST:
            for key in [key for key in numbers if str(key).endswith(last)]:
                numbers[key] = numbers.pop(key)
        for changes, scaling in ((numbers, False), (scale, True)):
            for key, value in changes.items():
                if key == "fleet" and "systems" in self.tables["locations"].columns:
                    self._change_fleet(check_number(key, value), scaling)
                else:
                    self._change(key, value, scaling)
        self._drop_added_rows_without_demand()
        fields = {key.rpartition(".")[2] for key in (*set, *scale)}
        if (
            "systems" in fields
            and "demands" in self.tables.nested
            and not fields & {"demand", "rate", "installed"}
        ):
            _warn(
                "changing `systems` leaves each location's demand as it is, so more systems only seem more "
                "available; the key `fleet` changes both in step"
            )
        return self.tables

    def rows_changed(self, key: str, *, scaling: bool) -> Int[np.ndarray, "..."]:
        """For each entry of one of `Scenario.numbers`, how many rows a change of it would reach."""
        counts = np.zeros(self._shape(key), np.int64)
        for rows in self._rows(key, scaling):
            np.add.at(counts, self._entries(key, rows), rows.chosen)
        return counts

    def _set_label(self, key: str, value: object) -> bool:
        """Set the label that the key names. Returns False if it names none."""
        for field in self.rules.labels:
            # It is the first table's that has it. A later one, as `supply` with its `level`, only refers to it.
            table, owner = next(x for x in self.tables.walk() if field in x[0].columns)
            if key in (field, f"{table.kind}.{field}"):
                set_label(self.tables, table, field, self._only.rows(table, owner), value)
                return True
        return False

    def _change(self, key: str, value: Any, scaling: bool) -> None:
        self._named(key, scaling)  # an unknown key comes before a bad value
        is_array = np.ndim(np.asarray(value, object)) > 0
        number_key = self._number_key(key, scaling) if is_array else ""
        ample = key.endswith("servers") and not scaling
        if is_array:
            value = check_numbers(key, value, self._shape(number_key), infinite=ample)
        elif not (ample and value == np.inf):
            value = check_number(key, value)
        if number_key == "demand" and not scaling:
            self._set_demand(value)
            return
        if scaling and self._only.confines("type"):
            self._hand_down(key)
        if scaling and key == "usage" and self.model.types:
            self._state_usage()
        found = list(self._rows(key, scaling))
        if is_array:  # an array fits one table only, though a support system has prices in three
            found = [rows for rows in found if rows.table.kind == self.rules.numbers[number_key].table]
        elif not scaling and not any(rows.chosen.any() for rows in found):
            found = list(map(self._introduced, found))
        _refuse_none(found, key)
        for rows in found:
            numbers = value
            if is_array:
                numbers = np.broadcast_to(value, self._shape(number_key))[self._entries(number_key, rows)]
            elif rows.field == "servers" and not scaling and not self._only.confines("station"):
                _warn_of_ample(rows, numbers)
            _put(rows, numbers, scaling)

    def _introduced(self, rows: ChosenRows) -> ChosenRows:
        """The chosen rows that may be given a number which none of them has."""
        may_have = self.rules.introduced.get(f"{rows.table.kind}.{rows.field}")
        return rows._replace(chosen=self._only.rows(rows.table) & may_have(self.tables)) if may_have else rows

    def _hand_down(self, key: str) -> None:
        """Give the chosen fleets their location's value where they have none, so that only theirs is scaled."""
        fleets, locations = self.tables["fleets"], self.tables["locations"]
        if (field := key.removeprefix("fleets.")) in fleets.columns and field in locations.columns:
            (location,) = self._only.places(fleets, "", "location")
            fill(fleets, field, locations.numbers(field, default=np.nan)[location], self._only.rows(fleets))

    def _state_usage(self) -> None:
        """Give chosen systems with no `usage` their 1, or scaling would reach only some of a type's fleets."""
        fleets, locations = self.tables["fleets"], self.tables["locations"]
        (location,) = self._only.places(fleets, "", "location")
        for table, has_none in (
            (fleets, ~locations.given("usage")[location]),
            (locations, locations.given("systems")),
        ):
            fill(table, "usage", np.ones(len(table)), has_none & self._only.rows(table))

    def _change_fleet(self, number: float, scaling: bool) -> None:
        """Systems go to the nearest whole number, and their demand rows in step with them."""
        demands, changed = self.tables.nested.get("demands", []), False
        for table, holder in self._holders_of_systems():
            chosen = (table.given("systems") | np.isin(np.arange(len(table)), holder)) & self._only.rows(
                table
            )
            old = table.numbers("systems", default=1)
            new = np.where(chosen, np.floor((old * number if scaling else number) + 0.5 + 1e-9), old)
            _put(ChosenRows(table, "", "systems", chosen), new, scaling=False)
            follows, factor = np.append(chosen, False)[holder], np.append(new / old, 1)[holder]
            for rows, field in product(demands, ("installed", "rate")):
                _put(ChosenRows(rows, "", field, follows & rows.given(field)), factor, scaling=True)
            changed |= chosen.any()
        if not changed:
            raise InputError("no chosen location has systems, so nothing would change", field="fleet")

    def _holders_of_systems(self) -> list[tuple[Table, Int[np.ndarray, " demands"]]]:
        """The tables that give systems, each with its row for each row of `demands`, or -1."""
        if "demands" not in self.tables.nested:
            return [(self.tables["locations"], np.zeros(0, np.int64))]
        fleets = self._only.fleets
        _, fleet = cells_of(self.tables["demands"], self.tables, fleets)
        location = np.where(fleets.row < 0, fleets.arrays.location, -1)
        return [(self.tables["locations"], location[fleet]), (self.tables["fleets"], fleets.row[fleet])]

    def _set_demand(self, rate: Float[np.ndarray, "..."]) -> None:
        """Share each point's rate among its chosen rows. With none, it gets one for each chosen fleet."""
        demands = self.tables["demands"]
        fleets = self._only.fleets
        rate = np.broadcast_to(rate, self._shape("demand"))
        missing, count = (rate > 0) & (self.rows_changed("demand", scaling=False) == 0), len(demands)
        item, fleet = add_cells(
            demands, self.tables, fleets, missing[:, fleets.arrays.location] & self._only.cells()
        )
        self._added_rows += len(demands) - count
        rows = ChosenRows(demands, "", "rate", self._only.rows(demands))
        _refuse_none([rows], "demand")
        weight = np.append(row_rates(demands)[:count], fleets.arrays.systems[fleet[count:]])
        point = np.ravel_multi_index((item, fleets.arrays.location[fleet]), rate.shape)
        shares = row_shares(weight, 2 * point + rows.chosen)  # apart from the rows that are not chosen
        _put(rows, rate.ravel()[point] * shares, scaling=False)

    def _drop_added_rows_without_demand(self) -> None:
        """Drop added rows that were scaled to 0. They would make an idle location count in availability."""
        if self._added_rows:
            demands = self.tables["demands"]
            demands.keep(
                (np.arange(len(demands)) < len(demands) - self._added_rows) | (row_rates(demands) > 0)
            )

    def _columns(self) -> Iterator[tuple[Table, str, str, list[str]]]:
        """Each numeric column, as its table, that table's owner, its field and the keys that name it."""
        for table, owner in self.tables.walk():
            for field, column in table.columns.items():
                if column.kind in (int, float):
                    full = f"{table.kind}.{field}"
                    keys = [field] * (full not in self.rules.only_in_full) + [full] * (
                        table is not self.tables
                    )
                    yield table, owner, field, [*keys, "demand"] if field == self.rules.demand else keys

    def _named(self, key: str, scaling: bool) -> list[tuple[Table, str, str]]:
        """The columns that a key names."""
        named = [(table, owner, field) for table, owner, field, keys in self._columns() if key in keys]
        if not named and str(key).rpartition(".")[2] not in self.rules.numbers:
            keys = [x for *_, keys in self._columns() for x in keys if ("." in x) == ("." in str(key))]
            keys += ["fleet"] * ("systems" in keys) + [*self.rules.only_in_full]
            keys += [] if scaling else self.rules.labels
            cause = unknown("number", key, keys, most=len(keys))
            raise InputError(cause, field="scale" if scaling else "set")
        return named

    def _rows(self, key: str, scaling: bool) -> Iterator[ChosenRows]:
        for table, owner, field in self._named(key, scaling):
            chosen, given = self._only.rows(table, owner), table.given(field)
            if may_have := self.rules.only_where.get(f"{table.kind}.{field}"):
                chosen = chosen & may_have(self.tables)
            if key == _SERVER_PRICE and not self._only.names_stations:
                chosen = chosen & table.given("servers")
            if field == "rate":
                given = given | table.given("mtbf")
            if scaling or field in self.rules.only_where_given:
                chosen = chosen & given
            elif (other := _ALTERNATIVES.get(field, "")) in table.columns:
                chosen = chosen & ~table.given(other)
            yield ChosenRows(table, owner, field, chosen)

    def _number_key(self, key: str, scaling: bool) -> str:
        """Which of `Scenario.numbers` a key names."""
        for rows in self._rows(key, scaling):
            for name, cells in self.rules.numbers.items():
                if (cells.table, cells.field) == (rows.table.kind, rows.field):
                    return name
        arrays = [name for name in self.rules.numbers if all(self._shape(name))]
        cause = f"takes one number; only {', '.join(arrays)} take arrays here"
        raise InputError(cause, field=key)

    def _shape(self, number_key: str) -> tuple[int, ...]:
        lengths = {"item": self.model.items, "location": self.model.locations, "station": self.model.stations}
        return tuple(len(lengths[axis]) for axis in self.rules.numbers[number_key].axes)

    def _entries(self, number_key: str, rows: ChosenRows) -> tuple[Int[np.ndarray, " rows"], ...]:
        """Where each row stands in one of `Scenario.numbers`."""
        return tuple(
            self._only.places(rows.table, rows.owner, axis)[0] for axis in self.rules.numbers[number_key].axes
        )


def rows_changed(
    model: Model, key: str, scaling: bool, *, tables: Table, **only: Names
) -> Int[np.ndarray, "..."]:
    return Variation(model, tables, **only).rows_changed(key, scaling=scaling)


def _refuse_none(found: Iterable[ChosenRows], key: str) -> None:
    if not any(rows.chosen.any() for rows in found):
        raise InputError("no chosen row has this number, so nothing would change", field=key)


def _put(rows: ChosenRows, numbers: Float[np.ndarray, " #rows"] | float, scaling: bool) -> None:
    table, field, chosen = rows.table, rows.field, rows.chosen
    column = table.columns[field]
    old = column.values
    if field == "rate":
        old = row_rates(table)
        for other in ("installed", "mtbf"):
            table.columns[other] = table.columns[other]._replace(given=table.given(other) & ~chosen)
    with np.errstate(over="ignore"):
        values = np.where(chosen, old * numbers if scaling else numbers, column.values)
    given = column.given | chosen
    if column.kind is int:
        if not scaling:
            given, values = given & np.isfinite(values), np.where(np.isfinite(values), values, 0)
        for odd in values[(values >= 2**31) | ~np.isclose(values, values.round(), rtol=1e-12, atol=0)][:1]:
            raise InputError(f"must come out as a whole number below 2^31, got {odd:g}", field=field)
        values = values.round()
    table.columns[field] = Column(column.kind, values, given)


def _warn_of_ample(rows: ChosenRows, servers: float) -> None:
    for row in np.flatnonzero(rows.chosen & ~rows.table.given("servers") & (servers < np.inf))[:1]:
        _warn(
            f"station {quote(rows.table.text('name', row))} of shop {quote(rows.owner)} had ample servers, and "
            "now has a limit; to leave it ample, name the stations that you mean"
        )


def _warn(text: str) -> None:
    warnings.warn(text, ScenarioWarning, stacklevel=4)
