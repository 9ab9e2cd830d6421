"""Protobuf's framing, for the large arrays.

Packed numbers lie on the wire as they lie in memory, but protobuf's Python API copies them several times and
writes them one at a time. So they are framed here, and all else is left to the generated classes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from google.protobuf.message import DecodeError

Part = bytes | memoryview
VARINT, FIXED64, DELIMITED, FIXED32 = 0, 1, 2, 5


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
        tag, at = _read_varint(view, at)
        kind = tag & 7
        if kind == VARINT:
            value, at = _read_varint(view, at)
            yield tag >> 3, value
            continue
        if kind == DELIMITED:
            size, at = _read_varint(view, at)
        elif kind in (FIXED32, FIXED64):
            size = 4 if kind == FIXED32 else 8
        else:
            raise DecodeError(f"the wire type {kind} is not one of proto3's")
        if at + size > len(view):
            raise DecodeError("the message ends inside a field")
        yield tag >> 3, view[at : at + size]
        at += size


def _read_varint(view: memoryview, at: int) -> tuple[int, int]:
    if at < len(view) and view[at] < 0x80:
        return view[at], at + 1
    value = 0
    for k, byte in enumerate(view[at : at + 10]):
        value |= (byte & 0x7F) << 7 * k
        if byte < 0x80:
            return value, at + k + 1
    raise DecodeError("a number has no end")
