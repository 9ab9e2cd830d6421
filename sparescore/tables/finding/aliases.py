"""Users' own names for columns and sheets, from arguments and from a file beside the data."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sparescore.common.files import read_bytes
from sparescore.errors import InputError, quote, unknown
from sparescore.tables.cells.sheets import IGNORED, Row, warn
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.layout import all_columns

ALIAS_FILE = "headings.toml"
Columns = Mapping[str, str | Sequence[str]]  # a heading may stand for another column in each table
Sheets = Mapping[str, str]


class _Alias(NamedTuple):
    """What a user's name stands for. A column's alias with no `table` holds in all that have the column."""

    own: str
    table: str | None
    column: str | None = None

    @property
    def key(self) -> str:
        """What the user's name is matched by. For a sheet, the suffix of a CSV file is left out."""
        return heading_key(self.own if self.column else re.sub(r"(?i)\.(csv|tsv|txt)$", "", self.own))


class Aliases:
    """The aliases for the file or folder `path`. For one name, an argument displaces the file's entry."""

    def __init__(
        self, path: Path | None, columns: Columns | None = None, sheets: Sheets | None = None
    ) -> None:
        self._source = str(path or "the table")
        stored = _read_file((path if path.is_dir() else path.parent) / ALIAS_FILE) if path else []
        self._given = _parse(columns, sheets)
        taken = {(alias.key, bool(alias.column)) for alias in self._given}
        self._all = self._given + [x for x in stored if (x.key, bool(x.column)) not in taken]
        self._titles: set[str] = set()

    def tables(self, titles: Sequence[str]) -> list[str]:
        """The table that each sheet or file stands for. One whose name another has taken is ignored."""
        self._titles.update(map(heading_key, titles))
        targets = {alias.key: alias.table for alias in self._all if not alias.column}
        tables = [targets.get(heading_key(title)) for title in titles]
        taken = {heading_key(table) for table in tables if table}
        return [
            IGNORED + title
            if table == IGNORED or (not table and heading_key(title) in taken)
            else table or title
            for title, table in zip(titles, tables, strict=True)
        ]

    def columns(self, table: str, columns: Collection[str]) -> dict[str, str]:
        """By the key of a heading, which of the `columns` of `table` it stands for."""
        found: dict[str, str] = {}
        for scope in (None, table):  # an alias that names the table wins
            own: dict[str, str] = {}
            for alias in self._all:
                # What other tables call item or location is the column `name` in items and locations.
                column = "name" if f"{alias.column}s" == table and "name" in columns else alias.column
                if alias.table != scope or not column or column not in (*columns, IGNORED):
                    continue
                if own.setdefault(alias.key, column) != column:
                    cause = f"{quote(alias.own)} stands for both {own[alias.key]} and {column} in {table}"
                    raise InputError(
                        f"{cause}; name each one's table, as in {table}.{column}", field="columns"
                    )
            found |= own
        return found

    def warn_of_unused(self, tables: Collection[str], headers: Iterable[Row]) -> None:
        """Name the arguments that could only be meant for these `tables`, and fit nothing in them."""
        headings = {heading_key(cell) for row in headers for cell in row.cells if isinstance(cell, str)}
        for alias in self._given:
            homes = [alias.table] if alias.table else _tables_with(alias.column)
            if not homes or not set(homes) <= set(tables):
                continue
            if alias.column and alias.key not in headings:
                warn(self._source, f"has no column {quote(alias.own)} to read as {alias.column}")
            elif not alias.column and len(self._titles) > 1 and alias.key not in self._titles:
                warn(self._source, f"has no sheet {quote(alias.own)} to read as {alias.table}")


def _read_file(path: Path) -> list[_Alias]:
    if not path.is_file():
        return []
    try:
        content = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
        for section in content:
            if section not in ("columns", "sheets"):
                raise InputError(unknown("section", section, ("columns", "sheets")))
        return _parse(content.get("columns"), content.get("sheets"))
    except InputError as error:
        raise error.replace(source=str(path)) from None
    except (ValueError, RecursionError) as error:
        cause = f'is not TOML in UTF-8 ({error}). Write [columns], and then lines such as "Part No" = "item"'
        raise InputError(cause, source=str(path)) from None


def _parse(columns: Any, sheets: Any) -> list[_Alias]:
    aliases = [_column_alias(own, target) for own, target in _pairs("columns", columns)]
    targets: dict[str, str | None] = {}
    for own, target in _pairs("sheets", sheets):
        alias = _Alias(own, _find("sheets", "table", target, [*all_columns(), IGNORED]))
        if targets.setdefault(alias.key, alias.table) != alias.table:
            raise InputError(
                f"{quote(own)} stands for both {targets[alias.key]} and {target}", field="sheets"
            )
        aliases.append(alias)
    return aliases


def _pairs(field: str, given: Any) -> list[tuple[str, str]]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f"expected a dict from your names to ours, got {quote(given)}", field=field)
    pairs = [
        (own, x) for own, ours in given.items() for x in (ours if isinstance(ours, list | tuple) else [ours])
    ]
    for own, target in pairs:
        if not (isinstance(own, str) and isinstance(target, str) and heading_key(own)):
            cause = f"expected two names, each in quotation marks, got {quote(own)} = {quote(target)}"
            raise InputError(cause, field=field)
    return pairs


def _column_alias(own: str, target: str) -> _Alias:
    scope, dot, column = target.rpartition(".")
    table = _find("columns", "table", scope, all_columns()) if dot else None
    known = [x for name, columns in all_columns().items() if table in (None, name) for x in columns]
    keys = set(map(heading_key, known))
    if heading_key(own) in keys and heading_key(column) not in keys | {IGNORED}:
        raise InputError(f"{unknown('column', column, known)} (your heading comes first)", field="columns")
    return _Alias(own, table, _find("columns", "column", column, [*known, IGNORED]))


def _find(field: str, kind: str, name: str, known: Collection[str]) -> str:
    if found := {heading_key(x): x for x in known}.get(heading_key(name)):
        return found
    raise InputError(unknown(kind, name, known), field=field)


def _tables_with(column: str | None) -> list[str]:
    return [table for table, columns in all_columns().items() if column in columns]
