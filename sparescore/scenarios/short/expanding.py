"""From a model's tables as they were written, to the tables that the models read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from sparescore.errors import InputError
from sparescore.scenarios.short.coordinates import add_transfers
from sparescore.scenarios.short.demands import add_demands
from sparescore.scenarios.short.levels import add_levels, refuse_levels_as_locations
from sparescore.scenarios.short.rows import add_rows
from sparescore.scenarios.short.supply import add_supply, missing_supply
from sparescore.scenarios.table import Origin, Table, check_points
from sparescore.scenarios.versions import SETTINGS, SHORT_FIELDS

_STRUCTURE = {
    "parent": "parent",
    "child": "name",
    "probability": "probability",
}  # each column's field in `items`


def _add_structure(written: Table, full: Table) -> None:
    items = written["items"]
    parent = items.references("parent", "item", items.names(), required=False)
    items.refuse(
        (parent < 0) & items.given("probability"), "parent", "is missing, but the item has a probability"
    )
    child = np.flatnonzero(parent >= 0)
    structure, names = written["structure"], items.names()
    assembly, part = structure.pairs("parent", "child", "item", names)
    structure.refuse(parent[part] == assembly, "child", "has this parent in `items` too; give it once")
    add_rows(
        full["structure"],
        len(child),
        {x: items.columns[own].at(child) for x, own in _STRUCTURE.items()},
        Origin(items, child, {"child": "parent"}),
    )


# Each model's steps. A step reads short fields in the written tables, and adds their rows to the full ones.
_STEPS: dict[str, tuple[Callable[[Table, Table], None], ...]] = {
    "pooling": (add_transfers,),
    "echelon": (add_demands, _add_structure, add_levels, add_supply, add_transfers),
}


def expand(written: Table) -> Table:
    """The tables with the rows that the short fields stand for, and without those fields."""
    full = written.copy()
    refuse_levels_as_locations(written)
    if is_short(written):
        check_points(len(written["items"]), len(written["locations"]))
        # This refuses a scenario with no location, as the steps blame the first one for some faults.
        written["locations"].names()
        for step in _STEPS[written.name]:
            step(written, full)
    for table, field in _short_fields(full):
        table.columns.pop(field, None)
        if not table.columns:  # all of it is short, as `parts` is
            table.size = 0
    return full


def is_short(written: Table) -> bool:
    return any(table.given(field).any() for table, field in _short_fields(written))


def acts_before_expanding(key: str, written: Table, full: Table) -> bool:
    """Whether this key of `vary` names a field that is gone afterwards, or decides which rows there are."""
    kind, _, field = str(key).rpartition(".")

    def has(tables: Table) -> bool:
        return any(field in table.columns and kind in ("", table.kind) for table, _ in tables.walk())

    return field in ("pool", "level") or (has(written) and not has(full))


@contextmanager
def naming_short_fields(written: Table) -> Iterator[None]:
    """A row of `supply` that is missing is blamed on the short field that would have stood for it."""
    try:
        yield
    except InputError as error:
        if error.table == "supply" and error.row is None and error.item and is_short(written):
            raise missing_supply(written, error) from None
        raise


def _short_fields(tables: Table) -> Iterator[tuple[Table, str]]:
    for name, fields in SHORT_FIELDS.get(tables.name, {}).items():
        table = tables if name == SETTINGS else tables[name]
        yield from ((table, field) for field in fields if field in table.columns)
