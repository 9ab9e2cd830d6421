"""One table of a scenario, held by column, with errors that name the row and the field."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple, NoReturn

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from jaxtyping import Bool, Float, Int

from jaxcore.limits import ROUNDING
from sparescore.common.limits import MAX_NUMBER, MAX_POINTS
from sparescore.errors import InputError, quote, unknown

_TYPES = {
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_INT32: int,
    FieldDescriptor.TYPE_BOOL: bool,
}


class Column(NamedTuple):
    kind: type  # float, int, bool or str
    values: np.ndarray  # for text, positions in `words`
    given: Bool[np.ndarray, " rows"]
    words: tuple[str, ...] = ()

    @classmethod
    def of_texts(cls, texts: Sequence[str]) -> Column:
        """A column of texts, in which an empty one counts as not given."""
        position = {word: k for k, word in enumerate(dict.fromkeys(["", *texts]))}
        values = np.fromiter(map(position.__getitem__, texts), np.int32, len(texts))
        return cls(str, values, values > 0, tuple(position))

    def at(self, rows: Int[np.ndarray, " chosen"] | Bool[np.ndarray, " rows"]) -> Column:
        return self._replace(values=self.values[rows], given=self.given[rows])

    def plain(self) -> list[Any]:
        return list(map(self.words.__getitem__ if self.kind is str else self.kind, self.values.tolist()))


class Origin(NamedTuple):
    """The rows of another table that some rows, or the cells of one column, were made from."""

    table: Table
    rows: Int[np.ndarray, " rows"]  # for each row, the row of `table` that it was made from, or -1
    fields: Mapping[str, str]  # the name in `table` of each field that has another name there
    only: str | None = None  # the column that was filled, if whole rows were not added


@dataclass
class Table:
    """The rows of one kind of message. A whole model is a table of one row, with the others nested in it."""

    name: str
    size: int
    columns: dict[str, Column]
    nested: dict[str, list[Table]]  # one for each row
    is_model: bool = False  # whether its one row holds the model's own fields, such as `horizon`
    # Where added rows and cells came from. An error names the last of these that has the faulty cell.
    origins: tuple[Origin, ...] = ()

    @classmethod
    def read(cls, name: str, descriptor: Any, rows: Sequence[Any], *, is_model: bool = False) -> Table:
        table = cls(name, len(rows), {}, {}, is_model)
        for field in descriptor.fields:
            values = list(map(attrgetter(field.name), rows))
            if field.message_type:
                names = (field.name if is_model else f"{name}[{k}].{field.name}" for k in range(len(rows)))
                table.nested[field.name] = [
                    cls.read(x, field.message_type, list(part)) for x, part in zip(names, values, strict=True)
                ]
                continue
            given = map(methodcaller("HasField", field.name), rows) if field.has_presence else values
            present = np.fromiter(map(bool, given), bool, len(rows))
            table.columns[field.name] = (
                Column(_TYPES[field.type], np.array(values, np.float64), present)
                if field.type in _TYPES
                else Column.of_texts(values)._replace(given=present)
            )
        return table

    def write(self, rows: Sequence[Any]) -> None:
        """Fill blank messages, one for each row."""
        for field, column in self.columns.items():
            values = column.plain()
            for row in np.flatnonzero(column.given).tolist():
                setattr(rows[row], field, values[row])
        for field, tables in self.nested.items():
            for message, table in zip(rows, tables, strict=True):
                table.write([getattr(message, field).add() for _ in range(len(table))])

    def copy(self) -> Table:
        """A copy whose columns can be replaced. It shares their arrays, which are never changed in place."""
        nested = {field: [table.copy() for table in tables] for field, tables in self.nested.items()}
        return replace(self, columns=dict(self.columns), nested=nested)

    def append(self, count: int, **columns: Column) -> None:
        """Add rows that have only these columns."""
        for field, old in self.columns.items():
            new = columns.get(
                field, Column(old.kind, np.zeros(count, old.values.dtype), np.zeros(count, bool))
            )
            values = np.append(old.values, new.values + len(old.words) * bool(new.words))
            self.columns[field] = Column(
                old.kind, values, np.append(old.given, new.given), old.words + new.words
            )
        self.size += count

    def keep(self, rows: Bool[np.ndarray, " rows"]) -> None:
        """Keep only these rows. The table must have no tables nested in it."""
        self.columns = {field: column.at(rows) for field, column in self.columns.items()}
        self.size = int(rows.sum())

    def __getitem__(self, field: str) -> Table:
        """One of a model's tables."""
        return self.nested[field][0]

    def __len__(self) -> int:
        return self.size

    @property
    def kind(self) -> str:
        """The last part of its name: "stations" for "shops[0].stations"."""
        return self.name.rpartition(".")[2]

    def walk(self, owner: str = "") -> Iterator[tuple[Table, str]]:
        """This table and all in it, each with the name of the row that holds it."""
        yield self, owner
        for tables in self.nested.values():
            for row, table in enumerate(tables):
                yield from table.walk(self.text("name", row))

    def text(self, field: str, row: int) -> str:
        """A cell's text. It is empty if the row, or the whole table, lacks the field."""
        column = self.columns.get(field)
        return column.words[column.values[row]] if column else ""

    def given(self, field: str) -> Bool[np.ndarray, " rows"]:
        return self.columns[field].given

    def error(self, row: int, field: str | None, cause: str) -> InputError:
        names = {
            x: self.text("name" if self.name == f"{x}s" else x, row) or None for x in ("item", "location")
        }
        for table, rows, fields, only in reversed(self.origins):
            if row < len(rows) and rows[row] >= 0 and only in (None, field):
                own = fields.get(field or "", field)
                error = table.error(rows[row], own if own in table.columns else None, cause)
                return error.replace(**{x: name for x, name in names.items() if name})
        return InputError(cause, table=self.name, row=None if self.is_model else row, field=field).replace(
            **names
        )

    def fail(self, row: int, field: str | None, cause: str) -> NoReturn:
        raise self.error(row, field, cause)

    def refuse(self, bad: Bool[np.ndarray, " rows"], field: str, cause: str | Callable[[int], str]) -> None:
        """Fail at the first row that is `bad`."""
        if bad.any():
            row = int(bad.argmax())
            self.fail(row, field, cause if isinstance(cause, str) else cause(row))

    def names(self, *, required: bool = True) -> dict[str, int]:
        """The row of each name."""
        if required and not self.size:
            raise InputError("needs at least one row", table=self.name)
        names = self.columns["name"].plain()
        self.refuse(np.array([not name.strip() for name in names], bool), "name", "is missing")
        self.unique(self.columns["name"].values, "name", lambda row: f"the name {quote(names[row])}")
        return {name: row for row, name in enumerate(names)}

    def unique(self, keys: Int[np.ndarray, " rows"], field: str, describe: Callable[[int], str]) -> None:
        if (keys[1:] > keys[:-1]).all():
            return
        _, first, again = np.unique(keys, return_index=True, return_inverse=True)
        self.refuse(
            first[again] != np.arange(self.size),
            field,
            lambda row: f"{describe(row)} is repeated from {self.name}[{first[again[row]]}]",
        )

    def references(
        self, field: str, kind: str, index: Mapping[str, int], *, required: bool = True
    ) -> Int[np.ndarray, " rows"]:
        """The position in `index` of each row's name, or -1 where an optional one is empty."""
        column = self.columns[field]
        found = np.array([index.get(name, -2) if name else -1 for name in column.words], np.int64)[
            column.values
        ]
        self.refuse(found == -2, field, lambda row: unknown(kind, self.text(field, row), index))
        if required:
            self.refuse(found == -1, field, "is missing")
        return found

    def pairs(
        self, first: str, second: str, kind: str, index: Mapping[str, int]
    ) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " rows"]]:
        """Two columns of references, with no pair given twice."""
        a, b = self.references(first, kind, index), self.references(second, kind, index)
        self.unique(
            a * len(index) + b,
            second,
            lambda row: f"the pair {quote(self.text(first, row))}, {quote(self.text(second, row))}",
        )
        return a, b

    def numbers(
        self, field: str, *, default: float | None = None, least: float = 0, most: float = MAX_NUMBER
    ) -> Float[np.ndarray, " rows"]:
        """A column of finite numbers. It is required unless it has a `default`, which may be NaN."""
        values, given = self.columns[field].values, self.given(field)
        if default is None:
            self.refuse(~given, field, "is missing")
        elif not given.any():
            return np.full(self.size, float(default))
        for bad, rule in (
            (~np.isfinite(values), "finite"),
            (values < least, f"at least {least:,.15g}"),
            (values > most, f"at most {most:,.15g}"),
        ):
            if (bad := bad & given).any():
                self.fail(int(bad.argmax()), field, f"must be {rule}, got {values[bad.argmax()]:.15g}")
        return values if default is None else np.where(given, values, default)

    def choice(self, field: str, known: Sequence[str], kind: str = "choice") -> str:
        """One of a model's own fields, which names one of `known`. If it is left out, it is the first."""
        if (name := self.text(field, 0) or known[0]) not in known:
            self.fail(0, field, unknown(kind, name, known))
        return name

    def chances(self, group: Int[np.ndarray, " rows"], by: str) -> Float[np.ndarray, " rows"]:
        """The column `probability`, which adds up to at most 1 in each group."""
        values = self.numbers("probability", most=1)
        total = np.bincount(group, values)[group]
        if (over := np.flatnonzero(total > 1 + ROUNDING)).size:
            row = over[-1]
            name = quote(self.text(by, row))
            self.fail(row, "probability", f"the chances of {by} {name} add up to {total[row]:.15g}, above 1")
        return values


def check_points(items: int, locations: int) -> None:
    if items * locations > MAX_POINTS:
        cause = f"{items:,} items × {locations:,} locations is above the limit of {MAX_POINTS:,} points"
        raise InputError(cause, table="items")
