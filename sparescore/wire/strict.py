"""Reading a request that may be anything: broken, from a newer client, or made to swell when parsed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar

from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from sparescore.errors import InputError
from sparescore.wire.framing import Part, fields

M = TypeVar("M", bound=Message)

_NEWER = "the client's protos may be newer than this server's"
# To name one unknown field protobuf must list them all, which takes 50 times their size. So a request with
# more of them than this is refused without a name.
_NAMED_UNKNOWN_BYTES = 2**18
# The fields other than rows that a request may have: so many in all, and so many more for each row. A real
# request has a few dozen, plus a few in each row that has a table inside it, such as a shop.
_LOOSE_FIELDS, _FIELDS_A_ROW = 2**16, 4


def parse(kind: type[M], data: bytes) -> M:
    """The message in `data`. Unknown fields are refused at any depth, where protobuf would pass over them."""
    try:
        message = kind.FromString(data)
    except (DecodeError, UnicodeDecodeError):
        raise _invalid(kind) from None
    # Comparing the size with and without unknown fields is far quicker than visiting every row. `ByteSize`
    # won't do: pure-Python protobuf caches it, and would give the first size again.
    size = len(message.SerializeToString())
    message.DiscardUnknownFields()
    if unknown := size - len(message.SerializeToString()):
        if unknown <= _NAMED_UNKNOWN_BYTES:
            _refuse_unknown(kind.FromString(data), None, None)
        raise InputError(f"the request has {unknown:,} bytes of unknown fields; {_NEWER}")
    return message


def has_more_rows(kind: type[Message], data: bytes, most: int) -> bool:
    """Whether `data` holds over `most` messages in lists. One can take 2 bytes on the wire, and 100 once parsed.

    A field that is given again and again can swell as much, so a flood of those is refused too.
    """
    if len(data) <= 2 * most:
        return False
    rows = loose = 0
    try:
        for is_row in _walk(kind.DESCRIPTOR, data):
            rows += is_row
            loose += not is_row
            if rows > most:
                return True
            if loose > _LOOSE_FIELDS + _FIELDS_A_ROW * rows:
                raise InputError(
                    f"the request has over {_LOOSE_FIELDS:,} fields that are unknown, repeated or not packed"
                )
    except DecodeError:
        raise _invalid(kind) from None
    return False


def _invalid(kind: type[Message]) -> InputError:
    return InputError(f"the request is not a valid {kind.DESCRIPTOR.name} message")


def _walk(descriptor: Any, data: Part) -> Iterator[bool]:
    """For each field, whether it is a row. Messages that hold no others are not opened."""
    nested = _nested(descriptor)
    for number, value in fields(data):
        inner, is_list = nested.get(number, (None, False))
        yield is_list
        if inner is not None and isinstance(value, memoryview):
            yield from _walk(inner, value)


@cache
def _nested(descriptor: Any) -> dict[int, tuple[Any, bool]]:
    """The fields that hold messages: their type if it holds messages too, and whether they are lists."""
    return {
        field.number: (field.message_type if _nested(field.message_type) else None, not field.has_presence)
        for field in descriptor.fields
        if field.message_type
    }


def _refuse_unknown(message: Any, table: str | None, row: int | None) -> None:
    if len(unknown := UnknownFieldSet(message)):
        where = f"{unknown[0].field_number} in {message.DESCRIPTOR.name}"
        cause = f"unknown field number {where}, or one of the wrong type; {_NEWER}"
        raise InputError(cause, table=table, row=row)
    for field, value in message.ListFields():
        if isinstance(value, Message):
            _refuse_unknown(value, table, row)
        elif field.message_type:
            name = field.name if row is None else f"{table}[{row}].{field.name}"
            for number, entry in enumerate(value):
                _refuse_unknown(entry, name, number)
