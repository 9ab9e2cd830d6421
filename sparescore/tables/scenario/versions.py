"""Which version of the format some tables have, and warnings for what only a later one would read."""

from __future__ import annotations

from collections.abc import Mapping

from sparescore.errors import quote
from sparescore.scenarios.versions import first_version
from sparescore.tables.cells.headers import column_keys
from sparescore.tables.cells.sheets import IGNORED, listed, warn
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.aliases import Aliases
from sparescore.tables.finding.books import Book
from sparescore.tables.finding.layout import IMPLIED_VERSION, SETTINGS, layouts
from sparescore.tables.finding.records import Records

_NEEDED_BY_FIRST = {
    "pooling": (SETTINGS, "locations", "items", "demands", "transfers"),
    "echelon": (SETTINGS, "locations", "items", "demands", "supply"),
}


def tables_version(book: Book, model: str, stated: int) -> int:
    """The `stated` version, except that tables which lack one that version 1 needs are at least of the next."""
    absent = [name for name in _NEEDED_BY_FIRST.get(model, (SETTINGS,)) if name not in book]
    if absent == ["transfers"]:
        # A pool of one location needs no transfers.
        columns = layouts(model, 1)["locations"].columns
        absent = absent if Records("locations", book.read("locations", columns), columns).rows[1:] else []
    return max(stated, IMPLIED_VERSION) if absent else stated


def warn_of_later_columns(table: Records, model: str, version: int, aliases: Aliases) -> list[int]:
    """The positions of the columns that were not read, as only a later version has them."""
    later, sheet = dict[str, int](), table.sheet
    for column in layouts(model)[table.name].columns.keys() - table.columns.keys():
        later[heading_key(column)] = first_version(model, table.name, column)
        sheet = sheet.with_aliases(aliases.columns(table.name, [column]))
    keys = column_keys(sheet, table.header)
    found = [k for k, heading in table.others.items() if keys[k] in later and not heading.startswith(IGNORED)]
    filled = {table.others[k]: later[keys[k]] for k in found if any(row.cell(k) for row in table.rows)}
    warn_of_version("column", filled, version, sheet.place(table.header.number))
    return found


def warn_of_later_tables(book: Book, model: str, version: int) -> None:
    later = {
        name: min(first_version(model, name, column) for column in layout.columns)
        for name, layout in layouts(model).items()
        if name in book and name not in layouts(model, version)
    }
    warn_of_version("table", later, version, str(book.path))


def warn_of_version(kind: str, needed: Mapping[str, int], version: int, source: str, also: str = "") -> None:
    """Name what tables of this `version` ignore, with the one `needed` for each. `also` is a further condition."""
    for later in sorted(set(needed.values())):
        names = [quote(name) for name, own in needed.items() if own == later]
        cause = (
            f"ignored the {kind}{'s' if names[1:] else ''} {listed(names)}, which format version {version} "
            f"lacks. To have it read, {also}add the row format_version, {later} to the table "
            f"{quote(SETTINGS)}; a name that starts with # is ignored in silence"
        )
        warn(source, cause)
