"""The sheets of a scenario by name, from a workbook or from a folder of CSV files."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from sparescore.errors import InputError, quote
from sparescore.tables.cells.headers import check_misspelt, sheet_advice, warn_of_ignored
from sparescore.tables.cells.sheets import Sheet, SheetError, listed
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.aliases import Aliases
from sparescore.tables.finding.layout import SEPARATE_TABLES, SETTINGS
from sparescore.tables.formats.csv_files import CSV_SUFFIXES, read_csv
from sparescore.tables.formats.workbooks import WORKBOOK_SUFFIXES, Workbook


class Book:
    def __init__(self, path: Path, encoding: str | None, aliases: Aliases) -> None:
        self.path, self.aliases, self._encoding = path, aliases, encoding
        self._entries: list[tuple[str, str | Path]]  # each table's name, and its sheet's title or its file
        if path.is_dir():
            self._kind, self._entries = "file", [*folder_tables(path, aliases)]
        else:
            self._workbook = Workbook(path)
            titles = self._workbook.names
            self._kind, self._entries = "sheet", [*zip(aliases.tables(titles), titles, strict=True)]

    def __contains__(self, name: str) -> bool:
        return bool(self._find(name))

    def read(self, name: str, columns: Collection[str], names: Iterable[str] = ()) -> Sheet:
        """The sheet `name`, whose header should have some of `columns` or, in a matrix, of `names`."""
        found = self._find(name)
        tables = [x for x in found if isinstance(x, str) or x.suffix.lower() in CSV_SUFFIXES]
        if len(tables) > 1:
            first, second = (quote(x) if isinstance(x, str) else x.name for x in tables[:2])
            raise SheetError(
                f"the table {quote(name)} is there twice: {first} and {second}", source=str(self.path)
            )
        if tables:
            (entry,) = tables
            own = self.aliases.columns(name, columns)
            if isinstance(entry, str):
                return replace(self._workbook.sheet(entry), aliases=own)
            return read_csv(entry, [*columns, *names], self._encoding, own)
        if found:
            raise SheetError(
                "a folder's tables must be CSV files; save this one as CSV", source=str(found[0])
            )
        raise self.missing(name, columns)

    def missing(self, name: str, columns: Collection[str]) -> SheetError:
        """The error for a table that is needed and is not there."""
        title = quote(f"{name}.csv" if self._kind == "file" else name)
        others = listed([quote(other) for other, _ in self._entries], 100) or "none"
        content = ", ".join(columns) + " and at least the row time_unit, such as day" * (name == SETTINGS)
        cause = f"has no {self._kind} {title}, with the columns {content}. Its tables: {others}"
        return SheetError(f"{cause}. {sheet_advice(name)}", source=str(self.path), table=name)

    def check_others(self, known: Iterable[str], unused: Collection[str]) -> None:
        """Refuse, or warn of, unknown sheets that may have been meant as one of the `unused` tables."""
        keys = set(map(heading_key, (*known, SETTINGS, *SEPARATE_TABLES)))
        others = [name for name, _ in self._entries if heading_key(name) not in keys]
        check_misspelt(self._kind, others, unused, str(self.path))
        if unused:
            warn_of_ignored(self._kind, others, unused, str(self.path))

    def _find(self, name: str) -> list[str | Path]:
        return [entry for other, entry in self._entries if heading_key(other) == heading_key(name)]


def folder_tables(folder: Path, aliases: Aliases) -> list[tuple[str, Path]]:
    """Each file that may hold a table, after that table's name."""
    suffixes = (*CSV_SUFFIXES, *WORKBOOK_SUFFIXES)
    try:
        paths = sorted(x for x in folder.iterdir() if x.suffix.lower() in suffixes and x.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}", source=str(folder)) from None
    # Windows hides suffixes, so people end up with items.csv.csv.
    stems = [x.stem[:-4] if x.stem.lower().endswith(".csv") else x.stem for x in paths]
    # Spreadsheets that export every sheet put the workbook's name first: "fleet - items.csv".
    prefixes = [stem[: -len(SETTINGS)] for stem in stems if stem.lower().endswith(SETTINGS)]
    prefix = prefixes[0] if len(prefixes) == 1 else ""
    return list(zip(aliases.tables([stem.removeprefix(prefix) for stem in stems]), paths, strict=True))
