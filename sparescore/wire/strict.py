"""Reading a request that may be anything: broken, from a newer client, or made to swell when parsed."""

from __future__ import annotations

from functools import cache
from typing import Any, TypeVar

from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from sparescore.errors import InputError
from sparescore.wire.framing import Part, fields

M = TypeVar("M", bound=Message)


def parse(kind: type[M], data: bytes) -> M:
    """The message in `data`. Unknown fields are refused at any depth, where protobuf would pass over them."""
    try:
        message = kind.FromString(data)
    except (DecodeError, UnicodeDecodeError):
        raise InputError(f"the request is not a valid {kind.DESCRIPTOR.name} message") from None
    if _has_unknown(message):
        _refuse_unknown(kind.FromString(data), None, None)
    return message


def has_more_rows(kind: type[Message], data: bytes, most: int) -> bool:
    """Whether `data` holds over `most` messages in lists. Each may take 2 bytes, and 100 once parsed."""
    try:
        return len(data) > 2 * most and _rows_left(kind.DESCRIPTOR, data, most) < 0
    except DecodeError:
        raise InputError(f"the request is not a valid {kind.DESCRIPTOR.name} message") from None


def _rows_left(descriptor: Any, data: Part, left: int) -> int:
    nested = _nested(descriptor)
    for number, value in fields(data):
        if number in nested and isinstance(value, memoryview):
            _, inner, is_list = nested[number]
            left -= is_list
            if _nested(inner):
                left = _rows_left(inner, value, left)
            if left < 0:
                break
    return left


@cache
def _nested(descriptor: Any) -> dict[int, tuple[str, Any, bool]]:
    """The fields that hold messages: their name, their type, and whether they are lists."""
    return {
        f.number: (f.name, f.message_type, not f.has_presence) for f in descriptor.fields if f.message_type
    }


def _has_unknown(message: Any) -> bool:
    """It may drop them from `message`."""
    for name, _, is_list in _nested(message.DESCRIPTOR).values():
        if is_list:
            # Measuring twice is far quicker than visiting every row, but would copy a batch's bytes.
            size = message.ByteSize()
            message.DiscardUnknownFields()
            return message.ByteSize() != size
        if message.HasField(name) and _has_unknown(getattr(message, name)):
            return True
    return len(UnknownFieldSet(message)) > 0


def _refuse_unknown(message: Any, table: str | None, row: int | None) -> None:
    if len(unknown := UnknownFieldSet(message)):
        cause = (
            f"unknown field number {unknown[0].field_number} in {message.DESCRIPTOR.name}, or one of the "
            "wrong type; the client's protos may be newer than this server's"
        )
        raise InputError(cause, table=table, row=row)
    for field, value in message.ListFields():
        if isinstance(value, Message):
            _refuse_unknown(value, table, row)
        elif field.message_type:
            name = field.name if row is None else f"{table}[{row}].{field.name}"
            for number, entry in enumerate(value):
                _refuse_unknown(entry, name, number)
