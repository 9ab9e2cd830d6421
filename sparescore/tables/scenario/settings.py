"""The sheet `scenario`, which holds the fields that belong to no table."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from sparescore.errors import InputError, quote, unknown
from sparescore.scenarios.message import FORMAT_VERSION, check_version, from_dict
from sparescore.scenarios.versions import first_version
from sparescore.tables.cells.headers import (
    check_misspelt,
    find_header,
    is_own_unit,
    split_heading,
    warn_of_ignored,
)
from sparescore.tables.cells.numbers import decimal_marks
from sparescore.tables.cells.sheets import Cell, Row, Sheet, SheetError
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.columns import required
from sparescore.tables.finding.layout import (
    IMPLIED_VERSION,
    MODELS,
    SETTINGS,
    Layout,
    all_settings,
    layouts,
    settings,
)
from sparescore.tables.finding.records import Records
from sparescore.tables.scenario.versions import tables_version, warn_of_version

HEADER = {"field": str, "value": str}
_READ_FIRST = {"format_version": int, "time_unit": str}  # they decide how the other fields are read


class Settings:
    """The sheet has a row for each field, under the header `field`, `value`, or else a column for each."""

    table: Records  # with a row for each field
    _rows: dict[str, int]  # of the fields that have a value

    def __init__(self, book: Book) -> None:
        if SETTINGS not in book:
            book.check_others((name for model in MODELS for name in layouts(model)), [SETTINGS])
            raise book.missing(SETTINGS, HEADER)
        sheet = book.read(SETTINGS, HEADER | all_settings(FORMAT_VERSION))
        stated = self._stated_version(sheet)
        # Versions up to this one have a say in guessing the model, and in finding headers and decimal marks.
        self.newest = max(stated, IMPLIED_VERSION)
        fields = all_settings(self.newest)
        time_unit = self.value("time_unit") if stated > IMPLIED_VERSION else None
        if _has_columns(sheet):
            columns = Records(SETTINGS, sheet, fields, time_unit or "")
            later = _positions_of(columns, all_settings(FORMAT_VERSION).keys() - fields.keys())
            sheet = _transposed(columns, later)
            columns.warn_of_ignored(later)
        others = self._find_fields(sheet, fields, time_unit)
        self.model = self._model(book)
        self.version = tables_version(book, self.model, stated)
        others = self._drop_later_fields(others)
        self.table.marks = decimal_marks(self._cell(x) for x in self._rows if fields[x] is not str)
        own = settings(self.model, self.version)
        for name in sorted(self._rows.keys() - own.keys()):
            if not any(self.version < first_version(x, SETTINGS, name) <= self.newest for x in MODELS):
                self.fail(name, f"has no meaning in the model {quote(self.model)}")
            warn_of_version("field", {name: self.newest}, self.version, sheet.source)
            del self._rows[name]
        unused = [x for x in own if x not in self._rows]
        check_misspelt("field", others, unused, sheet.source)
        warn_of_ignored("field", others, unused, sheet.source)
        self.table.warn_of_ignored()

    def value(self, name: str) -> Any:
        """The field's value, or None if it is not given."""
        if name not in self._rows:
            return None
        kind = settings(None).get(name) or settings(self.model)[name]
        return self.table.value(self._rows[name], name, self._cell(name), kind)

    def fail(self, name: str, cause: str) -> NoReturn:
        if name in self._rows:
            self.table.fail(self._rows[name], name, cause)
        raise SheetError(cause, source=self.table.sheet.source, field=name) from None

    def _cell(self, name: str) -> Cell:
        return self.table.cell(self.table.rows[self._rows[name]], "value")

    def _stated_version(self, sheet: Sheet) -> int:
        """Find the fields that are read first. The version is 1 if none is stated."""
        if _has_columns(sheet):
            if heading_key("format_version") not in find_header(sheet, all_settings(IMPLIED_VERSION)).keys:
                return 1
            sheet = _transposed(Records(SETTINGS, sheet, _READ_FIRST))
        self._find_fields(sheet, _READ_FIRST)
        if (stated := self.value("format_version")) is None:
            return 1
        try:
            check_version(from_dict({"format_version": stated}).format_version)
        except InputError as error:
            self.fail("format_version", error.cause)
        return int(stated)

    def _find_fields(self, sheet: Sheet, fields: Iterable[str], time_unit: str | None = None) -> list[str]:
        """Find the rows of `fields`, and return the other rows' names. With a `time_unit`, a name may have a unit."""
        table = self.table = Records(SETTINGS, sheet, HEADER)
        for column in HEADER.keys() - table.positions.keys():
            cause = f"has no column {quote(column)}; the header must be field, value"
            raise SheetError(cause, source=sheet.place(table.header.number))
        self._rows, others, known = {}, [], {heading_key(name): name for name in fields}
        for row, text in enumerate(required(table, "field")):
            key, unit = split_heading(text) if time_unit else (heading_key(text), None)
            if (name := known.get(key)) is None:
                others.append(text)
            elif name in self._rows:
                table.fail(row, name, f"is repeated from row {table.rows[self._rows[name]].number}")
            elif time_unit and unit is not None and not is_own_unit(name, unit, time_unit):
                cause = (
                    f"{quote(text)} has a unit, and units are not converted. Give times and rates in the "
                    f"time_unit {quote(time_unit)}, and shares as 0.12 or 12%, in a row {quote(name)}"
                )
                table.fail(row, name, cause)
            elif table.cell(table.rows[row], "value"):
                self._rows[name] = row
        return others

    def _drop_later_fields(self, others: list[str]) -> list[str]:
        """Warn of the fields that only a version past the `newest` has, and return the rest of the `others`."""
        own = settings(self.model).keys() - settings(self.model, self.newest).keys()
        new = all_settings(FORMAT_VERSION).keys() - all_settings(self.newest).keys()
        later = {heading_key(name): name for name in own | new}
        # One that another model has had for longer, as `horizon`, is not among the `others`.
        found = {x: later[key] for x in (*others, *self._rows) if (key := split_heading(x)[0]) in later}
        for text, name in found.items():
            needed, model = max((first_version(x, SETTINGS, name), x) for x in MODELS)
            also = "" if name in own else f"use the model {quote(model)}, and "
            warn_of_version("field", {text: needed}, self.version, self.table.sheet.source, also)
            self._rows.pop(text, None)
        return [text for text in others if text not in found]

    def _model(self, book: Book) -> str:
        """The model that is named, or else the one that accounts for most sheets, and then for most columns."""
        if (named := self.value("model")) is not None:
            if named.casefold() not in MODELS:
                self.fail("model", unknown("model", named, MODELS))
            return named.casefold()
        tables = {model: layouts(model, self.newest) for model in MODELS}
        counts = {model: sum(name in book for name in tables[model]) for model in MODELS}
        tied = [model for model, count in counts.items() if count == max(counts.values())]
        return max(tied, key=lambda model: _columns_found(book, tables[model])) if tied[1:] else tied[0]


def _has_columns(sheet: Sheet) -> bool:
    """Whether the sheet has a column for each field."""
    return find_header(sheet, HEADER).matches < 2 <= find_header(sheet, all_settings(IMPLIED_VERSION)).matches


def _positions_of(table: Records, fields: Iterable[str]) -> list[int]:
    """Which of the columns that the table ignores name one of these fields."""
    keys = set(map(heading_key, fields))
    return [k for k, heading in table.others.items() if split_heading(heading)[0] in keys]


def _transposed(table: Records, others: Collection[int] = ()) -> Sheet:
    """The sheet with a row for each field, from one that has a column for each, and for these `others`."""
    if len(table.rows) > 1:
        table.fail(1, None, "expected one row of values below the header")
    columns = [*table.positions.items(), *((table.others[k], k) for k in others)]
    rows = [Row(row.number, [name, row.cell(k)]) for row in table.rows for name, k in columns]
    return replace(table.sheet, rows=[Row(table.header.number, [*HEADER]), *rows], aliases={})


def _columns_found(book: Book, tables: Mapping[str, Layout]) -> tuple[bool, int]:
    """Whether the items have the column that only a pool's have, and how many of the model's columns there are."""
    found: list[str] = []
    for name in ("locations", "items"):
        columns = tables[name].columns
        if name in book:
            keys = find_header(book.read(name, columns), columns).keys
            found += [column for column in columns if heading_key(column) in keys]
    return "resupply_time" in found, len(found)
