"""A dict of columns or a data frame as a sheet, so that one reader serves files and Python."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np

from sparescore.errors import InputError, quote
from sparescore.tables.cells.sheets import IGNORED, Cell, Number, Row, Sheet, date_fault
from sparescore.tables.cells.text import PADDING, NameIndex

_HEADER = -1
ROW_LABELS = f"{IGNORED}index"  # heads an index of whole numbers, which most often only numbers the rows


class _Columns(Sheet):
    """A sheet whose messages count its rows from 0, as Python does."""

    def place(self, number: int, column: str | None = None) -> str:
        return self.source if number == _HEADER else super().place(number, column)


def as_sheet(columns: Any, name: str, aliases: Mapping[str, str], items: NameIndex) -> Sheet:
    """`columns` may be anything with a dict's `items`, such as a data frame."""
    if not callable(getattr(columns, "items", None)):
        raise InputError(f"expected a path or a dict of columns, got {quote(columns)}", field=name)
    headings, cells = [], []
    is_pandas = hasattr(getattr(columns, "index", None), "get_level_values")
    for heading, values in _frame_columns(columns, items) if is_pandas else columns.items():
        if isinstance(values, np.ndarray) and values.ndim == 1:
            values = (values.astype("datetime64[us]") if values.dtype.kind == "M" else values).tolist()
        if isinstance(values, str | bytes | Mapping | np.ndarray) or not hasattr(values, "__len__"):
            raise InputError(
                f"expected a list of values, got {quote(values)}", table=name, field=str(heading)
            )
        headings.append(_cell(heading))
        cells.append(list(map(_cell, values)))
        if len(cells[-1]) != len(cells[0]):
            cause = f"has {len(cells[-1]):,} values, but the first column has {len(cells[0]):,}"
            raise InputError(cause, table=name, field=str(heading))
    rows = [Row(k, list(row)) for k, row in enumerate(zip(*cells, strict=True)) if any(row)]
    return _Columns(name, [Row(_HEADER, headings), *rows] if headings else [], aliases=aliases)


def _frame_columns(frame: Any, items: NameIndex) -> Iterator[tuple[Any, list[Any]]]:
    """The levels of a pandas frame's index, and then its columns. A series holds quantities."""
    if frame.ndim == 1:
        frame = frame.to_frame("quantity" if frame.name is None else frame.name)
    levels = frame.columns.levels if frame.columns.nlevels > 1 else []
    if any(
        level.name == "item" or any(isinstance(x, str) and items.find(x) for x in level) for level in levels
    ):
        frame = frame.T  # each column is an item at a location, and the periods run down
    index, headings = frame.index, _headings(frame.columns)
    for k, name in enumerate(index.names):
        level = index.get_level_values(k)
        if name is None and index.nlevels == 1 and level.dtype.kind in "iu":
            if level.tolist() != list(range(len(level))):
                yield ROW_LABELS, _values(level)
        elif name is None or name not in headings:
            yield name, _values(level)
    yield from zip(headings, (_values(values) for _, values in frame.items()), strict=True)


def _headings(columns: Any) -> list[Any]:
    """A frame's headings. Levels such as a pivot table's year and month are joined, but for any that is constant."""
    if columns.nlevels == 1:
        return list(columns)
    # Beside such levels, a plain column has its name in the first, and nothing in the last.
    full = [heading for heading in columns if _cell(heading[-1])]
    constant = [len({heading[k] for heading in full}) == 1 for k in range(columns.nlevels)]

    def joined(heading: tuple[Any, ...]) -> Any:
        if not _cell(heading[-1]):
            return heading[0]
        parts = [
            f"{name} {part}" if name and isinstance(part, numbers.Integral) else part
            for name, part, is_constant in zip(columns.names, heading, constant, strict=True)
            if not (is_constant and isinstance(part, str) and part.isidentifier())
        ]
        return parts[0] if len(parts) == 1 else " ".join(map(str, parts))

    return list(map(joined, columns))


def _values(column: Any) -> list[Any]:
    return [None if is_missing else x for x, is_missing in zip(column, column.isna(), strict=True)]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return str(value).strip(PADDING)
    if type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        if value != value:
            return ""
        # A whole number may be a part number, with more digits than a float holds.
        return str(value) if isinstance(value, numbers.Integral) else Number(float(value), "General")
    if isinstance(value, date | np.datetime64):
        return date_fault(value) if value == value else ""
    if hasattr(value, "start_time"):  # a pandas period, whose text for a week is its first day/its last
        return str(value).partition("/")[0]
    return "" if value is None else str(value)
