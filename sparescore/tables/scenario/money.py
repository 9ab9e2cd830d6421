"""The checks that prices and costs can be added up: all are amounts, and in one currency."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sparescore.tables.cells.headers import split_heading
from sparescore.tables.cells.numbers import currency, is_number
from sparescore.tables.cells.sheets import Cell, Number
from sparescore.tables.finding.records import Records

# One column may have a currency's code, and another its sign.
_SIGNS = {"EUR": "€", "GBP": "£", "INR": "₹", "PLN": "zł", "CZK": "Kč", "JPY": "¥", "CNY": "¥"}
_SIGNS |= dict.fromkeys(("USD", "US$", "CAD", "AUD"), "$") | dict.fromkeys(("SEK", "NOK", "DKK", "kr."), "kr")


def check_money(tables: Iterable[Records]) -> None:
    first: tuple[str, str] | None = None  # the first currency that is shown, and its column
    for table, row, column, cell in _amounts(tables):
        if "%" in (cell.format if isinstance(cell, Number) else str(cell)):
            table.fail(row, column, "is a percentage; give the amount of money, not a share of a price")
        if shown := currency(cell):
            other, place = first = first or (shown, f"{table.name}.{column}")
            if _SIGNS.get(shown, shown) != _SIGNS.get(other, other):
                cause = f"is in {shown}, but {place} is in {other}, and currencies are not converted"
                table.fail(row, column, cause)


def _amounts(tables: Iterable[Records]) -> Iterator[tuple[Records, int | None, str, Cell]]:
    """Each column of money's unit, which is in no row, and then its numbers, each with the first row that has it."""
    for table in tables:
        for column in (x for x in table.positions if x == "price" or x.endswith("_cost")):
            yield table, None, column, split_heading(table.cell(table.header, column))[1] or ""
            rows: dict[Cell, int] = {}
            for row, cell in enumerate(table.cells(column)):
                if rows.setdefault(cell, row) == row and is_number(cell):
                    yield table, row, column, cell
