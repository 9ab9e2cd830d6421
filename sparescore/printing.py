"""What the commands, the report and the plots print alike."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparescore.scenarios.scenario import Scenario


def availability_note(*scenarios: Scenario) -> str | None:
    """The note to print beside these scenarios' availability, where it is not a share of the fleet."""
    return next(filter(None, (scenario.arrays.availability_note for scenario in scenarios)), None)


def labelled(
    scenario: Scenario, rows: Sequence[Sequence[Any]], heading: str = "description"
) -> list[list[Any]]:
    """A table, header first, with the descriptions beside its column "item" if the scenario has any."""
    if not any(scenario.descriptions):
        return [list(row) for row in rows]
    after = list(rows[0]).index("item") + 1
    words = dict(zip(scenario.items, scenario.descriptions, strict=True))
    column = [heading, *(words.get(row[after - 1], "") for row in rows[1:])]
    return [[*row[:after], label, *row[after:]] for row, label in zip(rows, column, strict=True)]


def item_table(scenario: Scenario, rows: Sequence[Sequence[str]], *, left: Container[str] = ()) -> str:
    """`labelled`, as text. The items, their descriptions and the headings in `left` are flush left."""
    rows = labelled(scenario, rows)
    flush = [k for k, heading in enumerate(rows[0]) if heading in ("item", "description") or heading in left]
    return text_table(rows, left=flush)


def labels(scenario: Scenario, *, by_item: bool = True) -> dict[str, Any]:
    """For JSON: the currency and the items' descriptions, where the scenario has them."""
    found = {"currency": scenario.currency, "descriptions": scenario.descriptions if by_item else ()}
    return {name: value for name, value in found.items() if any(value)}


def in_currency(scenario: Scenario, amount: str) -> str:
    return f"{amount} {printable(scenario.currency)}".rstrip()


def cost_unit(scenario: Scenario) -> str:
    """The words that name the currency after the title of a table with costs."""
    return f", with costs in {printable(scenario.currency)}" if scenario.currency else ""


def printable(text: str) -> str:
    """A user's text on one line, with nothing in it that a terminal would obey."""
    return text if text.isprintable() else "".join(x if x.isprintable() else repr(x)[1:-1] for x in text)


def text_table(rows: Sequence[Sequence[str]], *, left: Container[int] = (0,)) -> str:
    """Aligned columns. Those numbered in `left` are flush left, and the others flush right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join((x.ljust if k in left else x.rjust)(widths[k]) for k, x in enumerate(row)).rstrip()
        for row in cells
    )
