"""Scaling and setting the numbers of a scenario message, for `Scenario.vary`."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from sparescore.errors import InputError, quote, unknown

_NUMERIC = (FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_INT32)
# Columns that name an item or a location under another heading, by table.
_ALSO = {
    ("items", "item"): ("name",),
    ("structure", "item"): ("parent",),
    ("locations", "location"): ("name",),
    ("transfers", "location"): ("source", "destination"),
    ("links", "location"): ("source", "destination"),
}
_ONLY_WHERE_GIVEN = {
    "sparescore.v1.Support.Location": ("systems", "repair_share", "outsource_time", "outsource_price_share"),
    "sparescore.v1.Support.Item": ("failure_rate",),
}
_DEMAND = ("rate", "failure_rate")


def chosen(kind: str, names: str | Iterable[str] | None, known: Sequence[str]) -> frozenset[str] | None:
    """The names that a change is confined to, or None for all."""
    if names is None:
        return None
    wanted = frozenset([names] if isinstance(names, str) else names)
    for name in sorted(wanted.difference(known), key=str):
        raise InputError(unknown(kind, name, known), field=f"{kind}s")
    return wanted


def change(
    model: Any, key: str, number: float, only: Mapping[str, frozenset[str] | None], *, scaling: bool
) -> None:
    """Scale or set, in place, the numbers that `key` names."""
    if isinstance(number, bool) or not isinstance(number, numbers.Real) or not 0 <= number < math.inf:
        raise InputError(f"must be a finite number, at least 0, got {quote(number)}", field=str(key))
    targets = [(table, field) for table, field in _columns(model.DESCRIPTOR) if key in _keys(table, field)]
    if not targets:
        keys = (x for table, field in _columns(model.DESCRIPTOR) for x in _keys(table, field))
        known = [x for x in keys if ("." in x) == ("." in str(key))]
        raise InputError(unknown("number", key, known), field="scale" if scaling else "set")
    changed = 0
    for table, field in targets:
        for row in _rows(model, table, only):
            changed += _change_row(row, field, float(number), scaling)
    if not changed:
        raise InputError("no chosen row has this number, so nothing would change", field=key)


def _change_row(row: Any, field: Any, number: float, scaling: bool) -> bool:
    if field.name == "rate" and getattr(row, "mtbf", 0):
        rate = row.installed / row.mtbf
        row.ClearField("installed")
        row.ClearField("mtbf")
        row.rate = rate
    if scaling:
        if not row.HasField(field.name):
            return False
        number *= getattr(row, field.name)
    elif _has_alternative(row, field.name) or _is_out_of_place(row, field.name):
        return False
    if field.type == FieldDescriptor.TYPE_INT32:
        if number >= 2**31 or not math.isclose(number, round(number), rel_tol=1e-12):
            raise InputError(f"must come out as a whole number below 2^31, got {number:g}", field=field.name)
        number = round(number)
    setattr(row, field.name, number)
    return True


def _has_alternative(row: Any, name: str) -> bool:
    """Whether the row gives, in another way, what the field `name` would."""
    other = {"repair_time": "shop", "installed": "rate", "mtbf": "rate"}.get(name, "")
    return other in row.DESCRIPTOR.fields_by_name and row.HasField(other)


def _is_out_of_place(row: Any, name: str) -> bool:
    """Whether the row lacks a number because it has no use for it, as a depot has none for `repair_share`."""
    return name in _ONLY_WHERE_GIVEN.get(row.DESCRIPTOR.full_name, ()) and not row.HasField(name)


def _keys(table: tuple[str, ...], field: Any) -> list[str]:
    return [field.name, ".".join((*table[-1:], field.name)), *(["demand"] if field.name in _DEMAND else [])]


def _columns(descriptor: Any, table: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for field in descriptor.fields:
        if field.type in _NUMERIC:
            yield table, field
        elif field.message_type:
            yield from _columns(field.message_type, (*table, field.name))


def _rows(model: Any, table: tuple[str, ...], only: Mapping[str, frozenset[str] | None]) -> list[Any]:
    rows = [model]
    for name in table:
        parts = [getattr(row, name) for row in rows]
        rows = [row for part in parts for row in ([part] if isinstance(part, Message) else part)]
    for kind, names in only.items():
        if names is not None:
            headings = _ALSO.get((".".join(table), kind), (kind,))
            rows = [row for row in rows if any(getattr(row, x, None) in names for x in headings)]
    return rows
