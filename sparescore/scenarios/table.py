"""One table of a scenario, read a column at a time, with errors that name the row and the field."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.errors import InputError, quote, unknown
from sparescore.limits import MAX_NUMBER, MAX_POINTS

# Chances that add up to 1 on paper may pass it by rounding.
ROUNDING = 1e-12


class Table:
    def __init__(self, name: str, rows: Iterable[Any]) -> None:
        self.name = name
        self.rows = list(rows)

    def __len__(self) -> int:
        return len(self.rows)

    def fail(self, row: int, field: str | None, cause: str) -> NoReturn:
        entry = self.rows[row]
        own_name = {self.name.removesuffix("s"): getattr(entry, "name", None)}
        names = {key: getattr(entry, key, own_name.get(key)) or None for key in ("item", "location")}
        raise InputError(cause, table=self.name, row=row, field=field, **names)

    def refuse(self, bad: Bool[np.ndarray, " rows"], field: str, cause: str | Callable[[int], str]) -> None:
        """Fail at the first row that is `bad`."""
        if bad.any():
            row = int(bad.argmax())
            self.fail(row, field, cause if isinstance(cause, str) else cause(row))

    def names(self, *, required: bool = True) -> dict[str, int]:
        """The row of each name."""
        if required and not self.rows:
            raise InputError("needs at least one row", table=self.name)
        names = [row.name for row in self.rows]
        self.refuse(np.array([not name.strip() for name in names], bool), "name", "is missing")
        self.unique(names, "name", lambda row: f"the name {quote(names[row])}")
        return {name: row for row, name in enumerate(names)}

    def unique(self, keys: Sequence[Hashable], field: str, describe: Callable[[int], str]) -> None:
        first: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                self.fail(row, field, f"{describe(row)} is repeated from {self.name}[{first[key]}]")

    def references(
        self, field: str, kind: str, index: Mapping[str, int], *, required: bool = True
    ) -> Int[np.ndarray, " rows"]:
        """The position in `index` of each row's name, or -1 where an optional one is empty."""
        names = [getattr(row, field) for row in self.rows]
        found = np.array([index.get(name, -2) if name else -1 for name in names], np.int64)
        self.refuse(found == -2, field, lambda row: unknown(kind, names[row], index))
        if required:
            self.refuse(found == -1, field, "is missing")
        return found

    def pairs(
        self, first: str, second: str, kind: str, index: Mapping[str, int]
    ) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " rows"]]:
        """Two columns of references, with no pair given twice."""
        a, b = self.references(first, kind, index), self.references(second, kind, index)

        def describe(row: int) -> str:
            return (
                f"the pair {quote(getattr(self.rows[row], first))}, {quote(getattr(self.rows[row], second))}"
            )

        self.unique((a * len(index) + b).tolist(), second, describe)
        return a, b

    def numbers(
        self, field: str, *, default: float | None = None, least: float = 0, most: float = MAX_NUMBER
    ) -> Float[np.ndarray, " rows"]:
        """A column of finite numbers. It is required unless it has a `default`, which may be NaN."""
        given = np.array([row.HasField(field) for row in self.rows], bool)
        values = np.array([getattr(row, field) for row in self.rows], np.float64)
        if default is None:
            self.refuse(~given, field, "is missing")
        for bad, rule in (
            (~np.isfinite(values), "finite"),
            (values < least, f"at least {least:g}"),
            (values > most, f"at most {most:g}"),
        ):
            if (bad := bad & given).any():
                self.fail(int(bad.argmax()), field, f"must be {rule}, got {values[bad.argmax()]:.15g}")
        return values if default is None else np.where(given, values, default)

    def chances(self, group: Int[np.ndarray, " rows"], by: str) -> Float[np.ndarray, " rows"]:
        """The column `probability`, which adds up to at most 1 in each group."""
        values = self.numbers("probability", most=1)
        total = np.bincount(group, values)[group]
        if (over := np.flatnonzero(total > 1 + ROUNDING)).size:
            row = over[-1]
            name = quote(getattr(self.rows[row], by))
            self.fail(row, "probability", f"the chances of {by} {name} add up to {total[row]:.15g}, above 1")
        return values


def check_points(items: int, locations: int) -> None:
    if items * locations > MAX_POINTS:
        cause = f"{items:,} items × {locations:,} locations is above the limit of {MAX_POINTS:,} points"
        raise InputError(cause, table="items")
