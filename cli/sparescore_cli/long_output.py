"""Printing many numbers piece by piece. As Python values and text they take some thirty times their memory."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sparescore.printing import printable, text_table
from sparescore.scores import MONEY, Status

_PIECE = 2**14  # numbers, or rows


def print_json(content: Mapping[str, Any]) -> None:
    """As `json.dumps` has it. Arrays and ranges become lists, with null for a number that is not finite."""
    sys.stdout.writelines(_json(content))
    print()


def print_table(axes: Sequence[Mapping[str, Sequence[Any]]], figures: Mapping[str, np.ndarray]) -> None:
    """A row for each place in the `figures`. Each of their axes has columns of labels, by heading."""
    shape = next(iter(figures.values())).shape
    count = math.prod(shape)
    labels = {
        heading: (axis, texts) for axis, columns in enumerate(axes) for heading, texts in columns.items()
    }
    header = [*labels, *figures]
    left = [k for k, heading in enumerate(header) if heading in labels or heading == "status"]

    def pieces() -> Iterator[list[list[str]]]:
        for start in range(0, count, _PIECE):
            places = np.unravel_index(np.arange(start, min(start + _PIECE, count)), shape)
            columns = [
                [printable(str(texts[k])) for k in places[axis].tolist()] for axis, texts in labels.values()
            ]
            yield columns + [_texts(heading, values[places].tolist()) for heading, values in figures.items()]

    # A row of each column's longest text is laid out with every piece, so that all pieces line up.
    widest = header
    for columns in pieces():
        widest = [max(text, *column, key=len) for text, column in zip(widest, columns, strict=True)]
    print(text_table([widest, header], left=left).partition("\n")[2])
    for columns in pieces():
        print(text_table([widest, *zip(*columns, strict=True)], left=left).partition("\n")[2])


def figure_text(figure: str, value: float) -> str:
    return format(value, ",.2f" if figure in MONEY else ".6f")


def _texts(figure: str, values: list[Any]) -> list[str]:
    if figure == "status":
        return [Status(x).name for x in values]
    return [figure_text(figure, x) for x in values]


def _json(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield "{"
        for k, (key, part) in enumerate(value.items()):
            yield f"{', ' * bool(k)}{json.dumps(key)}: "
            yield from _json(part)
        yield "}"
    elif isinstance(value, np.ndarray | range):
        step = max(1, _PIECE // np.size(value[0])) if len(value) else 1
        yield "["
        for start in range(0, len(value), step):
            part = np.asarray(value[start : start + step])
            plain = np.where(np.isfinite(part), part.astype(object), np.array(None)).tolist()
            yield ", " * bool(start) + json.dumps(plain, allow_nan=False)[1:-1]
        yield "]"
    elif isinstance(value, list):
        yield "["
        for k, part in enumerate(value):
            yield ", " * bool(k)
            yield from _json(part)
        yield "]"
    else:
        yield json.dumps(value, allow_nan=False)
