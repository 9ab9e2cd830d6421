"""Scenarios from files and dicts."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sparescore.errors import InputError
from sparescore.files import read_json
from sparescore.scenarios.message import from_dict
from sparescore.scenarios.scenario import Scenario


def load(source: str | os.PathLike[str] | Mapping[str, Any] | Scenario) -> Scenario:
    """Read and check a scenario: a `.json` or `.json.gz` file, or a dict with the same content."""
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        return Scenario(from_dict(source))
    try:
        return Scenario(from_dict(read_json(Path(source))))
    except InputError as error:
        raise error.replace(source=os.fspath(source)) from None
