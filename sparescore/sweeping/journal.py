"""The finished variants of a sweep, kept on disk until its table is written."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sparescore.errors import InputError
from sparescore.sweeping.tasks import Outcome


class Journal:
    """A line a variant, under a hash of its inputs. So a changed sweep takes only what still holds."""

    def __init__(self, out: Path) -> None:
        self.path = out.with_name(out.name + ".partial")

    def read(self) -> dict[str, Outcome]:
        """The outcomes by key. It also creates the file, to find a read-only folder before the work."""
        outcomes = {}
        with self._reporting(), self.path.open("a+b") as file:
            file.seek(0)
            line = b"\n"
            for line in file:
                try:
                    key, columns = json.loads(line)
                    outcomes[key] = {name: np.array(values, kind) for name, (kind, values) in columns.items()}
                except (ValueError, TypeError, AttributeError):
                    continue  # a kill cut this line short, so its variant is computed again
            if not line.endswith(b"\n"):
                file.write(b"\n")
        return outcomes

    def add(self, keys: Sequence[str], outcome: Outcome) -> None:
        """Append the variants of `outcome`, each under its key."""
        parts = {
            name: (x.dtype.name, x.reshape(len(keys), -1, *x.shape[1:]).tolist())
            for name, x in outcome.items()
        }
        with self._reporting(), self.path.open("ab") as file:
            for k, key in enumerate(keys):
                columns = {name: (kind, values[k]) for name, (kind, values) in parts.items()}
                file.write(json.dumps([key, columns]).encode() + b"\n")

    def remove(self, *, only_if_empty: bool = False) -> None:
        if self.path.is_file() and not (only_if_empty and self.path.stat().st_size):
            self.path.unlink(missing_ok=True)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"can't be written: {error.strerror}", source=str(self.path)) from error
