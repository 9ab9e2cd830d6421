"""The sheet `scenario`, which holds the fields that belong to no table."""

from __future__ import annotations

from typing import Any, NoReturn

from sparescore.errors import quote, unknown
from sparescore.scenarios.versions import added_fields
from sparescore.tables.cells.headers import check_misspelt, column_keys, find_header, warn_of_ignored
from sparescore.tables.cells.numbers import decimal_marks
from sparescore.tables.cells.sheets import SheetError
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.layout import MODELS, SETTINGS, layouts, settings
from sparescore.tables.finding.records import Records
from sparescore.tables.scenario.versions import tables_version, warn_of_version

HEADER = {"field": str, "value": str}


class Settings:
    """The sheet has a row for each field, under the header `field`, `value`, or else a column for each."""

    def __init__(self, book: Book) -> None:
        if SETTINGS not in book:
            book.check_others((name for model in MODELS for name in layouts(model)), [SETTINGS])
        fields = {name: kind for model in MODELS for name, kind in settings(model).items()}
        sheet = book.read(SETTINGS, HEADER | fields if SETTINGS in book else HEADER)
        self._places: dict[str, tuple[int, str]] = {}  # each field's row and column
        self._others: list[str] = []
        if find_header(sheet, HEADER)[1] < 2 <= find_header(sheet, fields)[1]:
            self.table = Records(SETTINGS, sheet, fields)
            self._read_columns()
        else:
            self.table = Records(SETTINGS, sheet, HEADER)
            self._read_rows(fields)
        self.table.marks = decimal_marks(self._cell(x) for x in self._places if fields[x] is not str)
        self.model = self._model(book)
        self.version = tables_version(book, self.model, self.value("format_version"))
        own = settings(self.model, self.version)
        for name in sorted(self._places.keys() - own.keys()):
            if self.version == 1 and any(name in added_fields(x, SETTINGS) for x in MODELS):
                warn_of_version("field", [name], sheet.source)
                del self._places[name]
                continue
            self.fail(name, f"has no meaning in the model {quote(self.model)}")
        unused = [x for x in own if x not in self._places]
        check_misspelt("field", self._others, unused, sheet.source)
        warn_of_ignored("field", self._others, unused, sheet.source)
        self.table.warn_of_ignored()

    def value(self, name: str) -> Any:
        """The field's value, or None if it is not given."""
        if name not in self._places:
            return None
        kind = settings(None).get(name) or settings(self.model)[name]
        return self.table.value(self._places[name][0], name, self._cell(name), kind)

    def fail(self, name: str, cause: str) -> NoReturn:
        if name in self._places:
            self.table.fail(self._places[name][0], name, cause)
        raise SheetError(cause, source=self.table.sheet.source, field=name) from None

    def _cell(self, name: str) -> Any:
        row, column = self._places[name]
        return self.table.cell(self.table.rows[row], column)

    def _read_columns(self) -> None:
        if len(self.table.rows) > 1:
            self.table.fail(1, None, "expected one row of values below the header")
        self._places = {name: (0, name) for name in self.table.positions if any(self.table.cells(name))}

    def _read_rows(self, fields: dict[str, type]) -> None:
        known = {heading_key(name): name for name in fields}
        for column in HEADER.keys() - self.table.positions.keys():
            cause = f"has no column {quote(column)}; the header must be field, value"
            raise SheetError(cause, source=self.table.sheet.place(self.table.header.number))
        for row, text in enumerate(self.table.values("field")):
            if text is None:
                self.table.fail(row, "field", "is missing")
            name = known.get(heading_key(text))
            if name is None:
                self._others.append(text)
            elif name in self._places:
                self.table.fail(
                    row, name, f"is repeated from row {self.table.rows[self._places[name][0]].number}"
                )
            elif self.table.cell(self.table.rows[row], "value"):
                self._places[name] = row, "value"

    def _model(self, book: Book) -> str:
        """The model that is named, or else the one that accounts for most sheets, and then for most columns."""
        if (named := self.value("model")) is not None:
            if named.casefold() not in MODELS:
                self.fail("model", unknown("model", named, MODELS))
            return named.casefold()
        counts = {model: sum(name in book for name in layouts(model)) for model in MODELS}
        tied = [model for model, count in counts.items() if count == max(counts.values())]
        return max(tied, key=lambda model: _columns_found(book, model)) if tied[1:] else tied[0]


def _columns_found(book: Book, model: str) -> tuple[bool, int]:
    """Whether the items have the column that only a pool's have, and how many of the model's columns there are."""
    found: list[str] = []
    for name in ("locations", "items"):
        columns = layouts(model)[name].columns
        sheet = book.read(name, columns) if name in book else None
        if sheet and sheet.rows:
            keys = column_keys(sheet, sheet.rows[find_header(sheet, columns)[0]])
            found += [column for column in columns if heading_key(column) in keys]
    return "resupply_time" in found, len(found)
