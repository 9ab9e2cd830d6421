"""The bundled scenarios."""

from __future__ import annotations

from pathlib import Path


def paths() -> dict[str, Path]:
    """The file of each bundled scenario, by its name without suffixes."""
    return {path.name.partition(".")[0]: path for path in sorted(Path(__file__).parent.glob("*.json*"))}
