"""Batches on the wire. Only the encoding is checked here; the content is checked by `sparescore.batch`."""

from __future__ import annotations

import math

import numpy as np
from jaxtyping import Int

from sparescore.batch import Batch, Changes, DenseBatch, check_batch
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.v1 import batch_pb2
from sparescore.wire.framing import Part, nest, pack
from sparescore.wire.numbers import decode_values, in_shape

WIDTHS = (1, 2, 4)
CHANGE_BYTES = 16  # four columns of sfixed32

_BATCH, _STOCK, _CHANGES = batch_pb2.Batch, batch_pb2.Stock, batch_pb2.Changes


def encode_batch(batch: Batch) -> list[Part]:
    """The content of a `Batch` message."""
    if isinstance(batch, DenseBatch):
        return nest(_BATCH.STOCK_FIELD_NUMBER, encode_stock(batch.stock, batch.largest))
    item, location = np.divmod(batch.point, batch.base.shape[1])
    parts = [
        *nest(_CHANGES.BASE_FIELD_NUMBER, encode_stock(batch.base, int(batch.base.max()))),
        _CHANGES(count=batch.count).SerializeToString(),
        *pack(_CHANGES.CANDIDATE_FIELD_NUMBER, batch.candidate, "<i4"),
        *pack(_CHANGES.ITEM_FIELD_NUMBER, item, "<i4"),
        *pack(_CHANGES.LOCATION_FIELD_NUMBER, location, "<i4"),
        *pack(_CHANGES.DELTA_FIELD_NUMBER, batch.delta, "<i4"),
    ]
    return nest(_BATCH.CHANGES_FIELD_NUMBER, parts)


def decode_batch(scenario: Scenario, message: batch_pb2.Batch, lifted: Part | None = None) -> Batch:
    """The checked batch, which keeps nothing of `message` alive. `lifted` stands for its `stock.data`."""
    encoding = message.WhichOneof("encoding")
    if encoding == "stock":
        batch = check_batch(scenario, decode_stock(message.stock, "stock", lifted))
        return DenseBatch(batch.dense(), batch.largest) if isinstance(batch, DenseBatch) else batch
    if encoding is None:
        raise InputError("is missing; give stock or changes", field="batch")
    changes = message.changes
    for field in ("base", "count"):
        if not changes.HasField(field):
            raise InputError("is missing", field=field)
    columns = (changes.candidate, changes.item, changes.location, changes.delta)
    candidate, item, location, delta = (np.asarray(column, np.int32) for column in columns)
    base = decode_stock(changes.base, "base")
    return check_batch(scenario, Changes(base, candidate, item, location, delta, changes.count))


def width_for(largest: int) -> int:
    """The bytes that an entry of stock needs."""
    return 1 if largest < 256 else 2


def encode_stock(stock: np.ndarray, largest: int) -> list[Part]:
    """The content of a `Stock` message."""
    # `largest` is of the whole batch. This piece of it may still fit one byte an entry.
    width = width_for(largest if largest < 256 else int(stock.max(initial=0)))
    head = _STOCK(shape=stock.shape, width=width).SerializeToString()
    return [head, *pack(_STOCK.DATA_FIELD_NUMBER, stock, f"<u{width}")]


def decode_stock(
    message: batch_pb2.Stock, field: str, lifted: Part | None = None
) -> Int[np.ndarray, "*shape"]:
    if len(message.shape) not in (2, 3):
        cause = f"its shape must be [candidates, items, locations], got {len(message.shape):,} axes"
        raise InputError(cause, field=field)
    shape, data, width = list(message.shape), lifted or message.data, message.width
    if not data and not message.HasField("width"):
        return decode_values(message, np.int32, field)
    if message.values:
        raise InputError("give either values, or data with width, not both", field=field)
    if width not in WIDTHS:
        got = width if message.HasField("width") else "none"
        raise InputError(f"the width must be 1, 2 or 4 bytes, got {got}", field=field)
    if len(data) != (size := math.prod(shape) * width):
        cause = f"the shape {shape} at width {width} needs {size:,} bytes of data, got {len(data):,}"
        raise InputError(cause, field=field)
    return in_shape(np.frombuffer(data, f"<u{width}"), shape, field)
