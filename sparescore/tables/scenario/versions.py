"""Which version of the format some tables have, and warnings for what only a later one would read."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from sparescore.errors import quote
from sparescore.scenarios.message import FORMAT_VERSION
from sparescore.tables.cells.headers import column_keys
from sparescore.tables.cells.sheets import IGNORED, listed, warn
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.layout import SETTINGS, layouts
from sparescore.tables.finding.records import Records

_NEEDED_BY_FIRST = {
    "pooling": (SETTINGS, "locations", "items", "demands", "transfers"),
    "echelon": (SETTINGS, "locations", "items", "demands", "supply"),
}


def tables_version(book: Book, model: str, stated: float | None) -> int:
    """The format version: 1 if these could be tables of version 1 and state no other, or else the latest."""
    absent = [name for name in _NEEDED_BY_FIRST.get(model, (SETTINGS,)) if name not in book]
    if absent == ["transfers"]:
        # A pool of one location needs no transfers.
        columns = layouts(model, 1)["locations"].columns
        absent = absent if Records("locations", book.read("locations", columns), columns).rows[1:] else []
    return int(stated) if stated not in (None, 1) else 2 if absent else 1


def warn_of_later_columns(table: Records, latest: Collection[str]) -> list[int]:
    """The positions of the columns that were not read, although the `latest` version has them."""
    keys, wanted = column_keys(table.sheet, table.header), set(map(heading_key, latest))
    read = {keys[k] for k in table.positions.values()}
    later = [k for k, x in table.others.items() if keys[k] in wanted - read and not x.startswith(IGNORED)]
    filled = [table.others[k] for k in later if any(row.cell(k) for row in table.rows)]
    warn_of_version("column", filled, table.sheet.place(table.header.number))
    return later


def warn_of_version(kind: str, names: Sequence[str], source: str) -> None:
    if names:
        cause = (
            f"ignored the {kind}{'s' if names[1:] else ''} {listed(list(map(quote, names)))}, which format "
            f"version 1 lacks. To have it read, add the row format_version, {FORMAT_VERSION} to the table "
            f"{quote(SETTINGS)}; a name that starts with # is ignored in silence"
        )
        warn(source, cause)
