"""Compiled programs on disk, so that a later process neither traces nor compiles them."""

from __future__ import annotations

import os
import pickle
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs
from jax.experimental import serialize_executable

from jaxcore.running.machine import (
    DISK_BYTES_VARIABLE,
    DISK_FOLDER_VARIABLE,
    DISK_VARIABLE,
    switch,
    whole_number,
)
from jaxcore.running.programs import private_folder

DEFAULT_BYTES = 2**28


@dataclass
class DiskCache:
    """A setting that is None is left to the environment."""

    enabled: bool | None = None
    folder: Path | None = None
    most_bytes: int | None = None

    def is_on(self) -> bool:
        return switch(DISK_VARIABLE, default=True) if self.enabled is None else self.enabled

    def load(self, key: bytes, device: Any) -> Any:
        """None if the program must be compiled."""
        folder = self._folder()
        content = folder and private_folder.read(folder, key, self._most_bytes())
        if not content:
            return None
        try:
            code, arguments, results = pickle.loads(zlib.decompress(content))
            return serialize_executable.deserialize_and_load(
                code, arguments, results, device.client, [device]
            )
        except Exception:  # JAX names no errors for this, and compiling mends them all
            return None

    def save(self, key: bytes, compiled: Any) -> None:
        try:
            # JAX sets a library such as LAPACK up while it traces, so a restored program that calls one would crash.
            if "custom_call_target=" in compiled.as_text():
                return
            content = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), level=1)
        except Exception:  # not every back end can, and the program runs all the same
            return
        if folder := self._folder():
            private_folder.write(folder, key, content, self._most_bytes())

    def _folder(self) -> Path | None:
        """None for a user who has no home."""
        if chosen := self.folder or os.environ.get(DISK_FOLDER_VARIABLE, "").strip():
            return Path(os.path.expanduser(chosen))
        try:
            usual = platformdirs.user_cache_path("sparescore")
        except (RuntimeError, KeyError, OSError):
            return None
        return usual if usual.is_absolute() else None

    def _most_bytes(self) -> int:
        return self.most_bytes or whole_number(DISK_BYTES_VARIABLE) or DEFAULT_BYTES
