"""The sheet `scenario`, which holds the fields that belong to no table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NoReturn

from sparescore.errors import quote, unknown
from sparescore.scenarios.versions import first_version
from sparescore.tables.cells.headers import check_misspelt, find_header, warn_of_ignored
from sparescore.tables.cells.numbers import decimal_marks
from sparescore.tables.cells.sheets import Cell, Row, Sheet, SheetError
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.columns import required
from sparescore.tables.finding.layout import MODELS, SETTINGS, layouts, settings
from sparescore.tables.finding.records import Records
from sparescore.tables.scenario.versions import tables_version, warn_of_version

HEADER = {"field": str, "value": str}


class Settings:
    """The sheet has a row for each field, under the header `field`, `value`, or else a column for each."""

    def __init__(self, book: Book) -> None:
        if SETTINGS not in book:
            book.check_others((name for model in MODELS for name in layouts(model)), [SETTINGS])
            raise book.missing(SETTINGS, HEADER)
        fields = {name: kind for model in MODELS for name, kind in settings(model).items()}
        sheet = book.read(SETTINGS, HEADER | fields)
        if find_header(sheet, HEADER).matches < 2 <= find_header(sheet, fields).matches:
            sheet = _transposed(Records(SETTINGS, sheet, fields))
        self.table = Records(SETTINGS, sheet, HEADER)
        self._rows, others = self._find_fields(fields)
        self.table.marks = decimal_marks(self._cell(x) for x in self._rows if fields[x] is not str)
        self.model = self._model(book)
        self.version = tables_version(book, self.model, self.value("format_version"))
        own = settings(self.model, self.version)
        for name in sorted(self._rows.keys() - own.keys()):
            if any(first_version(x, SETTINGS, name) > self.version for x in MODELS):
                warn_of_version("field", [name], sheet.source)
                del self._rows[name]
                continue
            self.fail(name, f"has no meaning in the model {quote(self.model)}")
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

    def _find_fields(self, fields: Iterable[str]) -> tuple[dict[str, int], list[str]]:
        """The row of each of `fields` that has a value, and the names in the rows that are none of them."""
        table, known = self.table, {heading_key(name): name for name in fields}
        for column in HEADER.keys() - table.positions.keys():
            cause = f"has no column {quote(column)}; the header must be field, value"
            raise SheetError(cause, source=table.sheet.place(table.header.number))
        rows, others = dict[str, int](), []
        for row, text in enumerate(required(table, "field")):
            if (name := known.get(heading_key(text))) is None:
                others.append(text)
            elif name in rows:
                table.fail(row, name, f"is repeated from row {table.rows[rows[name]].number}")
            elif table.cell(table.rows[row], "value"):
                rows[name] = row
        return rows, others

    def _model(self, book: Book) -> str:
        """The model that is named, or else the one that accounts for most sheets, and then for most columns."""
        if (named := self.value("model")) is not None:
            if named.casefold() not in MODELS:
                self.fail("model", unknown("model", named, MODELS))
            return named.casefold()
        counts = {model: sum(name in book for name in layouts(model)) for model in MODELS}
        tied = [model for model, count in counts.items() if count == max(counts.values())]
        return max(tied, key=lambda model: _columns_found(book, model)) if tied[1:] else tied[0]


def _transposed(table: Records) -> Sheet:
    """The sheet with a row for each field, from one that has a column for each."""
    if len(table.rows) > 1:
        table.fail(1, None, "expected one row of values below the header")
    table.warn_of_ignored()
    rows = [Row(row.number, [name, table.cell(row, name)]) for row in table.rows for name in table.positions]
    return replace(table.sheet, rows=[Row(table.header.number, [*HEADER]), *rows], aliases={})


def _columns_found(book: Book, model: str) -> tuple[bool, int]:
    """Whether the items have the column that only a pool's have, and how many of the model's columns there are."""
    found: list[str] = []
    for name in ("locations", "items"):
        columns = layouts(model)[name].columns
        if name in book:
            keys = find_header(book.read(name, columns), columns).keys
            found += [column for column in columns if heading_key(column) in keys]
    return "resupply_time" in found, len(found)
