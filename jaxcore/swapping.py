"""Sums in which each candidate swaps a few of a base's terms for its own. This module imports no JAX."""

from __future__ import annotations

import math

import numpy as np
from jaxtyping import Float, Int

from jaxcore.arrays import Groups


def group_sum(
    old: Float[np.ndarray, " terms *rest"],
    new: Float[np.ndarray, " entries *rest"],
    candidate: Int[np.ndarray, " entries"],
    term: Int[np.ndarray, " entries"],
    count: int,
    groups: Groups | None = None,
) -> Float[np.ndarray, " candidates ..."]:
    """For each candidate, the sum of the terms `old` once its entries have replaced some. None is negative.

    With `groups` of the terms, each has a sum of its own, on a second axis.

    The terms are split into a coarse part, whose sums are exact, and a fine one. So a huge term that is
    taken out leaves no rounding behind.
    """
    cell = candidate
    shape: tuple[int, ...] = (count,)
    if groups is not None:
        cell, shape = candidate * groups.count + groups.group[term], (count, groups.count)

    def of_base(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=0) if groups is None else groups.sum(values)

    def of_entries(values: np.ndarray) -> np.ndarray:
        if values.ndim == 1:
            return np.bincount(cell, values, math.prod(shape)).reshape(shape)
        return np.stack([of_entries(column) for column in values.T], axis=-1)

    grid = 2.0 ** np.ceil(np.log2(np.maximum(of_base(old), 1e-300)))
    grid = grid if groups is None else grid[groups.group]
    coarse = (old + grid) - grid
    fine = old - coarse
    kept = (of_base(coarse) - of_entries(coarse[term])) + (of_base(fine) - of_entries(fine[term]))
    return np.maximum(kept, 0) + of_entries(new)
