"""From the sheets of a workbook or a folder to a checked scenario."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from sparescore.common.progress import tracked
from sparescore.errors import InputError, quote
from sparescore.scenarios.message import from_dict
from sparescore.scenarios.scenario import Scenario
from sparescore.tables.cells.headers import sheet_advice
from sparescore.tables.cells.sheets import Sheet, SheetError, warn
from sparescore.tables.cells.text import NameIndex
from sparescore.tables.finding.aliases import Aliases
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.layout import IMPLIED_VERSION, Layout, layouts, scenario_table_names, settings
from sparescore.tables.finding.matrices import MATRICES, as_rows
from sparescore.tables.finding.records import Records
from sparescore.tables.scenario.labels import LABELS, read_labels
from sparescore.tables.scenario.money import check_money
from sparescore.tables.scenario.settings import Settings
from sparescore.tables.scenario.versions import warn_of_later_columns, warn_of_later_tables

_REQUIRED = ("locations", "items")


def read_scenario(path: Path, encoding: str | None, aliases: Aliases) -> Scenario:
    """Every error names the file, and the sheet and row as the user sees them."""
    reader = _Reader(Book(path, encoding, aliases))
    content = reader.content()
    try:
        return Scenario(from_dict(content))
    except InputError as error:
        reader.relocate(error)


class _Reader:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.settings = Settings(book)
        self.layouts = layouts(self.settings.model, self.settings.version)
        self.tables = self._read_tables()
        # By the name that the scenario's checks use, such as "shops[1].stations": the sheet, and its rows.
        self.origins: dict[str, tuple[Records, list[int]]] = {}
        cells = (t.cells(c) for t in self.tables.values() for c in _references(t) if c not in LABELS)
        used = {x for column in cells for x in column if isinstance(x, str)}
        for table in self.tables.values():
            table.learn_mark([*self.tables.values(), self.settings.table])
            table.drop_totals(used if "name" in table.columns else ())
        self.settings.table.learn_mark(self.tables.values())
        named = [table for table in self.tables.values() if "name" in table.columns]
        self.names = NameIndex(name for table in named for name in table.values("name") if name)
        self.labels = read_labels(self.tables)
        if self.settings.version > IMPLIED_VERSION:
            check_money(self.tables.values())
        for table in named:
            self._check_notes(table, set(filter(None, map(self.names.find, used))))

    def content(self) -> dict[str, Any]:
        """The scenario as its JSON file would have it."""
        model = self.settings.model
        content = {name: self.settings.value(name) for name in settings(None) if name != "model"}
        content["name"] = content["name"] or self.book.path.resolve().stem
        content[model] = {x: self.settings.value(x) for x in settings(model) if x not in settings(None)}
        owners: dict[str | None, dict[Any, tuple[str, dict[str, Any]]]] = {None: {None: ("", content[model])}}
        for name, layout in self.layouts.items():
            owners[name] = self._attach(layout, owners[layout.parent]) if name in self.tables else {}
        return content

    def relocate(self, error: InputError) -> NoReturn:
        """Raise a fault that the scenario's own checks found, at its place in the sheets."""
        if error.table in (None, self.settings.model) and error.field in settings(self.settings.model):
            self.settings.fail(error.field, error.cause)
        cause = re.sub(r"(?:\w+\[\d+\]\.)*\w+\[\d+\]", self._row_name, error.cause)
        path = error.table or ""
        point: dict[str, Any] = {"item": error.item, "location": error.location}
        if path in self.origins and error.row is not None:
            table, rows = self.origins[path]
            if cause.startswith("unknown ") and error.field in _references(table):
                text = table.values(error.field)[rows[error.row]]
                cause = self._names_for(error.field).turned_into_number(cause.split()[1], text) or cause
            table.fail(rows[error.row], error.field, cause, **point)
        owner, _, name = path.rpartition(".")
        if found := re.fullmatch(r"(.+)\[(\d+)\]", owner):
            table, rows = self.origins[found[1]]
            table.fail(rows[int(found[2])], None, f"the table {quote(name)} {cause}")
        source = self.tables[name].sheet.source if name in self.tables else str(self.book.path)
        if name in self.layouts and name not in self.tables:
            cause = f"there is no table {quote(name)}: {cause}. {sheet_advice(name)}"
        raise SheetError(cause, source=source, table=error.table, field=error.field, **point) from None

    def _read_tables(self) -> dict[str, Records]:
        time_unit = self.settings.value("time_unit") or ""
        tables: dict[str, Records] = {}
        model, version = self.settings.model, self.settings.version
        for name, layout in self.layouts.items():
            if name in self.book:
                tables[name] = Records(name, self._read_sheet(layout, tables), layout.columns, time_unit)
                later = warn_of_later_columns(tables[name], model, version, self.book.aliases)
                tables[name].warn_of_ignored(later)
        warn_of_later_tables(self.book, model, version)
        headers = [table.header for table in (self.settings.table, *tables.values())]
        self.book.aliases.warn_of_unused(scenario_table_names(), headers)
        unused = [x for x in self.layouts if x not in tables or not tables[x].rows]
        self.book.check_others(layouts(model), unused)
        for name, layout in self.layouts.items():
            needed = name in _REQUIRED or any(
                self.layouts[x].parent == name and tables[x].rows for x in tables
            )
            if needed and name not in tables:
                raise self.book.missing(name, layout.columns)
        if "demands" in self.layouts:
            self._check_demand(tables)
        return tables

    def _check_demand(self, tables: Mapping[str, Records]) -> None:
        """Refuse or warn of tables with no demand. Such a scenario is valid, so no later check would notice."""
        items, demands = tables["items"], tables.get("demands")
        if any(items.cells("mtbf")) or any(tables[x].rows for x in ("demands", "parts") if x in tables):
            return
        if demands:
            warn(demands.sheet.source, "has no rows, so nothing ever fails")
            return
        if "mtbf" not in items.columns or "supply" in tables:
            raise self.book.missing("demands", self.layouts["demands"].columns)
        if "mtbf" not in items.positions and (items.others or any(tables["locations"].cells("systems"))):
            cause = (
                "is missing, and there is no table 'demands' in its place. If a history is to give "
                "all rates, add it with empty cells"
            )
            items.fail(None, "mtbf", cause)
        warn(items.sheet.source, "has no mtbf, and there is no table 'demands', so nothing ever fails")

    def _read_sheet(self, layout: Layout, earlier: Mapping[str, Records]) -> Sheet:
        """Read a table's sheet. A matrix, known by the names in the `earlier` tables, is turned into rows."""
        columns = layouts(self.settings.model, self.settings.newest)[layout.name].columns
        if layout.name not in MATRICES or not {"items", "locations"} <= earlier.keys():
            return self.book.read(layout.name, columns)
        items, locations = (
            NameIndex(filter(None, earlier[x].values("name"))) for x in ("items", "locations")
        )
        sheet = self.book.read(layout.name, columns, [*items, *locations])
        return as_rows(sheet, layout.name, layout.columns, items, locations)

    def _attach(self, layout: Layout, owners: dict[Any, tuple[str, Any]]) -> dict[Any, tuple[str, Any]]:
        """Put a table's rows into their owners. Returns the path and the content of each row, by name."""
        table = self.tables[layout.name]
        columns = {column: table.values(column) for column in layout.columns}
        for column in _references(table):
            names = self._names_for(column)
            columns[column] = [text and (names.find(text) or text) for text in columns[column]]
        links = columns.pop(layout.link) if layout.parent else [None] * len(table.rows)
        named: dict[Any, tuple[str, Any]] = {}
        lines = zip(links, *columns.values(), strict=True)
        for row, (link, *values) in enumerate(tracked(lines, len(links), f"checking {layout.name}")):
            if link not in owners:
                cause = NameIndex(filter(None, owners)).unknown(layout.link, link) if link else "is missing"
                table.fail(row, layout.link, cause)
            prefix, owner = owners[link]
            entry = dict(zip(columns, values, strict=True))
            rows = self.origins.setdefault(prefix + layout.name, (table, []))[1]
            if entry.get("name"):
                named.setdefault(entry["name"], (f"{prefix}{layout.name}[{len(rows)}].", entry))
            rows.append(row)
            owner.setdefault(layout.name, []).append(entry)
        return named

    def _names_for(self, column: str) -> NameIndex:
        """What a column of references may hold."""
        return self.labels.get(column, self.names)

    def _row_name(self, found: re.Match[str]) -> str:
        path, _, index = found[0][:-1].rpartition("[")
        table, rows = self.origins.get(path, (None, []))
        return f"row {table.rows[rows[int(index)]].number}" if table and int(index) < len(rows) else found[0]

    def _check_notes(self, table: Records, used: set[str]) -> None:
        """Warn of a lone text below a table, which may be a remark but is read as one more name."""
        for above, row, name in zip(table.rows, table.rows[1:], table.values("name")[1:], strict=False):
            if row.number > above.number + 1 and sum(map(bool, row.cells)) == 1 and name and name not in used:
                cause = f"{quote(name)} is read as one of the {table.name}; delete it if it is a note"
                warn(table.sheet.place(row.number), cause)


def _references(table: Records) -> list[str]:
    """The columns that name a row of some table, a level or a type."""
    return [
        column
        for column, kind in table.columns.items()
        if kind is str and column not in ("name", "description")
    ]
