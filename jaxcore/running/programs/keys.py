"""Everything that a compiled program depends on, as bytes that are the same in every process."""

from __future__ import annotations

import hashlib
import io
import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
import scipy

import jaxcore
from jaxcore.running.machine import processor
from jaxcore.running.tricks.options import KernelKind

# A key covers the code of these packages, and so may name their functions and classes.
_COVERED = ("jaxcore", "jax", "numpy", "builtins", "functools")


def program_key(
    function: Callable[..., Any], device: Any, arguments: Any, kind: KernelKind, with_tricks: bool
) -> bytes | None:
    """None if a key could mislead: the kernel or a static value is not ours, or our code changed."""
    code = code_digest(Path(jaxcore.__file__).parent, jaxcore.IMPORTED_AT)
    if code is None:
        return None
    leaves, tree = jax.tree.flatten(arguments)
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__, scipy.__version__
    # How a program is started has no bearing on its code.
    settings = sorted(x for x in jax.config.values.items() if x[0] != "jax_cpu_enable_async_dispatch")
    facts = {
        "code": (code, versions),
        "settings": (kind, with_tricks, os.environ.get("XLA_FLAGS", ""), settings),
        "hardware": (processor(), device.client.platform_version, device.device_kind, device.id),
        "arguments": (tree, [(x.shape, x.dtype.str) for x in leaves]),
    }
    key = io.BytesIO()
    try:
        _Describer(key).dump((function, repr(facts)))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return key.getvalue()


def code_digest(folder: Path, imported_at: float) -> str | None:
    """None if the files are absent, or have changed since they were imported and so may not be what runs."""
    digest, paths = hashlib.sha256(), sorted(folder.rglob("*.py"))
    try:
        for path in paths:
            digest.update(
                f"{path.relative_to(folder)} {hashlib.sha256(path.read_bytes()).hexdigest()}".encode()
            )
            if imported_at <= path.stat().st_ctime <= time.time():
                return None
    except OSError:
        return None
    return digest.hexdigest() if paths else None


class _Describer(pickle.Pickler):
    """Pickle writes values whole, and functions and classes by name. It fails on one that has no name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # equal values give equal bytes, whether or not they are one object

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and str(value.__module__).partition(".")[0] not in _COVERED:
            raise pickle.PicklingError(f"the code of {value} may change unseen")
        return NotImplemented
