"""The rows of a model's tables that belong to some items, locations, types or stations."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from sparescore.errors import InputError, quote, unknown
from sparescore.scenarios.fleets import FleetTable, read_fleets
from sparescore.scenarios.model import Model
from sparescore.scenarios.table import Table

Names = str | Iterable[str] | None
StationNames = str | Iterable[str | tuple[str, str]] | None


class Selection:
    """What a change is confined to. A table that names no item has no row of the chosen items, and so on."""

    def __init__(
        self,
        model: Model,
        tables: Table,
        items: Names = None,
        locations: Names = None,
        types: Names = None,
        shops: Names = None,
        stations: StationNames = None,
    ) -> None:
        self._model, self._tables = model, tables
        self._positions: dict[tuple[str, str], dict[str, int]] = {
            (axis, ""): {name: k for k, name in enumerate(getattr(model, f"{axis}s"))}
            for axis in ("item", "location", "type")
        }
        for k, (shop, station) in enumerate(model.stations):
            self._positions.setdefault(("station", shop), {})[station] = k
        if types is not None and not model.types:
            raise InputError("the scenario has none, as it has no rows in `fleets`", field="types")
        of_types = _chosen("type", types, model.types)
        only = {
            "item": _chosen("item", items, model.items),
            "location": _chosen("location", locations, model.locations),
            "type": None if of_types is None else np.append(of_types, False),  # the last is for no type
            "station": _chosen_stations(shops, stations, model.stations),
        }
        self._only = {axis: chosen for axis, chosen in only.items() if chosen is not None}
        self.names_stations = stations is not None

    @cached_property
    def fleets(self) -> FleetTable:
        """As they are before any change."""
        return read_fleets(self._tables)

    def confines(self, axis: str) -> bool:
        return axis in self._only

    def rows(self, table: Table, owner: str = "") -> Bool[np.ndarray, " rows"]:
        """`owner` names the row that holds the table."""
        selected = np.ones(len(table), bool)
        for axis, chosen in self._only.items():
            selected &= np.any([chosen[place] for place in self.places(table, owner, axis)], axis=0)
        return selected

    def cells(self) -> Bool[np.ndarray, "items fleets"]:
        """Where a row of `demands` would be among the chosen."""
        model = self._model
        places = {
            "item": np.arange(len(model.items))[:, None],
            "location": model.fleet_location,
            "type": model.fleet_type,
        }
        selected = np.ones((len(model.items), len(model.fleet_location)), bool)
        for axis, chosen in self._only.items():
            selected &= chosen[places[axis]] if axis in places else False
        return selected

    def places(self, table: Table, owner: str, axis: str) -> list[Int[np.ndarray, " rows"]]:
        """The position on an axis that each row names, for each column that names one."""
        if (table.kind, axis) == ("demands", "type"):  # a row need not name its location's only type
            return [self.fleets.arrays.type[self.fleets.of_rows(table, self._positions["location", ""])]]
        default = ("name",) if table.kind == f"{axis}s" else (axis,)
        headings = self._model.vary_rules.headings.get((table.kind, axis), default)
        positions = self._positions.get((axis, owner if axis == "station" else ""), {})
        return [table.references(x, axis, positions) for x in headings if x in table.columns]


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
