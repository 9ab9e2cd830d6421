"""The levels and the types that some sheets give, which rows of others refer to."""

from __future__ import annotations

from collections.abc import Mapping

from sparescore.errors import quote
from sparescore.tables.cells.sheets import warn
from sparescore.tables.cells.text import NameIndex, fold
from sparescore.tables.finding.records import Records

LABELS = {"level": "locations", "type": "fleets"}  # each column, and the table that gives its names


def read_labels(tables: Mapping[str, Records]) -> dict[str, NameIndex]:
    """By column, what it may hold. They are apart from all other names, as "Depot" may be the level of "depot"."""
    return {
        column: _names(tables[name], column) if name in tables else NameIndex(())
        for column, name in LABELS.items()
    }


def _names(table: Records, column: str) -> NameIndex:
    """Warns of two spellings of one name, as the rows with the second would miss what is given for the first."""
    texts = table.values(column) if column in table.columns else []
    names, first = NameIndex(filter(None, texts)), dict[str, str]()
    for name in names:
        if (other := first.setdefault(fold(name), name)) != name:
            cause = f"{quote(name)} and {quote(other)} are read as two {column}s; if they are one, spell them alike"
            warn(table.sheet.place(table.rows[texts.index(name)].number), cause)
    return names
