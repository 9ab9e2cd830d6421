"""Scenarios to and from files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparescore.common.files import read_json, write_json
from sparescore.common.progress import showing_progress
from sparescore.errors import InputError
from sparescore.scenarios.message import from_dict
from sparescore.scenarios.scenario import Scenario, check_scenario

# The readers and writers of tables are imported where they are needed, which a script on JSON files is spared.
if TYPE_CHECKING:
    from sparescore.tables.finding.aliases import Columns, Sheets

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load(
    source: Source,
    *,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
    progress: bool = False,
) -> Scenario:
    """Read and check a scenario: a `.json` or `.json.gz` file, a workbook, a folder of CSV files, or a dict.

    `encoding`, such as "cp1251", holds for all CSV files. Without it, they are Unicode or Windows-1252.
    `columns` and `sheets` say what your own names stand for, as {"Part No": "item"} and {"spares": "items"}.
    They add to a file headings.toml beside the tables. With `progress`, long tables have a bar on standard error.
    """
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        return Scenario(from_dict(source))
    path = Path(source)
    if os.path.isdir(source) or _is_workbook(path):
        from sparescore.tables.finding.aliases import Aliases
        from sparescore.tables.scenario.reading import read_scenario

        with showing_progress(progress):
            return read_scenario(path, encoding, Aliases(path, columns, sheets))
    if path.suffix.lower() in (".csv", ".tsv"):
        raise InputError("a scenario has a CSV file for each table; give their folder", source=str(path))
    try:
        return Scenario(from_dict(read_json(path)))
    except InputError as error:
        raise error.replace(source=os.fspath(source)) from None


def _is_workbook(path: Path) -> bool:
    if path.suffix.lower() in (".json", ".gz"):
        return False
    from sparescore.tables.formats.workbooks import WORKBOOK_SUFFIXES

    return path.suffix.lower() in WORKBOOK_SUFFIXES


def source_files(source: Source, sheets: Sheets | None = None) -> list[Path]:
    """The files that `load` reads, which no output may replace."""
    from sparescore.tables.scenario.files import table_files

    if not isinstance(source, str | os.PathLike):
        return []
    return table_files(Path(source), sheets) if os.path.isdir(source) else [Path(source)]


def save(path: str | os.PathLike[str], scenario: Scenario, *, progress: bool = False) -> None:
    """Write a `.json`, `.json.gz` or `.xlsx` file, or else a folder of CSV files, that `load` reads back."""
    from sparescore.tables.scenario.writing import write_folder, write_workbook

    check_scenario(scenario)
    name, is_folder = Path(path).name.lower(), os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep))
    if not is_folder and name.endswith((".json", ".json.gz")):
        write_json(Path(path), scenario.to_dict())
    elif not is_folder and name.endswith(".xlsx"):
        with showing_progress(progress):
            write_workbook(Path(path), scenario)
    elif is_folder or not Path(path).suffix[1:].isalpha():
        write_folder(Path(path), scenario)
    else:
        cause = "the name must end in .json, .json.gz or .xlsx, or in / for a folder of CSV files"
        raise InputError(cause, source=os.fspath(path))
