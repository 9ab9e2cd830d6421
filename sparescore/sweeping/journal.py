"""The finished variants of a sweep, kept on disk until its table is written."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparescore.errors import InputError
from sparescore.sweeping.tasks import Outcome

# Part of every journal's keys. It is the first release's number, and stays so that old journals resume.
FORMAT = "0.1.0"
_FLOAT = "<f8"


class Journal:
    """A line for each variant or block, under a hash of its inputs. So a changed sweep takes only what still holds."""

    def __init__(self, out: Path) -> None:
        self.path = out.with_name(out.name + ".partial")

    def read(self) -> Iterator[tuple[str, Outcome]]:
        """Each key with its outcome. It also creates the file, to find a read-only folder before the work."""
        with self._reporting(), self.path.open("a+b") as file:
            file.seek(0)
            line = b"\n"
            for line in file:
                try:
                    key, columns = json.loads(line)
                    outcome = {name: _decode(kind, values) for name, (kind, values) in columns.items()}
                except (ValueError, TypeError, AttributeError):
                    continue  # a kill cut this line short, so its variants are computed again
                yield key, outcome
            if not line.endswith(b"\n"):
                file.write(b"\n")

    def add(self, keys: Sequence[str], outcome: Outcome) -> None:
        """Append `outcome` in equal parts, each under its key."""
        parts = {name: (x.dtype.name, _encode(x, len(keys))) for name, x in outcome.items()}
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


def _encode(column: np.ndarray, parts: int) -> list[Any]:
    """Figures go as their bytes, as printing their digits would take longer than computing them."""
    split = column.reshape(parts, -1, *column.shape[1:])
    if column.dtype.kind != "f":
        return split.tolist()
    return [base64.b64encode(part.tobytes()).decode() for part in split.astype(_FLOAT, copy=False)]


def _decode(kind: str, values: str | list[Any]) -> np.ndarray:
    """Earlier releases wrote figures as lists too."""
    return (
        np.frombuffer(base64.b64decode(values), _FLOAT) if isinstance(values, str) else np.array(values, kind)
    )


def digest(value: Any) -> str:
    """A hash that is the same in every process, unlike a hash of a pickle."""
    if is_dataclass(value):
        value = [type(value).__name__, vars(value)]
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, list | tuple):
        content = ",".join(map(digest, value)).encode()
    elif hasattr(value, "__array__"):
        array = np.asarray(value)
        hashed = hashlib.sha256(repr((array.shape, array.dtype)).encode())
        hashed.update(np.ascontiguousarray(array).data)  # with no copy, as stock may be large
        return hashed.hexdigest()[:32]
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()[:32]
