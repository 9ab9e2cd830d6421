"""The immutable scenario."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from jaxtyping import Float

from sparescore.errors import InputError
from sparescore.scenarios import variation
from sparescore.scenarios.echelon import read_echelon
from sparescore.scenarios.message import check_version, to_dict
from sparescore.scenarios.pooling import read_pooling
from sparescore.scenarios.support import read_support
from sparescore.v1 import scenario_pb2


class Model(Protocol):
    """What every model shows."""

    @property
    def items(self) -> tuple[str, ...]: ...
    @property
    def locations(self) -> tuple[str, ...]: ...
    @property
    def prices(self) -> Float[np.ndarray, " items"]: ...
    @property
    def mean_pipeline(self) -> Float[np.ndarray, "items locations"]: ...


READERS: dict[str, Callable[[Any], Model]] = {
    "pooling": read_pooling,
    "echelon": read_echelon,
    "support": read_support,
}


class Scenario:
    """A checked, immutable scenario, as `sparescore.load` returns it."""

    name: str
    time_unit: str
    model: str
    """The name of its model: "pooling", "echelon" or "support"."""
    items: tuple[str, ...]
    locations: tuple[str, ...]
    prices: Float[np.ndarray, " items"]
    mean_pipeline: Float[np.ndarray, "items locations"]
    """The mean number in repair or on order when nothing waits for a spare: a guide to search bounds."""
    arrays: Any
    """The model as its reader in `sparescore.scenarios` made it. Internal."""
    _wire: bytes

    def __init__(self, message: scenario_pb2.Scenario) -> None:
        if message.HasField("format_version"):
            check_version(message.format_version)
        for field in ("name", "time_unit"):
            if not getattr(message, field).strip():
                raise InputError("is missing", field=field)
        model = message.WhichOneof("model")
        if model is None:
            raise InputError(f"a scenario needs one model: {', '.join(READERS)}", field="model")
        arrays = READERS[model](getattr(message, model))
        _freeze(arrays)
        vars(self).update(
            name=message.name,
            time_unit=message.time_unit,
            model=model,
            items=arrays.items,
            locations=arrays.locations,
            prices=arrays.prices,
            mean_pipeline=arrays.mean_pipeline,
            arrays=arrays,
            _wire=message.SerializeToString(deterministic=True),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one allocation: items, locations."""
        return len(self.items), len(self.locations)

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        return hashlib.sha256(self._wire).hexdigest()

    def to_message(self) -> scenario_pb2.Scenario:
        """A fresh protobuf message with this content."""
        return scenario_pb2.Scenario.FromString(self._wire)

    def to_dict(self) -> dict[str, Any]:
        """A fresh dict with this content, as a scenario file has it."""
        return to_dict(self.to_message())

    def vary(
        self,
        *,
        scale: Mapping[str, float] | None = None,
        set: Mapping[str, float] | None = None,
        items: str | Iterable[str] | None = None,
        locations: str | Iterable[str] | None = None,
        name: str | None = None,
    ) -> Scenario:
        """A copy with some numbers set, and then some scaled.

        A key of `scale` or `set` is a numeric field, such as "price" or "supply.order_time", or "demand"
        for the failure rate however a row gives it. `items` and `locations` confine the changes to their
        rows. Scaling leaves absent numbers absent.

            scenario.vary(scale={"demand": 1.2}, set={"repair_time": 0.05}, items=["pump"])
        """
        message = self.to_message()
        if name is not None:
            message.name = name
        only = {
            "item": variation.chosen("item", items, self.items),
            "location": variation.chosen("location", locations, self.locations),
        }
        for changes, scaling in ((set, False), (scale, True)):
            for key, number in (changes or {}).items():
                variation.change(getattr(message, self.model), key, number, only, scaling=scaling)
        return Scenario(message)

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


def _from_wire(wire: bytes) -> Scenario:
    return Scenario(scenario_pb2.Scenario.FromString(wire))


def _freeze(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple) or hasattr(value, "__dataclass_fields__"):
        for part in value if isinstance(value, tuple) else vars(value).values():
            _freeze(part)
