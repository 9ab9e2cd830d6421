"""The number of this release. `pyproject.toml` states it too."""

VERSION = "0.3.0"
