"""A grid of cells, as a CSV file or a sheet of a workbook holds it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from sparescore.errors import InputError, ScenarioWarning, quote

IGNORED = "#"  # starts the name of a column or a sheet that is not meant to be read


class Number(NamedTuple):
    """A cell that a workbook stores as a number."""

    value: float
    format: str


class Fault(NamedTuple):
    """A cell that is neither text nor a number. It is an error only in a column that is read as one."""

    cause: str
    date: datetime | None = None  # if the cell holds a date


Cell = str | Number | Fault  # "" if empty
Value = str | float | bool | None  # what is written to a cell


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Cell]
    column: str | None = None  # its heading, if this row stands for one cell of a matrix

    def cell(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str  # the file, and the sheet if it has several
    rows: list[Row]  # without the empty ones
    separator: str | None = None  # None in a workbook
    aliases: Mapping[str, str] = field(default_factory=dict)  # the column for the key of a user's heading

    def with_aliases(self, more: Mapping[str, str]) -> Sheet:
        """The sheet with `more` aliases, over which its own win."""
        return replace(self, aliases={**more, **self.aliases})

    def place(self, number: int, column: str | None = None) -> str:
        return f"{self.source}, row {number}" + (f", column {quote(column)}" if column else "")


class SheetError(InputError):
    """Bad input in a sheet. `source` has the row as the user sees it, so the message omits `row`."""

    def _message(self) -> str:
        point = {"item": self.item, "location": self.location}
        about = ", ".join(
            f"{kind} {quote(name)}" for kind, name in point.items() if name and kind != self.field
        )
        subject = f"{self.field} ({about})" if self.field and about else self.field or about
        return ": ".join(filter(None, (self.source, subject, self.cause)))


def date_fault(value: object) -> Fault:
    cause = f"holds a date or time ({value}); format the cell as text or as a number, and type it again"
    try:
        return Fault(cause, datetime.fromisoformat(str(value)))
    except ValueError:  # a time of day, or a duration
        return Fault(cause)


def listed(texts: Sequence[str], most: int = 12) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if texts[most:] else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def warn(source: str, cause: str) -> None:
    warnings.warn(f"{source}: {cause}", ScenarioWarning, stacklevel=2)
