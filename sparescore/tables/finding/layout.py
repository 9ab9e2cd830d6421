"""Which sheets and columns a scenario has. It all follows from the `Scenario` message."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from google.protobuf.descriptor import FieldDescriptor

from sparescore.scenarios.message import FORMAT_VERSION
from sparescore.scenarios.versions import SETTINGS as SETTINGS
from sparescore.scenarios.versions import first_version
from sparescore.v1 import scenario_pb2

MODELS = {
    field.name: field.message_type
    for field in scenario_pb2.Scenario.DESCRIPTOR.oneofs_by_name["model"].fields
}
# Tables can be of this version without saying so. What a later one added has no bearing on how they are read.
IMPLIED_VERSION = 2
PERIOD_COLUMNS = ("period", "week", "month", "quarter", "year", "day")  # of a history
# The tables that are read apart from a scenario, with their columns.
SEPARATE_TABLES = {
    "stock": ("candidate", "item", "location", "stock"),
    "history": ("item", "location", "quantity", "date", "time", *PERIOD_COLUMNS),
    "targets": ("item", "location", "target", "availability", "fill_rate"),
    # What a support system has beside its stock.
    "resource_counts": ("resource", "location", "count"),
    "truck_counts": ("truck", "count"),
    "repair_decisions": ("item", "location", "discard", "outsource"),
    "repair_policy": ("policy",),
}

_TYPES: dict[int, type] = {
    FieldDescriptor.TYPE_STRING: str,
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_INT32: int,
    FieldDescriptor.TYPE_BOOL: bool,
}


class Layout(NamedTuple):
    """One table. One that lies in the rows of a `parent` starts with a column, `link`, that names the row."""

    name: str
    columns: dict[str, type]
    parent: str | None
    link: str


@cache
def layouts(model: str, version: int = FORMAT_VERSION) -> dict[str, Layout]:
    """The tables of `model`, each after its parent."""
    known = (
        x._replace(columns=_known(x.columns, model, x.name, version))
        for x in _layouts(MODELS[model], None, "")
    )
    return {layout.name: layout for layout in known if layout.columns}


def settings(model: str | None, version: int = FORMAT_VERSION) -> dict[str, type]:
    """The fields of the settings sheet: the scenario's, and then the model's own."""
    common = _scalars(scenario_pb2.Scenario.DESCRIPTOR) | {"model": str}
    return _known(common | _scalars(MODELS[model]), model, SETTINGS, version) if model else common


def all_settings(version: int) -> dict[str, type]:
    """The fields that the settings sheet has in any model."""
    return {name: kind for model in MODELS for name, kind in settings(model, version).items()}


@cache
def all_columns(version: int = FORMAT_VERSION) -> dict[str, list[str]]:
    """Every table that is read, with the columns that it has in any model."""
    columns = {SETTINGS: ["field", "value", *all_settings(version)]}
    for model in MODELS:
        for name, layout in layouts(model, version).items():
            columns.setdefault(name, []).extend(layout.columns)
    return columns | {name: list(own) for name, own in SEPARATE_TABLES.items()}


def scenario_table_names(version: int = FORMAT_VERSION) -> list[str]:
    return [name for name in all_columns(version) if name not in SEPARATE_TABLES]


def _known(columns: dict[str, type], model: str, table: str, version: int) -> dict[str, type]:
    return {name: kind for name, kind in columns.items() if first_version(model, table, name) <= version}


def _layouts(descriptor: Any, parent: str | None, link: str) -> Iterator[Layout]:
    for field in descriptor.fields:
        if row := field.message_type:
            yield Layout(field.name, ({link: str} if parent else {}) | _scalars(row), parent, link)
            yield from _layouts(row, field.name, row.name.lower())


def _scalars(descriptor: Any) -> dict[str, type]:
    return {field.name: _TYPES[field.type] for field in descriptor.fields if not field.message_type}
