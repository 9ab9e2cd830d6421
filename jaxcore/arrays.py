"""Array operations for formulas that run both in NumPy and under JAX's tracing. This module imports no JAX."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.limits import MAX_NUMBER
from jaxcore.running.first_use import imported

# A NumPy array or a JAX one.
Tensor: TypeAlias = Any
_NUMPYS = np.ndarray, np.generic


def namespace(*arrays: Tensor) -> Any:
    """`jax.numpy` if any of the arrays is JAX's, and else `numpy`."""
    for array in arrays:
        if not isinstance(array, _NUMPYS):
            return array.__array_namespace__()
    return np


def add_to_rows(
    table: Float[Tensor, " rows *rest"], rows: Int[np.ndarray, " n"], values: Float[Tensor, " n *rest"]
) -> Float[Tensor, " rows *rest"]:
    """Add to distinct rows. A NumPy `table` is changed in place."""
    if namespace(table) is not np:
        return table.at[rows].add(values, unique_indices=True)
    table[rows] += values
    return table


def out_of_range(
    values: Float[Tensor, "... variants"], *, optional: bool = False
) -> Bool[Tensor, " variants"]:
    """The variants with a number below 0 or above the limit. NaN is in range only if it is `optional`."""
    most = min(MAX_NUMBER, float(np.finfo(values.dtype).max))
    wrong = (values < 0) | (values > most) if optional else ~((values >= 0) & (values <= most))
    return in_any_row(wrong)


def in_any_row(flags: Bool[Tensor, "... variants"]) -> Bool[Tensor, " variants"]:
    return flags.any(axis=tuple(range(flags.ndim - 1)))


def in_any(flags: Iterable[Bool[Tensor, "... #variants"]]) -> Bool[Tensor, " variants"]:
    """The variants that any of these arrays marks."""
    return reduce(operator.or_, map(in_any_row, flags))


class Groups:
    """Sums and products of rows by group. They are taken in a fixed order, so a GPU repeats its results."""

    def __init__(self, group: Int[np.ndarray, " rows"], count: int) -> None:
        self.group, self.count = group, count

    def sum(self, values: Float[Tensor, " rows *rest"]) -> Float[Tensor, " groups *rest"]:
        if namespace(values) is not np:
            return self._gathered(values, "sum", 0.0)
        shape = self.count, *values.shape[1:]
        if (width := math.prod(shape[1:])) == 1:
            sums = np.bincount(self.group, values.ravel(), self.count)
            return sums.reshape(shape).astype(float, copy=False)
        return (self._matrix @ values.reshape(len(values), width)).reshape(shape)

    def product(self, values: Float[Tensor, " rows *rest"]) -> Float[Tensor, " groups *rest"]:
        if namespace(values) is not np:
            return self._gathered(values, "prod", 1.0)
        result = np.ones((self.count, *values.shape[1:]))
        present, first = self._present
        result[present] = np.multiply.reduceat(values.take(self._order, axis=0), first)
        return result

    @cached_property
    def _sizes(self) -> Int[np.ndarray, " groups"]:
        return np.bincount(self.group, minlength=self.count)

    @cached_property
    def _first(self) -> Int[np.ndarray, " groups"]:
        return np.cumsum(self._sizes) - self._sizes

    @cached_property
    def _present(self) -> tuple[Int[np.ndarray, " present"], Int[np.ndarray, " present"]]:
        """The groups that have rows, and where those begin."""
        return np.flatnonzero(self._sizes), self._first[self._sizes > 0]

    @cached_property
    def _order(self) -> Int[np.ndarray, " rows"]:
        return np.argsort(self.group, kind="stable")

    @cached_property
    def _matrix(self) -> Any:
        rows, csr_array = len(self.group), imported("scipy.sparse").csr_array
        return csr_array((np.ones(rows), self._order, np.append(self._first, rows)), (self.count, rows))

    def _gathered(self, values: Tensor, reduction: str, neutral: float) -> Tensor:
        """Each group's rows side by side, padded to the longest, and reduced.

        Where that would be mostly padding, the long groups are first reduced in chunks.
        """
        xp, rows = namespace(values), len(self.group)
        if not rows:
            return xp.full((self.count, *values.shape[1:]), neutral)
        longest = int(self._sizes.max())
        width = min(longest, max(16, 8 * rows // self.count))
        chunks = np.maximum(-(-self._sizes // width), 1)
        group = self.group[self._order]
        place = (np.cumsum(chunks) - chunks)[group] * width + np.arange(rows) - self._first[group]
        index = np.full((chunks.sum(), width), -1, np.int32)
        index.flat[place] = self._order
        used = (index >= 0).reshape(*index.shape, *[1] * (values.ndim - 1))
        reduced = getattr(xp, reduction)(xp.where(used, values[np.maximum(index, 0)], neutral), axis=1)
        if width == longest:
            return reduced
        return Groups(np.repeat(np.arange(self.count), chunks), self.count)._gathered(
            reduced, reduction, neutral
        )


class Peers:
    """Rows with the same key."""

    def __init__(self, key: Int[np.ndarray, " rows"]) -> None:
        keys, group = np.unique(key, return_inverse=True)
        self._groups = Groups(group, len(keys))

    def total(self, values: Float[Tensor, " rows *rest"]) -> Float[Tensor, " rows *rest"]:
        """For each row, the sum over it and its peers."""
        return self._groups.sum(values)[self._groups.group]
