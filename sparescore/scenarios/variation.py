"""Scaling and setting the numbers in a scenario's tables, for `Scenario.vary` and `Variants`."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.checks import check_number, check_numbers
from sparescore.errors import InputError, ScenarioWarning, quote, unknown
from sparescore.scenarios.demands import row_rates, row_shares
from sparescore.scenarios.labels import set_label
from sparescore.scenarios.model import Model
from sparescore.scenarios.table import Column, Table

Names = str | Iterable[str] | None
StationNames = str | Iterable[str | tuple[str, str]] | None
# A field is not set in rows that give its alternative, such as a shop in place of a repair time.
_ALTERNATIVES = {"repair_time": "shop", "installed": "rate", "mtbf": "rate"}
_SERVER_PRICE = "stations.price"


class ChosenRows(NamedTuple):
    """Some rows of one numeric column. `owner` names the row that holds the table."""

    table: Table
    owner: str
    field: str
    chosen: Bool[np.ndarray, " rows"]


class Variation:
    """A copy of a model's tables, and changes to it that are confined to some items, locations or stations."""

    def __init__(
        self,
        model: Model,
        tables: Table,
        items: Names = None,
        locations: Names = None,
        shops: Names = None,
        stations: StationNames = None,
    ) -> None:
        self.model, self.rules, self.tables = model, model.vary_rules, tables.copy()
        self._positions: dict[tuple[str, str], dict[str, int]] = {
            ("item", ""): {name: k for k, name in enumerate(model.items)},
            ("location", ""): {name: k for k, name in enumerate(model.locations)},
        }
        for k, (shop, station) in enumerate(model.stations):
            self._positions.setdefault(("station", shop), {})[station] = k
        only = {
            "item": _chosen("item", items, model.items),
            "location": _chosen("location", locations, model.locations),
            "station": _chosen_stations(shops, stations, model.stations),
        }
        self._only = {axis: chosen for axis, chosen in only.items() if chosen is not None}
        self._names_stations = stations is not None
        self._added_rows = 0  # how many rows were added at the end of `demands`

    def apply(self, scale: Mapping[str, Any], set: Mapping[str, Any]) -> Table:
        """Set some numbers, and then scale some."""
        numbers = {key: value for key, value in set.items() if not self._set_label(key, value)}
        if _SERVER_PRICE in numbers:  # it comes last, as it follows the servers that this call sets
            numbers[_SERVER_PRICE] = numbers.pop(_SERVER_PRICE)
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
                set_label(self.tables, table, field, self._selection(table, owner), value)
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
            self._add_demand_rows(value)
        found = list(self._rows(key, scaling))
        if is_array:  # an array fits one table only, though a support system has prices in three
            found = [rows for rows in found if rows.table.kind == self.rules.numbers[number_key].table]
        if not any(rows.chosen.any() for rows in found):
            raise InputError("no chosen row has this number, so nothing would change", field=key)
        for rows in found:
            numbers = value
            if is_array:
                entries = self._entries(number_key, rows)
                numbers = np.broadcast_to(value, self._shape(number_key))[entries]
                if number_key == "demand" and not scaling:
                    numbers = numbers * row_shares(
                        row_rates(rows.table), np.ravel_multi_index(entries, self._shape("demand"))
                    )
            if rows.field == "servers" and not scaling and "station" not in self._only and not is_array:
                _warn_of_ample(rows, numbers)
            _put(rows, numbers, scaling)

    def _change_fleet(self, number: float, scaling: bool) -> None:
        """Systems go to the nearest whole number, and the demand rows of their location in step with them."""
        table, demands = self.tables["locations"], self.tables.nested.get("demands")
        operating = table.given("systems")
        if demands:
            (location,) = self._places(demands[0], "", "location")
            operating = operating | np.isin(np.arange(len(table)), location)
        chosen = operating & self._selection(table, "")
        if not chosen.any():
            raise InputError("no chosen location has systems, so nothing would change", field="fleet")
        old = table.numbers("systems", default=1)
        new = np.where(chosen, np.floor((old * number if scaling else number) + 0.5 + 1e-9), old)
        _put(ChosenRows(table, "", "systems", chosen), new, scaling=False)
        for rows in demands or ():
            for field in ("installed", "rate"):
                _put(
                    ChosenRows(rows, "", field, chosen[location] & rows.given(field)),
                    (new / old)[location],
                    True,
                )

    def _add_demand_rows(self, rate: Float[np.ndarray, "..."]) -> None:
        """Add a row at each chosen point where the array puts demand and there is none."""
        missing = (rate > 0) & (self.rows_changed("demand", scaling=False) == 0)
        missing &= np.reshape(self._only.get("item", True), (-1, 1)) & self._only.get("location", True)
        item, location = np.nonzero(missing & ("station" not in self._only))
        self._added_rows += len(item)
        self.tables["demands"].append(
            len(item),
            item=Column.of_texts([self.model.items[k] for k in item]),
            location=Column.of_texts([self.model.locations[k] for k in location]),
            rate=Column(float, np.zeros(len(item)), np.ones(len(item), bool)),
        )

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
            chosen, given = self._selection(table, owner), table.given(field)
            if may_have := self.rules.only_where.get(f"{table.kind}.{field}"):
                chosen = chosen & may_have(self.tables)
            if key == _SERVER_PRICE and not self._names_stations:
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
            self._places(rows.table, rows.owner, axis)[0] for axis in self.rules.numbers[number_key].axes
        )

    def _selection(self, table: Table, owner: str) -> Bool[np.ndarray, " rows"]:
        selected = np.ones(len(table), bool)
        for axis, chosen in self._only.items():
            selected &= np.any([chosen[place] for place in self._places(table, owner, axis)], axis=0)
        return selected

    def _places(self, table: Table, owner: str, axis: str) -> list[Int[np.ndarray, " rows"]]:
        """The position on an axis that each row names, for each column that names one."""
        default = ("name",) if table.kind == f"{axis}s" else (axis,)
        headings = self.rules.headings.get((table.kind, axis), default)
        positions = self._positions.get((axis, owner if axis == "station" else ""), {})
        return [table.references(x, axis, positions) for x in headings if x in table.columns]


def rows_changed(
    model: Model, key: str, scaling: bool, *, tables: Table, **only: Names
) -> Int[np.ndarray, "..."]:
    return Variation(model, tables, **only).rows_changed(key, scaling=scaling)


def _chosen(kind: str, names: Any, known: Collection[Any]) -> Bool[np.ndarray, " known"] | None:
    """Which of `known` a change is confined to, or None for all."""
    if names is None:
        return None
    wanted = frozenset([names] if isinstance(names, str) else names)
    for name in sorted(wanted.difference(known), key=str):
        raise InputError(unknown(kind, name, known), field=f"{kind}s")
    return np.array([name in wanted for name in known], bool)


def _chosen_stations(
    shops: Names, stations: StationNames, known: tuple[tuple[str, str], ...]
) -> Bool[np.ndarray, " stations"] | None:
    """A station is chosen by its name in any shop, or as in `Scenario.stations`."""
    in_shops = _chosen("shop", shops, [shop for shop, _ in known])
    if stations is None:
        return in_shops
    wanted: list[Any] = [stations] if isinstance(stations, str) or stations in known else list(stations)
    pairs = [tuple(x) for x in wanted if isinstance(x, tuple | list)]
    for pair in set(pairs).difference(known):
        raise InputError(f"unknown station {quote(pair)}; see the scenario's `stations`", field="stations")
    names = [x for x in wanted if not isinstance(x, tuple | list)]
    chosen = np.array([x in pairs for x in known], bool) | _chosen("station", names, [x for _, x in known])
    return chosen if in_shops is None else chosen & in_shops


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
