"""What each version of the format added.

Earlier tables may hold a column of the same name, which was ignored. So tables state their version, and
other forms need none.
"""

from __future__ import annotations

from collections.abc import Mapping

from sparescore.scenarios.message import FORMAT_VERSION
from sparescore.scenarios.table import Table
from sparescore.v1 import scenario_pb2

Fields = Mapping[str, tuple[str, ...]]  # by table
SETTINGS = "scenario"  # stands for the fields that belong to no table

_DEMANDS = ("variance_ratio", "required")
_SPEED, _PLACE = ("handling_time", "speed"), ("latitude", "longitude")
_LABELS: Fields = {SETTINGS: ("currency",), "items": ("description",)}
SUPPLY_OF_ITEMS = ("repair_time", "scrap_rate", "purchase_time", "order_quantity")
_SHORT_POOLING: Fields = {SETTINGS: _SPEED, "locations": _PLACE}
_SHORT_ECHELON: Fields = {
    SETTINGS: _SPEED,
    "locations": ("order_time", "usage", *_PLACE),
    "items": ("mtbf", "per_system", "required", "variance_ratio", "parent", "probability", *SUPPLY_OF_ITEMS),
}
_REAL_FLEETS: Fields = {
    "locations": ("pool",),
    "items": ("lendable",),
    "demands": _DEMANDS,
    "supply": ("order_quantity",),
    "transfers": ("source", "destination", "time"),
}
COST_FIELDS: Fields = {
    SETTINGS: ("holding_rate", "discount_rate", "horizon"),
    "locations": ("loan_cost", "downtime_cost"),
    "fleets": ("downtime_cost",),
    "supply": ("repair_cost", "order_cost", "emergency_cost", "optional"),
    "stations": ("price",),
    "resources": ("name", "price"),
    "needs": ("item", "resource"),
}
_SHORT_COSTS: Fields = {
    "locations": ("order_cost",),
    "items": ("repair_cost", "order_cost"),
    "supply": ("level",),
}
_CONTRACTS: Fields = {
    "locations": ("maintenance_share", "response_time"),
    "fleets": ("type", "location", "systems", "maintenance_share", "response_time"),
    "items": ("swap_time",),
    "demands": ("type",),
    "supply": ("emergency_time", "emergency_cost"),
}
_SHORT_CONTRACTS: Fields = {
    "locations": ("emergency_time", "emergency_cost"),
    "fleets": ("usage",),
    "parts": ("type", "item", "per_system", "required", "mtbf"),
}


def _joined(*groups: Fields) -> Fields:
    tables = dict.fromkeys(table for group in groups for table in group)
    return {table: tuple(field for group in groups for field in group.get(table, ())) for table in tables}


# The fields of the short form, which only save typing. See the package `short`.
SHORT_FIELDS = {"pooling": _SHORT_POOLING, "echelon": _joined(_SHORT_ECHELON, _SHORT_COSTS, _SHORT_CONTRACTS)}
# The new fields, by version and model. A table is new if all its columns are.
_ADDED: dict[int, dict[str, Fields]] = {
    2: {
        "pooling": _joined({SETTINGS: ("when_empty",), "demands": _DEMANDS}, _SHORT_POOLING, _LABELS),
        "echelon": _joined(_REAL_FLEETS, _SHORT_ECHELON, _LABELS),
        "support": _LABELS,
    },
    3: {
        "echelon": _joined(COST_FIELDS, _SHORT_COSTS, {"locations": ("level",)}, _CONTRACTS, _SHORT_CONTRACTS)
    },
}


def first_version(model: str, table: str, field: str) -> int:
    """The version that added a field. No version gives a pool's tables the `type` that its message has."""
    if (model, table, field) == ("pooling", "demands", "type"):
        return FORMAT_VERSION + 1
    return next((k for k, added in _ADDED.items() if field in added.get(model, {}).get(table, ())), 1)


def version_needed(header: scenario_pb2.Scenario, tables: Table) -> int:
    """The first version that has every field which a scenario uses."""
    for version in range(FORMAT_VERSION, 1, -1):
        if gives_any(tables, _ADDED[version].get(tables.name, {})):
            return version
    return 2 if header.HasField("currency") else 1


def gives_any(tables: Table, fields: Fields) -> bool:
    """Whether some row of a model's tables has one of these fields."""
    return any(
        table.given(field).any()
        for table, _ in tables.walk()
        for field in fields.get(SETTINGS if table is tables else table.kind, ())
        if field in table.columns
    )
