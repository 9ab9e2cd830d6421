"""Arrays for a scenario's numbers on the wire. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sparescore.errors import InputError, quote
from sparescore.v1 import numbers_pb2
from sparescore.variants import CheckedVariants, Variants
from sparescore.wire.framing import Part, nest, pack

_ARRAY, _VARIANTS = numbers_pb2.NumberArray, numbers_pb2.Variants
_MAX_AXES = 32  # NumPy's limit


def encode_variants(variants: CheckedVariants) -> list[Part]:
    """The content of a `Variants` message."""
    return [
        *encode_arrays(_VARIANTS.SET_FIELD_NUMBER, variants.set),
        *encode_arrays(_VARIANTS.SCALE_FIELD_NUMBER, variants.scale),
        _VARIANTS(paired=variants.paired).SerializeToString(),
    ]


def decode_variants(message: numbers_pb2.Variants) -> Variants:
    """The variants of a request, not yet checked. They keep nothing of `message` alive."""
    return Variants(
        set=decode_arrays(message.set, "set"),
        scale=decode_arrays(message.scale, "scale"),
        paired=message.paired,
    )


def variant_bytes(variants: CheckedVariants) -> int:
    """What each variant adds to a request."""
    return 8 * sum(math.prod(x.shape[1:]) for part in (variants.set, variants.scale) for x in part.values())


def encode_arrays(number: int, arrays: Mapping[str, np.ndarray]) -> list[Part]:
    """The field `number`, a list of `NumberArray`."""
    parts = []
    for key, values in arrays.items():
        head = _ARRAY(key=key, shape=values.shape).SerializeToString()
        parts += nest(number, [head, *pack(_ARRAY.VALUES_FIELD_NUMBER, values, "<f8")])
    return parts


def decode_arrays(rows: Iterable[numbers_pb2.NumberArray], table: str) -> dict[str, np.ndarray]:
    arrays = {}
    for number, row in enumerate(rows):
        if row.key in arrays:
            raise InputError(f"{quote(row.key)} is named twice", table=table, row=number, field="key")
        try:
            arrays[row.key] = decode_values(row, np.float64)
        except InputError as error:
            raise error.replace(table=table, row=number) from None
    return arrays


def decode_values(message: Any, dtype: type, field: str | None = None) -> np.ndarray:
    """The `values` of a message in its `shape`. An error names `field`, or else the one of those two at fault."""
    if len(message.shape) > _MAX_AXES:
        raise InputError(f"no array can have {len(message.shape):,} axes", field=field or "shape")
    shape = list(message.shape)
    if len(message.values) != math.prod(shape):
        cause = f"the shape {shape} needs {math.prod(shape):,} values, got {len(message.values):,}"
        raise InputError(cause, field=field or "values")
    return in_shape(np.array(message.values, dtype), shape, field or "shape")


def in_shape(entries: np.ndarray, shape: list[int], field: str) -> np.ndarray:
    """A shape with no entries can still have an axis that is too long for NumPy."""
    try:
        return entries.reshape(shape)
    except ValueError:
        raise InputError(f"no array can have the shape {shape}", field=field) from None
