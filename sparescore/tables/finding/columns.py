"""The checks that the columns of stock, targets, a system's sheets and histories share."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from sparescore.tables.cells.text import NameIndex
from sparescore.tables.finding.records import Records


def required(table: Records, column: str, advice: str = "") -> list[Any]:
    """The values of a column in which no cell may be empty. `advice` says what to put in an empty one."""
    values = table.values(column)
    if None in values:
        has_advice = advice and column in table.positions
        table.fail(values.index(None), column, f"is missing; {advice}" if has_advice else "is missing")
    return values


def indices(table: Records, column: str, names: NameIndex, advice: str = "") -> list[int]:
    """The position in `names` of what each row has in `column`. `advice` is for a name that is not there."""
    texts, index = required(table, column), {}
    for text in dict.fromkeys(texts):
        if (position := names.position(text)) is None:
            cause = names.unknown(column, text)
            if advice and not names.turned_into_number(column, text):
                cause += f"{'' if cause.endswith('?') else '.'} {advice}"
            table.fail(texts.index(text), column, cause)
        index[text] = position
    return [index[text] for text in texts]


def check_values(
    table: Records, column: str, values: Float[np.ndarray, " rows"], bad: Bool[np.ndarray, " rows"], rule: str
) -> None:
    """Refuse the first of the `bad` values, with the `rule` that it breaks."""
    for row in np.flatnonzero(bad)[:1]:
        table.fail(row, column, f"{rule}, got {values[row]:.15g}")


def check_once(table: Records, column: str | None, keys: Iterable[Hashable]) -> None:
    """Refuse a row whose key an earlier row of the sheet has too."""
    first: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        if (number := first.setdefault(key, table.rows[row].number)) != table.rows[row].number:
            table.fail(row, column, f"is repeated from row {number}")
