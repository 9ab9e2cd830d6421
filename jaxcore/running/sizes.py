"""Rounding sizes up, and cutting work into spans. Importing this module imports no JAX."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from jaxcore.running.buffers import buffer


def bucket(size: float, least: int = 1) -> int:
    """The next power of two, so that similar sizes share a compiled program."""
    return max(least, 1 << max(int(size) - 1, 0).bit_length())


def floor_bucket(size: float, least: int = 1) -> int:
    return max(least, 1 << max(int(size), 1).bit_length() - 1)


def fine_bucket(size: int, step: int) -> int:
    """As `bucket`, with four sizes to each doubling that are at least `step` apart."""
    step = floor_bucket(size / 4, step)
    return -(-size // step) * step


def padded(array: np.ndarray, *lengths: int, dtype: DTypeLike | None = None) -> np.ndarray:
    """`array`, with its first axes filled up to these lengths with zeros."""
    result = buffer((*lengths, *array.shape[len(lengths) :]), array.dtype if dtype is None else dtype)
    filled = tuple(map(slice, array.shape))
    result[filled] = array
    for axis in range(len(lengths)):
        result[*filled[:axis], array.shape[axis] :] = 0
    return result


def spans(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
