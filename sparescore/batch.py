"""Batches of candidates, checked in the same words for local and remote scorers."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from jaxtyping import Bool, Int, Real
from numpy.typing import ArrayLike

from jaxcore.running.sparse import SparseBatch
from sparescore.common.checks import check_array
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError, quote
from sparescore.scenarios.scenario import Scenario

_CHUNK = 2**18  # entries checked at once, so that checking takes no memory to speak of
_MAX_ENTRY = 2**31 - 1
_FEW = 32  # entries that Python checks faster than NumPy does
_NUMPYS = np.ndarray, np.integer


@dataclass(frozen=True, eq=False)
class Changes:
    """A batch given as changes to one allocation, `base`.

    Entry k adds `delta[k]` at (`item[k]`, `location[k]`) to candidate number `candidate[k]`. Entries come
    in any order and add up; only their sum must be a valid stock. There are `count` candidates (by default
    the highest number + 1), and one with no entry is the base itself. A single number in the place of an
    array holds for all entries.
    """

    base: ArrayLike
    candidate: ArrayLike
    item: ArrayLike
    location: ArrayLike
    delta: ArrayLike
    count: int | None = None


@dataclass(frozen=True, eq=False)
class DenseBatch:
    """Checked stock. It is the caller's own array where possible, so its type is any real one."""

    stock: Real[np.ndarray, "candidates items locations"]
    largest: int  # no entry is above this

    def __len__(self) -> int:
        return len(self.stock)

    def piece(self, start: int, stop: int) -> DenseBatch:
        return DenseBatch(self.stock[start:stop], self.largest)

    def dense(self) -> Int[np.ndarray, "candidates items locations"]:
        """The stock in the narrowest unsigned type that holds it."""
        return self.stock.astype(np.uint8 if self.largest < 256 else np.uint16, copy=False)


Batch = DenseBatch | SparseBatch


def check_batch(scenario: Scenario, stock: ArrayLike | Changes) -> Batch:
    """Refuse anything that is not a batch of valid stock for `scenario`."""
    if isinstance(stock, Changes):
        return check_entries(scenario, check_allocation(scenario, stock.base, "base"), stock)
    array = check_array("stock", stock)
    shape = items, locations = scenario.shape
    if array.shape[1:] != shape:
        flat = array.ndim == 2 and array.shape[1] == items * locations
        if not (flat or array.shape in (shape, (0,))):
            wanted = f"[candidates, {items} items, {locations} locations]"
            raise InputError(f"expected the shape {wanted}, got {list(array.shape)}", field="stock")
        array = array.reshape(-1, items, locations)
    return DenseBatch(array, _check_stock(scenario, array, None))


def check_allocation(scenario: Scenario, stock: ArrayLike, field: str) -> Int[np.ndarray, "items locations"]:
    """One valid allocation, given as the argument `field`."""
    array = check_array(field, stock)
    if array.shape not in (scenario.shape, (1, *scenario.shape)):
        items, locations = scenario.shape
        raise InputError(
            f"expected the shape [{items} items, {locations} locations], got {list(array.shape)}", field=field
        )
    _check_stock(scenario, array.reshape(1, *scenario.shape), field)
    return array.reshape(scenario.shape).astype(np.uint16)


def _check_stock(
    scenario: Scenario, stock: Real[np.ndarray, "candidates items locations"], field: str | None
) -> int:
    """Refuse an invalid entry, and return a bound on all. With a `field`, the stock is one allocation."""
    if stock.dtype.kind in "bu" and stock.itemsize == 1:
        return 255
    largest, step = 0, _CHUNK // (stock.shape[1] * stock.shape[2]) or 1
    for start in range(0, len(stock), step):
        part = stock[start : start + step]
        if stock.dtype.kind == "f":
            most = MAX_STOCK + 1 if _invalid(part).any() else int(part.max())
        else:
            # One pass finds the negative entries too, as they set the sign bit.
            most = int(np.bitwise_or.reduce(part.ravel()))
        if not 0 <= most <= MAX_STOCK:
            candidate, item, location = np.argwhere(_invalid(part))[0]
            number = None if field else start + candidate
            _refuse(scenario, part[candidate, item, location].item(), field, number, item, location)
        largest = max(largest, most)
    return largest


def _invalid(stock: Real[np.ndarray, "*shape"]) -> Bool[np.ndarray, "*shape"]:
    return ~((stock >= 0) & (stock <= MAX_STOCK) & (stock == np.floor(stock)))


def _refuse(
    scenario: Scenario, value: float, field: str | None, candidate: int | None, item: int, location: int
) -> NoReturn:
    shown = int(value) if float(value).is_integer() and abs(value) < 1e18 else value
    raise InputError(
        f"stock must be a whole number from 0 to the limit of {MAX_STOCK:,}, got {shown}",
        field=field,
        candidate=candidate,
        item=scenario.items[item],
        location=scenario.locations[location],
    )


def check_entries(
    scenario: Scenario, base: Int[np.ndarray, "items locations"], changes: Changes
) -> SparseBatch:
    """Changes whose base has been checked."""
    count = changes.count
    if count is not None and (not isinstance(count, numbers.Integral) or not 0 <= count <= _MAX_ENTRY):
        raise InputError(
            f"must be a whole number from 0 to {_MAX_ENTRY:,}, got {quote(count)}", field="count"
        )
    ranges = {
        "candidate": (0, (_MAX_ENTRY if count is None else int(count)) - 1),
        "item": (0, base.shape[0] - 1),
        "location": (0, base.shape[1] - 1),
        "delta": (-_MAX_ENTRY, _MAX_ENTRY),
    }
    if (batch := _few_changes(base, changes, ranges)) is not None:
        return batch
    columns = [_column(getattr(changes, field), field, *ranges[field]) for field in ranges]
    lengths = {field: len(column) for field, column in zip(ranges, columns, strict=True) if column.ndim}
    if len(set(lengths.values())) > 1:
        cause = "the arrays must be equally long, got " + ", ".join(f"{x} {n}" for x, n in lengths.items())
        raise InputError(cause, table="changes")
    length = max(lengths.values(), default=1)
    candidate, item, location, delta = (x if x.ndim else x.repeat(length) for x in columns)
    count = int(candidate.max(initial=-1) + 1 if count is None else count)

    key = candidate * base.size + item * base.shape[1] + location
    if (key[1:] <= key[:-1]).any():
        order = np.argsort(key, kind="stable")
        key, first = np.unique(key[order], return_index=True)
        delta = np.add.reduceat(delta[order], first)
    candidate, point = np.divmod(key[delta != 0], base.size)
    delta = delta[delta != 0]
    stock = base.ravel()[point] + delta
    for k in np.flatnonzero((stock < 0) | (stock > MAX_STOCK))[:1]:
        _refuse(scenario, int(stock[k]), None, candidate[k], *divmod(point[k], base.shape[1]))
    return SparseBatch(base, candidate, point, delta, count)


def _few_changes(
    base: Int[np.ndarray, "items locations"], changes: Changes, ranges: dict[str, tuple[int, int]]
) -> SparseBatch | None:
    """Check a handful of whole numbers in plain Python, which saves a search about a fifth of each step.

    Returns None for any other changes, and for faulty ones, which the check in NumPy then names.
    """
    given = [getattr(changes, field) for field in ranges]
    given = [x.tolist() if isinstance(x, _NUMPYS) and x.size <= _FEW else x for x in given]
    lengths = {len(x) for x in given if type(x) is list} or {1}
    if len(lengths) > 1 or not 0 < (length := lengths.pop()) <= _FEW:
        return None
    columns = [x if type(x) is list else [x] * length for x in given]
    for column, (least, most) in zip(columns, ranges.values(), strict=True):
        for value in column:
            if type(value) is not int or not least <= value <= most:
                return None
    sums: dict[tuple[int, int], int] = {}
    for candidate, item, location, delta in zip(*columns, strict=True):
        key = candidate, item * base.shape[1] + location
        sums[key] = sums.get(key, 0) + delta
    if not all(delta and 0 <= base.item(point) + delta <= MAX_STOCK for (_, point), delta in sums.items()):
        return None
    candidates, points, deltas = np.array([(*key, delta) for key, delta in sorted(sums.items())]).T
    count = candidates[-1] + 1 if changes.count is None else changes.count
    return SparseBatch(base, candidates, points, deltas, int(count))


def _column(value: ArrayLike, field: str, least: int, most: int) -> Int[np.ndarray, "..."]:
    array = check_array(field, value)
    if array.ndim > 1:
        raise InputError(
            f"expected one dimension, got the shape {list(array.shape)}", table="changes", field=field
        )
    valid = (array >= least) & (array <= most) if array.dtype.kind != "b" else np.zeros(array.shape, bool)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        row = int(valid.argmin())
        cause = f"must be a whole number from {least:,} to {most:,}, got {array.flat[row].item()}"
        raise InputError(cause, table="changes", row=row, field=field)
    return array.astype(np.int64)
