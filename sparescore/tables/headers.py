"""Finding the header of a sheet, and the columns that it names."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable, Sequence

from sparescore.errors import quote
from sparescore.tables.numbers import CURRENCY
from sparescore.tables.sheets import Cell, Row, Sheet, SheetError, warn
from sparescore.tables.text import heading_key

HEADER_ROWS = 100  # a header is looked for among so many rows
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


def find_header(rows: Sequence[Row], columns: Collection[str]) -> tuple[int, int]:
    """The position of the first row that names most of `columns`, and how many it names."""
    keys = set(map(heading_key, columns))
    counts = [len(keys.intersection(_split(cell)[0] for cell in row.cells)) for row in rows[:HEADER_ROWS]]
    return (counts.index(max(counts)), max(counts)) if counts else (0, 0)


def match_columns(sheet: Sheet, header: Row, columns: Collection[str], time_unit: str) -> dict[str, int]:
    """The position of each of `columns` that the header has."""
    known = {heading_key(name): name for name in columns}
    plain = {key for key, unit in map(_split, header.cells) if unit is None}
    positions: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        key, unit = _split(cell)
        if key not in known or (unit is not None and key in plain):
            continue
        name, place = known[key], sheet.place(header.number)
        if name in positions:
            first = header.cells[positions[name]]
            raise SheetError(
                f"two columns are headed {quote(first)} and {quote(cell)}", source=place, field=name
            )
        if unit is not None and not _is_own_unit(name, unit, time_unit):
            cause = (
                f"the heading {quote(cell)} has a unit, and units are not converted. Give times and rates "
                f"in the scenario's time_unit and chances as fractions, under the heading {quote(name)}"
            )
            raise SheetError(cause, source=place, field=name)
        positions[name] = position
    return positions


def check_ignored(kind: str, ignored: Iterable[str], unused: Collection[str], source: str) -> None:
    """Extra columns and sheets are allowed, but one may have been meant as one of the `unused`."""
    ignored = [name for name in ignored if not name.startswith("#")]
    known = {heading_key(name): name for name in unused}
    for name in ignored:
        key = heading_key(name[:80])
        near = difflib.get_close_matches(key, known, n=1, cutoff=0.8)
        for meant in near or [x for x in known if sorted(x) == sorted(key)]:
            cause = (
                f"unknown {kind} {quote(name)}; did you mean {quote(known[meant])}? "
                "If not, start its name with # to have it ignored"
            )
            raise SheetError(cause, source=source)
    if ignored and unused:
        names = ", ".join(map(quote, ignored[:10])) + (", ..." if ignored[10:] else "")
        warn(
            source, f"ignored the {kind}{'s' if ignored[1:] else ''} {names} (not given: {', '.join(unused)})"
        )


def _split(cell: Cell) -> tuple[str, str | None]:
    """A heading's key, and the unit in brackets after it."""
    if not isinstance(cell, str) or len(cell) > 200:
        return "", None
    found = _UNIT.fullmatch(cell)
    return (heading_key(found[1]), found[2].strip()) if found else (heading_key(cell), None)


def _is_own_unit(column: str, unit: str, time_unit: str) -> bool:
    if re.fullmatch(CURRENCY, unit) or unit.casefold() in ("pcs", "units", "optional"):
        return True
    word = re.escape(time_unit.removesuffix("s"))
    pattern = rf"(per |1?/){word}" if column.endswith("rate") else rf"(in )?{word}s?"
    return bool(word and re.fullmatch(pattern, unit, re.IGNORECASE))
