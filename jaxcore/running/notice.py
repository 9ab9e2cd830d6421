"""Saying on a terminal that a wait is the compiler's. Importing this module imports no JAX."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from jaxcore.running.first_use import imported

_is_quiet = False


def be_quiet(quiet: bool) -> None:
    global _is_quiet
    _is_quiet = quiet


def compiling(what: str) -> AbstractContextManager[Any]:
    """A line on standard error, below any progress bar, which goes away when the block ends."""
    if _is_quiet or not (sys.stderr and sys.stderr.isatty()):
        return nullcontext()
    text = f"sparescore: compiling {what}, which only a first call waits for..."
    return imported("tqdm").tqdm(bar_format=text, leave=False)
