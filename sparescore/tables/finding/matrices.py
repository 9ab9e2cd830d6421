"""Tables that are laid out as a matrix, such as items down the side and locations along the top."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from sparescore.common.limits import MAX_CELLS, MAX_EXPANDED_ROWS
from sparescore.errors import InputError, quote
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
from sparescore.tables.cells.text import TOTAL, Names, heading_key, read_text

_TO = re.compile(r"(to|destination)\b", re.IGNORECASE)


class Matrix(NamedTuple):
    """The columns of a table that the side, the top and the cells of a matrix stand for."""

    table: str
    side: str
    top: str
    value: str

    def turned(self) -> Matrix:
        return self._replace(side=self.top, top=self.side)


class _Frame(NamedTuple):
    """Where a matrix lies in its sheet."""

    matrix: Matrix
    header: int  # the position of the row of names
    labels: int  # the position of the column of names


MATRICES = {
    matrix.table: matrix
    for matrix in (
        Matrix("stock", "item", "location", "stock"),
        Matrix("demands", "item", "location", "rate"),
        Matrix("transfers", "source", "destination", "time"),
    )
}


def as_rows(sheet: Sheet, matrix: Matrix, columns: Collection[str], names: Mapping[str, Names]) -> Sheet:
    """The sheet with a row for each filled cell if it is a matrix, either way round, or else as it is.

    `columns` are all of the table's, and `names` has what the matrix's `side` and `top` can be.
    """
    frame = _locate(sheet, matrix, names)
    return _unfold(sheet, frame, columns, names) if frame else sheet


def _locate(sheet: Sheet, matrix: Matrix, names: Mapping[str, Names]) -> _Frame | None:
    rows = sheet.rows[:HEADER_ROWS]
    keys = [column_keys(sheet, row) for row in rows]
    if any(matrix.side in row and matrix.top in row for row in keys):
        return None
    best, most = None, 0
    for way in (matrix, matrix.turned()):
        tops, sides = (
            [{k for k, cell in enumerate(row.cells) if _name(cell, names[axis])} for row in rows]
            for axis in (way.top, way.side)
        )
        for header, named in enumerate(tops):
            if len(named) > most and not _is_list(rows, tops, header):
                # The labels are in the column that has most of them.
                counts = Counter(k for row in sides[header:] for k in sorted(row - named))
                counts.update(
                    {
                        k: HEADER_ROWS
                        for k, key in enumerate(keys[header])
                        if key == way.side and k not in named
                    }
                )
                # If the corner holds a name, this is a row of data with no header above it.
                if counts and (labels := max(counts, key=counts.__getitem__)) not in sides[header]:
                    best, most = _Frame(way, header, labels), len(named)
    if best and names[matrix.side] is names[matrix.top]:
        # Both ways fit, and only the corner can say that destinations run down the side.
        return best._replace(matrix=matrix.turned() if _TO.match(_corner(sheet, best)) else matrix)
    return best


def _is_list(rows: Sequence[Row], tops: Sequence[set[int]], header: int) -> bool:
    """Whether the names go on down a column, as in a table with a row a point and unknown headings."""
    below = zip(rows[header + 1 : header + 3], tops[header + 1 :], strict=False)
    return len(tops[header]) == 1 and any(
        not is_number(row.cells[k]) for row, named in below for k in named & tops[header]
    )


def _unfold(sheet: Sheet, frame: _Frame, columns: Collection[str], names: Mapping[str, Names]) -> Sheet:
    table, side, top, _ = frame.matrix
    header, body = sheet.rows[frame.header], sheet.rows[frame.header + 1 :]
    points, others = _sort_columns(sheet, frame, columns, names[top])
    for row in sheet.rows[: frame.header]:
        if _name(row.cell(frame.labels), names[side]) and any(is_number(row.cell(k)) for k in points):
            refuse_above(sheet, header, row, table)
    headings = [side, top, _value_heading(sheet, frame, columns), *map(header.cell, others)]
    _check_size(sheet, body, points, len(headings))
    rows = [Row(header.number, headings)]
    is_square = names[side] is names[top]
    given: dict[tuple[str, str], Cell] = {}
    for row in body:
        if sheet.separator and any(row.cells[len(header.cells) :]):
            refuse_split(sheet, header, row, table)
        label = row.cell(frame.labels)
        own = _name(label, names[side])
        if not own and TOTAL.fullmatch(_text(label)):
            warn(sheet.place(row.number), f"ignored {quote(label)} as a row of totals")
            continue
        rest = [row.cell(k) for k in others]
        for k, name in points.items():
            cell = row.cell(k)
            if is_square and own:
                # A row of transfers serves both ways, so a mirror image adds nothing.
                is_mirror = (own, name) not in given and given.get((name, own)) == cell
                given[own, name] = cell
                if is_mirror or (name == own and _is_nil(cell)):
                    continue
            if cell:
                rows.append(Row(row.number, [label, header.cells[k], cell, *rest], name))
    return replace(sheet, rows=rows)


def _check_size(sheet: Sheet, body: Sequence[Row], points: Collection[int], width: int) -> None:
    """Refuse a matrix that is too large once each filled cell at `points` is a row of `width` cells."""
    most, count = min(MAX_EXPANDED_ROWS, MAX_CELLS // width), 0
    for row in body:
        count += sum(1 for k, cell in enumerate(row.cells) if cell and k in points)
        if count > most:
            cause = (
                f"with a row for each filled cell, the matrix expands to more than the limit of "
                f"{MAX_EXPANDED_ROWS:,} rows or {MAX_CELLS:,} cells; leave cells that need no row empty, or split it"
            )
            raise SheetError(cause, source=sheet.source)


def _sort_columns(
    sheet: Sheet, frame: _Frame, columns: Collection[str], names: Names
) -> tuple[dict[int, str], list[int]]:
    """The name of each column of the matrix, by position, and the positions of the columns beside it."""
    header, body = sheet.rows[frame.header], sheet.rows[frame.header + 1 :]
    place, known = sheet.place(header.number), set(map(heading_key, columns))
    positions: dict[str, int] = {}
    others = []
    for k in range(max(len(row.cells) for row in (header, *body))):
        if k == frame.labels:
            continue
        heading = header.cell(k)
        target = alias(sheet, heading)
        name, text = None if target else _name(heading, names), target or _text(heading)
        is_aside = (
            not heading
            or text.startswith(IGNORED)
            or TOTAL.fullmatch(text)
            or split_heading(text)[0] in known
        )
        if not name and not is_aside and any(is_number(row.cell(k)) for row in body):
            # An unknown item is left to the table's reader, which may have been told to skip it.
            if frame.matrix.top != "item" or not text:
                cause = names.unknown("location", text) if text else f"column {k + 1} has no usable heading"
                raise SheetError(f"{cause}. To have a column ignored, start its name with #", source=place)
            name = text
        if name is None:
            if heading or any(row.cell(k) for row in body):
                others.append(k)
        elif positions.setdefault(name, k) != k:
            raise SheetError(f"two columns are headed {quote(name)}", source=place)
    return {k: name for name, k in positions.items()}, others


def _value_heading(sheet: Sheet, frame: _Frame, columns: Collection[str]) -> str:
    """The heading of the values. It is the corner, if that is one such as "rate (per year)" with a unit to check."""
    corner, matrix = _corner(sheet, frame), frame.matrix
    key = split_heading(alias(sheet, corner) or corner)[0]
    if key in {
        heading_key(column) for column in columns if column not in (matrix.side, matrix.top, matrix.value)
    }:
        cause = f"a matrix can only hold {quote(matrix.value)}; give {quote(corner)} as a column, with a row a point"
        raise SheetError(cause, source=sheet.place(sheet.rows[frame.header].number))
    return corner if key == matrix.value else matrix.value


def _corner(sheet: Sheet, frame: _Frame) -> str:
    return _text(sheet.rows[frame.header].cell(frame.labels))


def _text(cell: Cell) -> str:
    with suppress(InputError):
        return read_text(cell) or ""
    return ""


def _name(cell: Cell, names: Names) -> str | None:
    return names.find(_text(cell)) if cell else None


def _is_nil(cell: Cell) -> bool:
    """Whether it is what people put on the diagonal: 0, a dash or a cross."""
    return read_number(cell, ".", True) == 0 if is_number(cell) else _text(cell).casefold() in (*NOTHING, "x")
