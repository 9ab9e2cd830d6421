"""`where`: the rows of a history that count."""

from __future__ import annotations

import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sparescore.errors import InputError, quote, unknown
from sparescore.tables.cells.headers import split_heading
from sparescore.tables.cells.sheets import IGNORED, Row, Sheet, listed
from sparescore.tables.cells.text import cell_text, fold, heading_key, shown_text
from sparescore.tables.finding.records import Records

Where = Mapping[str, Any]  # for a heading, one value or several


class Selection:
    """The rows that have one of the given values under each of the given headings."""

    def __init__(self, where: Where | None) -> None:
        if where is not None and not isinstance(where, Mapping):
            cause = f'expected a dict such as {{"Movement Type": ["261", "262"]}}, got {quote(where)}'
            raise InputError(cause, field="where")
        self._wanted = {heading: _texts(heading, values) for heading, values in (where or {}).items()}
        self.keys = set(map(heading_key, self._wanted))
        self.notes: list[str] = []
        self.left_out: list[Row] = []

    def claim(self, sheet: Sheet, columns: Collection[str]) -> Sheet:
        """Mark the headings that only select rows as ignored, so that they are not reported as unknown."""
        own = [heading_key(x) for x in self._wanted if split_heading(x)[0] not in columns]
        return sheet.with_aliases(dict.fromkeys(own, IGNORED))

    def apply(self, table: Records) -> None:
        """Drop the table's other rows."""
        rows = table.rows
        for heading, wanted in self._wanted.items():
            position = _position(table, heading)
            shown = {cell: shown_text(cell) for cell in dict.fromkeys(row.cell(position) for row in rows)}
            keys = {cell: _key(text) for cell, text in shown.items()}
            if absent := [quote(text) for text in wanted if _key(text) not in keys.values()]:
                seen = listed([quote(text) for text in shown.values()])
                self.notes.append(
                    f"no row has {' or '.join(absent)} under {quote(heading)}, which has {seen}"
                )
            chosen = set(map(_key, wanted))
            if "" in keys.values() and "" not in chosen:
                first = next(row.number for row in rows if not keys[row.cell(position)])
                self.notes.append(
                    f"left out the rows with nothing under {quote(heading)}, such as row {first}"
                )
            self.left_out += [row for row in table.rows if keys[row.cell(position)] not in chosen]
            table.rows = [row for row in table.rows if keys[row.cell(position)] in chosen]
        if rows and not table.rows:
            cause = "; ".join(self.notes) or "no row has the given values in all of those columns"
            raise InputError(f"selects nothing: {cause}", source=table.sheet.source, field="where")


def _texts(heading: Any, given: Any) -> list[str]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    values = list(given) if is_list else [given]
    are_plain = all(x is None or isinstance(x, str | numbers.Real) for x in values)
    if not (isinstance(heading, str) and heading_key(heading) and values and are_plain):
        cause = f"expected a heading and one or more texts or numbers, got {quote(heading)}: {quote(given)}"
        raise InputError(cause, field="where")
    return ["" if x is None else str(x) for x in values]


def _position(table: Records, heading: str) -> int:
    """The column with this heading, or else the one that is read under this name."""
    headings, key = [cell_text(cell) for cell in table.header.cells], heading_key(heading)
    found = [k for k, text in enumerate(headings) if heading_key(text) == key]
    place = table.sheet.place(table.header.number)
    if len(found) > 1:
        raise InputError(f"two columns are headed {quote(heading)}", source=place, field="where")
    if not found and key not in table.positions:
        raise InputError(unknown("column", heading, filter(None, headings)), source=place, field="where")
    return found[0] if found else table.positions[key]


def _key(text: str) -> str:
    """A key that is the same for 261, 0261 and 261.0, as spreadsheets and data frames turn codes into numbers."""
    code = re.fullmatch(r"0*(\d+)(?:\.0+)?", text := fold(text))
    return code[1] if code else text
