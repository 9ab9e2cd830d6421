"""The folder of each release: 0.1.0 is the commit 9bc26d6, and 0.2.0 is 4dca4e1."""

import json
from pathlib import Path

import pytest

_FOLDERS = sorted(Path(__file__).parent.glob("[0-9]*"))
RELEASES = pytest.mark.parametrize("release", _FOLDERS, ids=lambda folder: folder.name)


def each(names):
    """Runs a test for each `release`, and each `name` that `names(release)` gives."""
    cases = [pytest.param(x, name, id=f"{x.name}-{name}") for x in _FOLDERS for name in names(x)]
    return pytest.mark.parametrize(("release", "name"), cases)


def recorded(release, name):
    return json.loads((release / name).read_text(encoding="utf-8"))
