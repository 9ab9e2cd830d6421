"""The levels that the sheet `locations` gives, which rows of `supply` refer to."""

from __future__ import annotations

from sparescore.errors import quote
from sparescore.tables.cells.sheets import warn
from sparescore.tables.cells.text import NameIndex, fold
from sparescore.tables.finding.records import Records


def read_levels(locations: Records) -> NameIndex:
    """Warns of two spellings of one level, as the locations with the second would miss the rows for the first."""
    texts = locations.values("level") if "level" in locations.columns else []
    levels, first = NameIndex(filter(None, texts)), dict[str, str]()
    for level in levels:
        if (other := first.setdefault(fold(level), level)) != level:
            cause = (
                f"{quote(level)} and {quote(other)} are read as two levels; if they are one, spell them alike"
            )
            warn(locations.sheet.place(locations.rows[texts.index(level)].number), cause)
    return levels
