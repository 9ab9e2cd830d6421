"""The immutable scenario."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from sparescore.errors import InputError, ScenarioWarning
from sparescore.scenarios.echelon.reading import read_echelon
from sparescore.scenarios.message import check_version, to_dict
from sparescore.scenarios.model import Model
from sparescore.scenarios.pooling import read_pooling
from sparescore.scenarios.selection import Names, StationNames
from sparescore.scenarios.short.expanding import acts_before_expanding, expand, is_short, naming_short_fields
from sparescore.scenarios.support import read_support
from sparescore.scenarios.table import Table
from sparescore.scenarios.variation import Variation, rows_changed
from sparescore.scenarios.versions import version_needed
from sparescore.scores import Axes
from sparescore.v1 import scenario_pb2

READERS: dict[str, Callable[[Table], Model]] = {
    "pooling": read_pooling,
    "echelon": read_echelon,
    "support": read_support,
}


class Scenario:
    """A checked, immutable scenario, as `sparescore.load` returns it."""

    name: str
    time_unit: str
    currency: str
    """Of the prices. Empty if the scenario names none."""
    model: str
    """The name of its model: "pooling", "echelon" or "support"."""
    items: tuple[str, ...]
    descriptions: tuple[str, ...]
    """One for each item, and empty where it has none."""
    locations: tuple[str, ...]
    prices: Float[np.ndarray, " items"]
    mean_pipeline: Float[np.ndarray, "items locations"]
    """The mean number in repair or on order when nothing waits for a spare: a guide to search bounds."""
    stations: tuple[tuple[str, str], ...]
    """The shop and the name of each station, in the order of `numbers["servers"]`."""
    resources: tuple[str, ...]
    """The names of the equipment that repairs need."""
    types: tuple[str, ...]
    """The types of systems, in the order of their first row in `fleets`."""
    axes: Axes
    """The lengths of the outputs' axes. Internal."""
    arrays: Model
    """The model, checked and as arrays. Internal."""
    _header: scenario_pb2.Scenario  # the message without its model
    _written: Table  # the tables as the message has them
    _tables: Table  # the same, with the rows that the short form stands for

    def __init__(self, message: scenario_pb2.Scenario) -> None:
        header = scenario_pb2.Scenario(
            **{x.name: value for x, value in message.ListFields() if not x.message_type}
        )
        _check_header(header)
        model = message.WhichOneof("model")
        if model is None:
            raise InputError(f"a scenario needs one model: {', '.join(READERS)}", field="model")
        content = getattr(message, model)
        self._build(header, Table.read(model, content.DESCRIPTOR, [content], is_model=True))
        if header.format_version == message.format_version:
            vars(self)["_wire"] = message.SerializeToString(deterministic=True)

    def _build(self, header: scenario_pb2.Scenario, written: Table) -> None:
        tables = expand(written)
        with naming_short_fields(written):
            arrays = READERS[tables.name](tables)
        for table, _ in tables.walk():
            table.origins = ()  # from here on a fault comes from `vary`, so no written cell is to blame
        _freeze((arrays, arrays.mean_pipeline))
        # Only tables must state a later version. Dropping it here makes a scenario equal whichever form it came from.
        if header.format_version and max(header.format_version, version_needed(header, written)) > 1:
            header.ClearField("format_version")
        vars(self).update(
            name=header.name,
            time_unit=header.time_unit,
            currency=header.currency,
            model=arrays.name,
            items=arrays.items,
            descriptions=tuple(tables["items"].columns["description"].plain()),
            locations=arrays.locations,
            prices=arrays.prices,
            mean_pipeline=arrays.mean_pipeline,
            stations=arrays.stations,
            resources=arrays.resource_names,
            types=arrays.types,
            axes=Axes(*map(len, (arrays.items, arrays.locations, arrays.types, arrays.fleet_location))),
            arrays=arrays,
            _header=header,
            _written=written,
            _tables=tables,
        )

    def _rebuilt(self, tables: Table, name: str | None = None) -> Scenario:
        """A scenario like this one, from other tables."""
        header = scenario_pb2.Scenario()
        header.CopyFrom(self._header)
        header.name = self.name if name is None else name
        _check_header(header)
        scenario = Scenario.__new__(Scenario)
        scenario._build(header, tables)
        return scenario

    @cached_property
    def _wire(self) -> bytes:
        """The serialized message. A varied scenario builds it only when it is asked for."""
        message = scenario_pb2.Scenario()
        message.CopyFrom(self._header)
        self._written.write([getattr(message, self.model)])
        return message.SerializeToString(deterministic=True)

    @cached_property
    def numbers(self) -> Mapping[str, np.ndarray]:
        """The rates, times and prices as read-only arrays, by the keys that `vary` and `Variants` take.

        A number that is left out reads 0, but ample `servers` read infinity, and `emergency_time` follows
        `resupply_time`. An echelon has `repair_cost`, `order_cost` and `emergency_cost` only if it has some
        field of costs, `emergency_time` only if it has emergencies, and `swap_time` only if some is above 0.
        """
        numbers = self.arrays.numbers_by_key
        _freeze(tuple(numbers.values()))
        return MappingProxyType(numbers)

    @cached_property
    def fleets(self) -> tuple[tuple[str, str], ...]:
        """The type and the location of each fleet, by location. A location with no row in `fleets` has the type ""."""
        types, pairs = (*self.types, ""), zip(self.arrays.fleet_type, self.arrays.fleet_location, strict=True)
        return tuple((types[kind], self.locations[location]) for kind, location in pairs)

    @cached_property
    def family(self) -> Int[np.ndarray, " items"]:
        """A number for each item, from 0 up. One family's stock has no bearing on the figures of another's items."""
        return _frozen(self.arrays.family)

    @cached_property
    def supplier(self) -> Int[np.ndarray, " locations"]:
        """The number of each location's parent, or -1."""
        return _frozen(self.arrays.supplier)

    @cached_property
    def rate(self) -> Float[np.ndarray, "items locations"]:
        """Each point's whole demand, with what repairs and other locations order from it. Loans are not in it."""
        return _frozen(self.arrays.rate)

    @property
    def format_version(self) -> int:
        """The version that its tables need: the first that has every field which it uses."""
        return version_needed(self._header, self._written)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one allocation: items, locations."""
        return len(self.items), len(self.locations)

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        return hashlib.sha256(self._wire).hexdigest()

    @property
    def message_bytes(self) -> int:
        """The size of its message. Internal."""
        return len(self._wire)

    def to_message(self) -> scenario_pb2.Scenario:
        """A fresh protobuf message with this content."""
        return scenario_pb2.Scenario.FromString(self._wire)

    def to_dict(self) -> dict[str, Any]:
        """A fresh dict with this content, as a scenario file has it."""
        return to_dict(self.to_message())

    def expand(self) -> Scenario:
        """The same scenario, with the rows that its short form stands for in place of that form."""
        return self._rebuilt(self._tables) if is_short(self._written) else self

    def vary(
        self,
        *,
        scale: Mapping[str, ArrayLike] | None = None,
        set: Mapping[str, ArrayLike] | None = None,
        items: Names = None,
        locations: Names = None,
        types: Names = None,
        shops: Names = None,
        stations: StationNames = None,
        name: str | None = None,
    ) -> Scenario:
        """A copy with some numbers set, and then some scaled.

        A key of `scale` or `set` is a numeric field, such as "price" or "supply.order_time"; "demand" for
        the failure rate however a row gives it; or "fleet" for the systems with their demand. The keys of
        `numbers` also take an array with the same axes, any of which may have length 1. `items`,
        `locations`, `types`, `shops` and `stations` confine the changes to their rows. Scaling leaves absent
        numbers absent. `set` also takes "lendable", "pool", "level", "optional" and "when_empty". An echelon's
        "price" is its items'; the others are "resources.price" and "stations.price". Its "emergency_time" changes
        in the rows that have one. If no chosen row has, one number gives it to each that may.

        The changes act on the rows that a short form stands for, so the copy has those. A field that only the
        short form has, such as "usage" or "items.mtbf", is changed first, where it is written.

            scenario.vary(scale={"demand": 1.2}, set={"repair_time": 0.05}, items=["pump"])
        """
        scale, set = scale or {}, set or {}
        given = {"items": items, "locations": locations, "types": types, "shops": shops, "stations": stations}
        only = {axis: _listed(names) for axis, names in given.items()}
        early = [key for key in (*scale, *set) if acts_before_expanding(key, self._written, self._tables)]
        if early and len(early) < len(scale) + len(set):
            # First the fields of the short form, and then what they stand for.
            varied = self
            for is_early in (True, False):
                parts = [{k: v for k, v in x.items() if (k in early) == is_early} for x in (scale, set)]
                varied = varied.vary(scale=parts[0], set=parts[1], name=name, **only)
            return varied
        tables = self._tables if (scale or set) and not early else self._written
        varied = self._rebuilt(Variation(self.arrays, tables, **only).apply(scale, set), name)
        for text in self.arrays.warnings_for_varied(varied.arrays):
            warnings.warn(text, ScenarioWarning, stacklevel=2)
        return varied

    def rows_changed(self, key: str, scaling: bool, **only: Names) -> np.ndarray:
        """For each entry of one of `numbers`, how many rows `vary` would set or scale. Internal."""
        if only:
            return rows_changed(self.arrays, key, scaling, tables=self._tables, **only)
        return self.arrays.kept(rows_changed, key, scaling, tables=self._tables)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a scenario is immutable; use vary() for a changed copy")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._wire == other._wire

    def __hash__(self) -> int:
        return hash(self._wire)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_wire, (self._wire,)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.model}, {self.shape[0]} items × {self.shape[1]} locations>"


def check_scenario(scenario: object) -> Scenario:
    """Refuse anything but a loaded scenario."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected what sparescore.load returns, got {type(scenario).__name__}", field="scenario"
        )
    return scenario


def _listed(names: Any) -> Any:
    """Make a list of an iterator, as the names may be read twice."""
    return list(names) if isinstance(names, Iterator) else names


def _check_header(header: scenario_pb2.Scenario) -> None:
    if header.HasField("format_version"):
        check_version(header.format_version)
    for field in ("name", "time_unit"):
        if not getattr(header, field).strip():
            raise InputError("is missing", field=field)


def _from_wire(wire: bytes) -> Scenario:
    return Scenario(scenario_pb2.Scenario.FromString(wire))


def _frozen(values: np.ndarray) -> np.ndarray:
    _freeze(own := values.copy())
    return own


def _freeze(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple) or hasattr(value, "__dataclass_fields__"):
        # Equal scenarios share a topology, to which another thread may be adding what it has worked out.
        for part in value if isinstance(value, tuple) else list(vars(value).values()):
            if not isinstance(part, str):  # the names would take most of the time
                _freeze(part)
