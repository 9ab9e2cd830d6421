"""The axes of a sweep."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from sparescore.common.checks import check_number
from sparescore.errors import InputError, quote

Values = float | Iterable[float]
Kind = Literal["scale", "set", "target"]


class Axis(NamedTuple):
    kind: Kind
    key: str
    values: tuple[float, ...]

    @property
    def column(self) -> str:
        return "budget" if (self.kind, self.key) == ("target", "budget") else f"{self.kind}_{self.key}"


def check_axes(kind: Kind, given: Mapping[str, Values] | None) -> list[Axis]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f"expected a dict such as {{'demand': [1, 1.2]}}, got {quote(given)}", field=kind)
    return [Axis(kind, key, _check_values(values, str(key))) for key, values in given.items()]


def _check_values(given: object, field: str) -> tuple[float, ...]:
    given = given.tolist() if hasattr(given, "tolist") else given
    values: list[Any] = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    )
    if not values:
        raise InputError("needs at least one value", field=field)
    seen: dict[float, None] = {}
    for value in values:
        number = check_number(field, value)
        if number in seen:
            raise InputError(f"the value {number:g} is given twice", field=field)
        seen[number] = None
    return tuple(seen)
