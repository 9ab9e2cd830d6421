"""Between proto3 JSON and messages.

protobuf's own parser can't say which table, row and field is at fault, and takes `true` for 1.
"""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from sparescore.errors import InputError, quote, unknown
from sparescore.v1 import scenario_pb2

FORMAT_VERSION = 3  # the latest
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|NaN|-?Infinity", re.ASCII)


def from_dict(value: object) -> scenario_pb2.Scenario:
    """The message that `value` spells, in snake_case or lowerCamelCase. Only names and types are checked."""
    if isinstance(value, Mapping):
        # A later format is named as such, rather than by the first field that this one lacks.
        version = value.get("format_version", value.get("formatVersion"))
        if isinstance(version, int):
            check_version(version)
    message = scenario_pb2.Scenario()
    _fill(message, value, None, None)
    return message


def to_dict(message: Message) -> dict[str, Any]:
    """The proto3 JSON of `message`, in snake_case."""
    return json_format.MessageToDict(message, preserving_proto_field_name=True)


def check_version(version: int) -> None:
    if not 1 <= version <= FORMAT_VERSION:
        cause = (
            f"format version {version} is not known; this release of sparescore reads 1 to {FORMAT_VERSION}"
        )
        raise InputError(cause, field="format_version")


def _fill(message: Any, value: object, table: str | None, row: int | None) -> None:
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object with named fields, got {quote(value)}", table=table, row=row)
    fields = _fields(message.DESCRIPTOR)
    for key, content in value.items():
        if key not in fields:
            cause = unknown("field", key, message.DESCRIPTOR.fields_by_name)
            raise InputError(cause, table=table, row=row, field=str(key)[:80])
        name, convert = fields[key]
        if key != name and name in value:
            raise InputError(f"given twice, also as {quote(key)}", table=table, row=row, field=name)
        if content is None:
            continue
        if convert is None:
            _fill_nested(message, name, content, name if row is None else f"{table}[{row}].{name}")
            continue
        try:
            setattr(message, name, convert(content))
        except (ValueError, OverflowError) as error:
            cause = str(error) if isinstance(error, InputError) else f"{quote(content)} is out of range"
            raise InputError(cause, table=table, row=row, field=name) from None


def _fill_nested(message: Any, name: str, content: object, table: str) -> None:
    target = getattr(message, name)
    if isinstance(target, Message):
        choice = message.DESCRIPTOR.fields_by_name[name].containing_oneof
        if choice and (other := message.WhichOneof(choice.name)):
            raise InputError(f"give one {choice.name}, not both {other!r} and {name!r}", field=name)
        target.SetInParent()
        _fill(target, content, table, None)
    elif isinstance(content, list | tuple):
        for row, entry in enumerate(content):
            _fill(target.add(), entry, table, row)
    else:
        raise InputError(f"expected a list of rows, got {quote(content)}", table=table)


@cache
def _fields(descriptor: Any) -> dict[str, tuple[str, Callable[[object], object] | None]]:
    """Each spelling of each field, with its name and the reader of its value (None for a message)."""
    readers = READERS | {FieldDescriptor.TYPE_MESSAGE: None}
    return {key: (f.name, readers[f.type]) for f in descriptor.fields for key in (f.name, f.json_name)}


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text, got {quote(value)}")
    return value


def _real(value: Any) -> float:
    if type(value) is float:
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number or (isinstance(value, str) and _NUMBER.fullmatch(value))):
        raise InputError(f"expected a number, got {quote(value)}")
    return float(value)


def _whole(value: object) -> int:
    number = _real(value)
    if not number.is_integer():
        raise InputError(f"expected a whole number, got {quote(value)}")
    return int(number)


def _truth(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, got {quote(value)}")
    return value


# From a JSON value to that of a field, by the field's type.
READERS: dict[int, Callable[[Any], Any]] = {
    FieldDescriptor.TYPE_STRING: _text,
    FieldDescriptor.TYPE_DOUBLE: _real,
    FieldDescriptor.TYPE_INT32: _whole,
    FieldDescriptor.TYPE_BOOL: _truth,
}
