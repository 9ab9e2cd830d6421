"""From a scenario to a workbook or a folder of CSV files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sparescore.common.files import replacing
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.tables.cells.sheets import Value
from sparescore.tables.finding.layout import SETTINGS, layouts, settings
from sparescore.tables.formats.csv_files import csv_bytes
from sparescore.tables.formats.workbooks import write_xlsx
from sparescore.tables.scenario.settings import HEADER


def scenario_tables(scenario: Scenario) -> dict[str, list[Sequence[Value]]]:
    """Every table with its header. Unused tables and columns are there too, to be filled in.

    They are those of format version 1, unless the scenario uses a later field.
    """
    version = scenario.format_version
    content: dict[str, Any] = scenario.to_dict() | {"model": scenario.model}
    if version > 1:
        content["format_version"] = version
    model = content[scenario.model]
    fields = [(name, (model | content).get(name)) for name in settings(scenario.model, version)]
    tables: dict[str, list[Sequence[Value]]] = {SETTINGS: [list(HEADER), *fields]}
    entries: dict[str | None, list[dict[str, Any]]] = {None: [model]}
    for name, layout in layouts(scenario.model, version).items():
        entries[name] = [
            {layout.link: owner.get("name")} | entry
            for owner in entries[layout.parent]
            for entry in owner.get(name, [])
        ]
        rows = ([entry.get(column) for column in layout.columns] for entry in entries[name])
        tables[name] = [list(layout.columns), *rows]
    return tables


def write_workbook(path: Path, scenario: Scenario) -> None:
    """Empty `fleets` and `parts` are left out, as a headings.toml beside it may take them for other tables."""
    tables = scenario_tables(scenario).items()
    sheets = {name: rows for name, rows in tables if rows[1:] or name not in ("fleets", "parts")}
    write_xlsx(path, sheets, is_input=True)


def write_folder(folder: Path, scenario: Scenario) -> None:
    """No file is replaced until all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"can't be made a folder: {error.strerror}", source=str(folder)) from error
    with ExitStack() as drafts:
        for name, rows in scenario_tables(scenario).items():
            drafts.enter_context(replacing(folder / f"{name}.csv")).write_bytes(csv_bytes(rows))
