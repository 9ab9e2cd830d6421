"""What is made or imported on first use, by one thread at a time. Importing this module imports no JAX."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from typing import Any, TypeVar, cast

Maker = TypeVar("Maker", bound=Callable[..., Any])

# One lock for all makers, as they call each other, and the modules that they import overlap.
_lock = threading.RLock()
_cut_off = False  # whether this process was forked while another thread was making something


def once(make: Maker) -> Maker:
    """As `functools.cache`, which on its own lets each thread that comes early make a value of its own.

    A value that has been made is returned without the lock. After a failure, the next caller tries again.
    """
    made = cache(make)

    @cache
    @wraps(make)
    def in_turn(*arguments: Any) -> Any:
        if _cut_off:
            raise RuntimeError(
                "sparescore can't work in a process that was forked while another thread was setting it up. "
                'Start workers with multiprocessing.get_context("spawn"), or use a server (`sparescore serve`)'
            )
        with _lock:
            return made(*arguments)

    return cast(Maker, in_turn)


@once
def imported(module: str) -> Any:
    """For an import that waits until a call needs it.

    Python locks each module on its own. So two threads that enter a package such as JAX or SciPy by different
    modules can each get the other's half-run module, which breaks the package for the rest of the process.
    """
    # The package comes first, which waits for a thread of the host program that is importing it too.
    if package := module.rpartition(".")[0]:
        imported(package)
    return import_module(module)


class AfterJax:
    """Stands for one of our modules that needs JAX, and imports both when one of its names is first read.

    Import the module itself under `TYPE_CHECKING`, so that the checks see its types and who depends on it.
    """

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # a tool that inspects the importing module must not start JAX
            raise AttributeError(name)
        imported("jax")  # whole and first, as some of our modules begin with a part of it
        return getattr(imported(self._module), name)


def _after_fork() -> None:
    """The thread that held the lock is not in the child, which would wait for it for ever."""
    global _cut_off
    if _lock.acquire(blocking=False):
        _lock.release()
    else:
        _cut_off = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
