"""What version 2 of the format added.

Tables from before it may hold a column of the same name, which was ignored. So tables state their version,
and other forms need none.
"""

from __future__ import annotations

from sparescore.scenarios.table import Table
from sparescore.v1 import scenario_pb2

SETTINGS = "scenario"  # stands for the fields that belong to no table
_DEMANDS = ("variance_ratio", "required")
# The new fields, by model and table. A table is new if all its columns are.
_ADDED: dict[str, dict[str, tuple[str, ...]]] = {
    "pooling": {SETTINGS: ("when_empty",), "demands": _DEMANDS},
    "echelon": {
        "locations": ("pool",),
        "items": ("lendable",),
        "demands": _DEMANDS,
        "supply": ("order_quantity",),
        "transfers": ("source", "destination", "time"),
    },
}
_SPEED, _PLACE = ("handling_time", "speed"), ("latitude", "longitude")
SUPPLY_OF_ITEMS = ("repair_time", "scrap_rate", "purchase_time", "order_quantity")
# The fields of the short form, which only save typing. See the package `short`.
SHORT_FIELDS: dict[str, dict[str, tuple[str, ...]]] = {
    "pooling": {SETTINGS: _SPEED, "locations": _PLACE},
    "echelon": {
        SETTINGS: _SPEED,
        "locations": ("order_time", "usage", *_PLACE),
        "items": (
            *("mtbf", "per_system", "required", "variance_ratio", "parent", "probability"),
            *SUPPLY_OF_ITEMS,
        ),
    },
}
_LABELS = {SETTINGS: ("currency",), "items": ("description",)}  # in every model


def added_fields(model: str, table: str) -> tuple[str, ...]:
    groups = _ADDED.get(model, {}), SHORT_FIELDS.get(model, {}), _LABELS
    return tuple(field for group in groups for field in group.get(table, ()))


def version_needed(header: scenario_pb2.Scenario, tables: Table) -> int:
    """The first version that has every field which a scenario uses."""
    if header.HasField("currency"):
        return 2
    for table, _ in tables.walk():
        fields = added_fields(tables.name, SETTINGS if table is tables else table.kind)
        if any(table.given(x).any() for x in fields if x in table.columns):
            return 2
    return 1
