"""From a request's JSON to its message.

protobuf's own parser takes `true` for 1, passes over what is no base64, and lets a field be given in both of
its spellings. A scenario is read by the code that reads scenario files, and so is refused in the same words.
"""

from __future__ import annotations

import base64
import json
import re
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from sparescore.errors import InputError, quote, unknown
from sparescore.scenarios.message import READERS, from_dict
from sparescore.v1.scenario_pb2 import Scenario
from sparescore_server.failures import past_limit, too_many_rows
from sparescore_server.limits import Limits

# Two bytes of text can take fifty times that as a Python value. So each counts as at least this many bytes.
_VALUE_BYTES = 8
_OTHER_OBJECTS = 64  # the objects of a request that are not rows
_DEEP = 64  # far more levels than any message has
_MOST_NAMES = 4096  # far more than all messages have
# The closing mark is optional, or text without one would be searched again from each quotation mark in it.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_STRING_OR_BRACKET, _STRING_OR_NAME = (
    re.compile(_STRING + r"|[][{}]"),
    re.compile(f"({_STRING})" + r"(\s*:)?"),
)
_URL_SAFE = str.maketrans("-_", "+/")


def read_request(kind: type[Message], body: bytes, limits: Limits) -> Message:
    _check_size(body, limits)
    try:
        text = body.decode("utf-8-sig") or "{}"
    except UnicodeDecodeError as error:
        raise InputError(f"the request is not UTF-8 text at byte {error.start}") from None
    _check_names(text)
    message = kind()
    try:
        _fill(message, _load(text, kind), "")
    except RecursionError:
        raise InputError(f"the JSON is nested too deeply at character {_too_deep_at(text)}") from None
    return message


def _check_size(body: bytes, limits: Limits) -> None:
    """Refuse what would swell when parsed. The rows are counted again later, exactly."""
    objects = body.count(b"{")
    if objects > limits.max_scenario_rows + _OTHER_OBJECTS:
        raise too_many_rows(limits.max_scenario_rows)
    values = objects + sum(map(body.count, b"[,:"))
    if values * _VALUE_BYTES > limits.max_request_bytes:
        what = f"the request has {values:,} names and values, which count as {_VALUE_BYTES} bytes each"
        raise past_limit(what, "max_request_bytes", limits.max_request_bytes)


def _check_names(text: str) -> None:
    """The parser remembers each name that it meets. Millions of them would take it seconds, and a gigabyte."""
    if text.count(":") <= _MOST_NAMES:
        return
    names = set()
    for string in _STRING_OR_NAME.finditer(text):
        if string[2]:
            names.add(string[1])
            if len(names) > _MOST_NAMES:
                raise InputError(
                    f"the request has thousands of fields that are unknown, as {quote(string[1][1:-1])}"
                )


class _Flaw:
    """Stands in for a value that is wrong anywhere. No field takes it, so it is refused with its place."""

    def __init__(self, words: str) -> None:
        self._words = words

    def __repr__(self) -> str:
        return self._words


def _load(text: str, kind: type[Message]) -> object:
    try:
        return json.loads(
            text,
            object_pairs_hook=_as_object,
            parse_constant=lambda name: _Flaw(f"a bare {name}, which is not JSON"),
            # Functions in Python let go of the GIL now and then. The parser alone would hold up all other calls.
            parse_int=lambda digits: int(digits) if len(digits) < 32 else float(digits),
            parse_float=lambda digits: float(digits),
        )
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        cause = f"the request is not a valid {kind.DESCRIPTOR.name} in JSON, at {place}: {error.msg}"
        raise InputError(cause.removesuffix(" at")) from None


def _as_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    merged = dict(pairs)
    if len(merged) < len(pairs):
        ((key, count),) = Counter(key for key, _ in pairs).most_common(1)
        merged[key] = _Flaw(f"{count:,} values, as the key is repeated")
    return merged


def _too_deep_at(text: str) -> int:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > _DEEP:
            return token.end()
    return len(text)


def _fill(message: Any, value: object, path: str) -> None:
    if not isinstance(value, dict):
        raise InputError(f"expected an object with named fields, got {quote(value)}", field=path or None)
    message.SetInParent()
    if isinstance(message, Scenario):
        message.CopyFrom(from_dict(value))
        return
    fields, prefix = _spellings(message.DESCRIPTOR), path and f"{path}."
    for key, content in value.items():
        if (field := fields.get(key)) is None:
            cause = unknown("field", key, message.DESCRIPTOR.fields_by_name)
            raise InputError(cause, field=prefix + key[:80])
        place = prefix + field.name
        if key != field.name and field.name in value:
            raise InputError(f"given twice, also as {quote(key)}", field=place)
        if content is None:
            continue
        if (choice := field.containing_oneof) and (other := message.WhichOneof(choice.name)):
            raise InputError(f"give one {choice.name}, not both {other!r} and {field.name!r}", field=place)
        _fill_field(message, field, content, place)


def _fill_field(message: Any, field: Any, content: object, place: str) -> None:
    target = getattr(message, field.name)
    # R and MATLAB write a list of one as that one value.
    entries = content if isinstance(content, list) else [content]
    if isinstance(target, Message):
        _fill(target, content, place)
    elif field.message_type:
        for number, entry in enumerate(entries):
            _fill(target.add(), entry, f"{place}[{number}]")
    elif isinstance(target, str | bytes | int | float):
        _store(partial(setattr, message, field.name), field, [content], lambda _: place)
    else:
        _store(target.append, field, entries, lambda number: f"{place}[{number}]")


def _store(put: Callable[[Any], None], field: Any, values: list[Any], place: Callable[[int], str]) -> None:
    convert = partial(_enum, field.enum_type) if field.enum_type else _CONVERTERS.get(field.type, _whole)
    for number, value in enumerate(values):
        try:
            put(convert(value))
        except InputError as error:
            raise error.replace(field=place(number)) from None
        except (ValueError, OverflowError):
            raise InputError(f"{quote(value)} is out of range", field=place(number)) from None


@cache
def _spellings(descriptor: Any) -> dict[str, Any]:
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}


def _exactly(kind: type, words: str, value: object) -> Any:
    if type(value) is not kind:
        raise InputError(f"expected {words}, got {quote(value)}")
    return value


def _whole(value: Any) -> int:
    """In quotation marks too, which is how JSON keeps all 64 bits."""
    if type(value) is str and value.isascii() and value.removeprefix("-").isdigit():
        return int(value)
    if type(value) is float and value.is_integer():
        return int(value)
    return _exactly(int, "a whole number", value)


def _bytes(value: object) -> bytes:
    digits = _exactly(str, "base64 text", value).translate(_URL_SAFE)
    # R breaks base64 into lines.
    digits = digits.replace("\n", "").replace("\r", "")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except ValueError:
        raise InputError(f"expected base64 text, got {quote(value)}") from None


def _enum(enum: Any, value: object) -> int:
    """An unknown number is refused later, as it is over gRPC."""
    if type(value) is int:
        return value
    name, known = _exactly(str, "a name", value), list(enum.values_by_name)
    if name not in known:
        raise InputError(unknown("value", name, known))
    return enum.values_by_name[name].number


# All other types are integers, which may be too large for a float.
_CONVERTERS = READERS | {FieldDescriptor.TYPE_BYTES: _bytes}
