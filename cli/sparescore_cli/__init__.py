"""The `sparescore` command."""

from sparescore_cli.dispatch import main

__all__ = ["main"]
