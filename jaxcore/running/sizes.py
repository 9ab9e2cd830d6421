"""Rounding sizes up, and cutting work into spans. Importing this module imports no JAX."""

from __future__ import annotations

import numpy as np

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


def padded(array: np.ndarray, *lengths: int, dtype: type | None = None) -> np.ndarray:
    """`array`, with its first axes filled up to these lengths with zeros."""
    result = buffer((*lengths, *array.shape[len(lengths) :]), dtype or array.dtype)
    result[len(array) if len(lengths) == 1 else 0 :] = 0
    result[tuple(map(slice, array.shape))] = array
    return result


def spans(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
