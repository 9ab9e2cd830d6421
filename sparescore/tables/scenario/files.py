"""Which files of a folder belong to its scenario. Stock and results can lie beside them."""

from __future__ import annotations

import warnings
from pathlib import Path

from sparescore.errors import InputError
from sparescore.scenarios.message import FORMAT_VERSION
from sparescore.tables.cells.text import heading_key
from sparescore.tables.finding.aliases import Aliases, Sheets
from sparescore.tables.finding.books import Book, folder_tables
from sparescore.tables.finding.layout import IMPLIED_VERSION, scenario_table_names
from sparescore.tables.scenario.settings import Settings


def table_files(folder: Path, sheets: Sheets | None) -> list[Path]:
    """The files that the scenario may be read from. In an older folder, a parts.csv is the user's own."""
    aliases = Aliases(folder, sheets=sheets)
    files = folder_tables(folder, aliases)

    def of_version(version: int) -> list[Path]:
        keys = set(map(heading_key, scenario_table_names(version)))
        return [path for name, path in files if heading_key(name) in keys]

    found = of_version(FORMAT_VERSION)
    return found if found == of_version(IMPLIED_VERSION) else of_version(_newest_version(folder, aliases))


def _newest_version(folder: Path, aliases: Aliases) -> int:
    """What is wrong with the settings is left for `load` to say. Until then, all files are kept safe."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return Settings(Book(folder, None, aliases)).newest
        except InputError:
            return FORMAT_VERSION
