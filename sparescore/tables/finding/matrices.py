"""Tables that are laid out as a matrix, such as items down the side and locations along the top."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparescore.common.limits import MAX_CELLS, MAX_EXPANDED_ROWS
from sparescore.errors import quote
from sparescore.tables.cells.headers import (
    HEADER_ROWS,
    alias,
    column_keys,
    refuse_above,
    refuse_split,
    split_heading,
)
from sparescore.tables.cells.numbers import NOTHING, is_number, read_number
from sparescore.tables.cells.sheets import IGNORED, Cell, Row, Sheet, SheetError, warn
from sparescore.tables.cells.text import TOTAL, NameIndex, heading_key, shown_text

# For each table that may be a matrix, the columns that its side, its top and its cells stand for.
MATRICES = {
    "stock": ("item", "location", "stock"),
    "demands": ("item", "location", "rate"),
    "transfers": ("source", "destination", "time"),
}
_TO = re.compile(r"(to|destination)\b", re.IGNORECASE)


class _Matrix(NamedTuple):
    """Where a matrix lies in its sheet, and which way round."""

    side: str
    top: str
    header: int  # the position of the row of names
    labels: int  # the position of the column of names


def as_rows(
    sheet: Sheet, table: str, columns: Collection[str], items: NameIndex, locations: NameIndex
) -> Sheet:
    """The sheet with a row for each filled cell if it is a matrix, either way round, or else as it is.

    `columns` are all of the table's.
    """
    side, top, _ = MATRICES[table]
    names = {axis: items if axis == "item" else locations for axis in (side, top)}
    matrix = _locate(sheet, names)
    return _unfold(sheet, table, matrix, columns, names) if matrix else sheet


def body_rows(sheet: Sheet, table: str, header: int, labels: int, names: NameIndex) -> Iterator[Row]:
    """The rows below the position `header`, but for totals, which are known by their cell at `labels`."""
    top = sheet.rows[header]
    for row in sheet.rows[header + 1 :]:
        if sheet.separator and any(row.cells[len(top.cells) :]):
            refuse_split(sheet, top, row, table)
        if TOTAL.fullmatch(label := shown_text(row.cell(labels))) and not names.find(label):
            warn(sheet.place(row.number), f"ignored {quote(label)} as a row of totals")
        else:
            yield row


def _locate(sheet: Sheet, names: Mapping[str, NameIndex]) -> _Matrix | None:
    """The matrix whose header has most names, unless a row has the headings of both axes."""
    rows, (first, second) = sheet.rows[:HEADER_ROWS], names
    keys = [column_keys(sheet, row) for row in rows]
    if any(first in row and second in row for row in keys):
        return None
    # For each axis and row, the positions of the cells that hold one of its names.
    found = {
        axis: [{k for k, cell in enumerate(row.cells) if own.find_cell(cell)} for row in rows]
        for axis, own in names.items()
    }
    best, most = None, 0
    for side, top in ((first, second), (second, first)):
        for header, named in enumerate(found[top]):
            if len(named) > most and not _is_list(rows, found[top], header):
                # The labels are in the column with that heading, or else in the one that has most of them.
                counts = Counter(k for row in found[side][header:] for k in sorted(row - named))
                counts.update(
                    {k: HEADER_ROWS for k, x in enumerate(keys[header]) if x == side and k not in named}
                )
                # If the corner holds a name, this is a row of data with no header above it.
                if counts and (labels := max(counts, key=counts.__getitem__)) not in found[side][header]:
                    best, most = _Matrix(side, top, header, labels), len(named)
    # Transfers fit both ways, and only the corner can say that destinations run down the side.
    if best and names[first] is names[second] and _TO.match(shown_text(rows[best.header].cell(best.labels))):
        return best._replace(side=second, top=first)
    return best


def _is_list(rows: Sequence[Row], tops: Sequence[set[int]], header: int) -> bool:
    """Whether the names go on down a column, as in a table with a row a point and unknown headings."""
    below = zip(rows[header + 1 : header + 3], tops[header + 1 :], strict=False)
    return len(tops[header]) == 1 and any(
        not is_number(row.cells[k]) for row, named in below for k in named & tops[header]
    )


def _unfold(
    sheet: Sheet, table: str, matrix: _Matrix, columns: Collection[str], names: Mapping[str, NameIndex]
) -> Sheet:
    header, sides, tops = sheet.rows[matrix.header], names[matrix.side], names[matrix.top]
    points, others = _sort_columns(sheet, matrix, columns, tops)
    for row in sheet.rows[: matrix.header]:
        if sides.find_cell(row.cell(matrix.labels)) and any(is_number(row.cell(k)) for k in points):
            refuse_above(sheet, header, row, table)
    value = _value_heading(sheet, table, matrix, columns)
    rows = [Row(header.number, [matrix.side, matrix.top, value, *map(header.cell, others)])]
    body = list(body_rows(sheet, table, matrix.header, matrix.labels, sides))
    _check_size(sheet, body, points, len(rows[0].cells))
    given: dict[tuple[str, str], Cell] = {}
    for row in body:
        label, rest = row.cell(matrix.labels), [row.cell(k) for k in others]
        own = sides.find_cell(label)
        for k, name in points.items():
            cell = row.cell(k)
            if sides is tops and own:
                # A row of transfers serves both ways, so a mirror image adds nothing.
                is_mirror = (own, name) not in given and given.get((name, own)) == cell
                given[own, name] = cell
                if is_mirror or (name == own and _is_nil(cell)):
                    continue
            if cell:
                rows.append(Row(row.number, [label, header.cells[k], cell, *rest], name))
    return replace(sheet, rows=rows)


def _check_size(sheet: Sheet, body: Sequence[Row], points: Container[int], width: int) -> None:
    """Refuse a matrix that is too large once each filled cell at `points` is a row of `width` cells."""
    count = sum(1 for row in body for k, cell in enumerate(row.cells) if cell and k in points)
    if count > min(MAX_EXPANDED_ROWS, MAX_CELLS // width):
        cause = (
            f"with a row for each filled cell, the matrix expands to more than the limit of "
            f"{MAX_EXPANDED_ROWS:,} rows or {MAX_CELLS:,} cells; leave cells that need no row empty, or split it"
        )
        raise SheetError(cause, source=sheet.source)


def _sort_columns(
    sheet: Sheet, matrix: _Matrix, columns: Collection[str], names: NameIndex
) -> tuple[dict[int, str], list[int]]:
    """The name of each column of the matrix, by position, and the positions of the columns beside it."""
    header, *body = sheet.rows[matrix.header :]
    place, known = sheet.place(header.number), set(map(heading_key, columns))
    positions: dict[str, int] = {}
    others = []
    for k in range(max(len(row.cells) for row in (header, *body))):
        if k == matrix.labels:
            continue
        heading = header.cell(k)
        target = alias(sheet, heading)
        name, text = None if target else names.find_cell(heading), target or shown_text(heading)
        is_aside = text.startswith(IGNORED) or TOTAL.fullmatch(text) or split_heading(text)[0] in known
        if heading and not name and not is_aside and any(is_number(row.cell(k)) for row in body):
            # An unknown item is left to the table's reader, which may have been told to skip it.
            if matrix.top != "item" or not text:
                cause = names.unknown("location", text) if text else f"column {k + 1} has no usable heading"
                raise SheetError(f"{cause}. To have a column ignored, start its name with #", source=place)
            name = text
        if name is None:
            if heading or any(row.cell(k) for row in body):
                others.append(k)
        elif positions.setdefault(name, k) != k:
            raise SheetError(f"two columns are headed {quote(name)}", source=place)
    return {k: name for name, k in positions.items()}, others


def _value_heading(sheet: Sheet, table: str, matrix: _Matrix, columns: Collection[str]) -> str:
    """The heading of the values. It is the corner, if that is one such as "rate (per year)" with a unit to check."""
    header, (_, _, value) = sheet.rows[matrix.header], MATRICES[table]
    corner = shown_text(header.cell(matrix.labels))
    key = split_heading(alias(sheet, corner) or corner)[0]
    if key in {heading_key(column) for column in columns if column not in MATRICES[table]}:
        cause = f"a matrix can only hold {quote(value)}; give {quote(corner)} as a column, with a row a point"
        raise SheetError(cause, source=sheet.place(header.number))
    return corner if key == value else value


def _is_nil(cell: Cell) -> bool:
    """Whether it is what people put on the diagonal: 0, a dash or a cross."""
    return (
        read_number(cell, ".", True) == 0 if is_number(cell) else shown_text(cell).lower() in (*NOTHING, "x")
    )
