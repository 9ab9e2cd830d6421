"""Protobuf's framing, for the large arrays.

Packed numbers lie on the wire as they lie in memory, but protobuf's Python API copies them several times and
writes them one at a time. So they are framed here, and all else is left to the generated classes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from google.protobuf.message import DecodeError

Part = bytes | memoryview
VARINT, FIXED64, DELIMITED, FIXED32 = 0, 1, 2, 5
_MOST_FIELDS = 64  # the most fields that `lift` reads at one depth


def varint(number: int) -> bytes:
    out = bytearray()
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)
    return bytes(out)


def nest(number: int, parts: Sequence[Part]) -> list[Part]:
    """The field `number` with `parts` as its content. Nothing is copied until the parts are joined."""
    return [varint(number << 3 | DELIMITED) + varint(sum(map(len, parts))), *parts]


def pack(number: int, array: np.ndarray, dtype: str) -> list[Part]:
    """The field `number` with the entries of `array` as its content, each in the form `dtype`."""
    if not array.size:
        return []
    content = np.ascontiguousarray(array, dtype).data.cast("B")
    return [varint(number << 3 | DELIMITED) + varint(len(content)), content]


def fields(data: Part) -> Iterator[tuple[int, int | memoryview]]:
    """The number and the value of each field of a message, one level deep."""
    view, at = memoryview(data), 0
    while at < len(view):
        tag, value, at = _read_field(view, at)
        yield tag >> 3, value


def lift(data: Part, path: Sequence[int]) -> tuple[list[Part], memoryview | None]:
    """Split a message into the rest and one field's bytes, with no copy. `path` has a field number for each depth.

    Protobuf merges fields that are given twice. Such a message, or any odd one, comes back whole with None.
    """
    view, at, found = memoryview(data), 0, []
    with suppress(DecodeError):
        for _ in range(_MOST_FIELDS):
            if at == len(view):
                break
            start, (tag, value, at) = at, _read_field(view, at)
            if tag == path[0] << 3 | DELIMITED and isinstance(value, memoryview):
                found.append((view[:start], value, view[at:]))
    if at < len(view) or len(found) != 1:
        return [data], None
    ((before, content, after),) = found
    if len(path) == 1:
        return [before, after], content
    rest, lifted = lift(content, path[1:])
    return ([data], None) if lifted is None else ([before, *nest(path[0], rest), after], lifted)


def _read_field(view: memoryview, at: int) -> tuple[int, int | memoryview, int]:
    """The tag and the value of the field at `at`, and where the next one starts."""
    tag, at = _read_varint(view, at)
    kind = tag & 7
    if kind == VARINT:
        return tag, *_read_varint(view, at)
    if kind == DELIMITED:
        size, at = _read_varint(view, at)
    elif kind in (FIXED32, FIXED64):
        size = 4 if kind == FIXED32 else 8
    else:
        raise DecodeError(f"the wire type {kind} is not one of proto3's")
    if at + size > len(view):
        raise DecodeError("the message ends inside a field")
    return tag, view[at : at + size], at + size


def _read_varint(view: memoryview, at: int) -> tuple[int, int]:
    if at < len(view) and view[at] < 0x80:
        return view[at], at + 1
    value = 0
    for k, byte in enumerate(view[at : at + 10]):
        value |= (byte & 0x7F) << 7 * k
        if byte < 0x80:
            return value, at + k + 1
    raise DecodeError("a number has no end")
