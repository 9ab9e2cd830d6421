"""Settings for a process that does nothing but serve. `Server` alone leaves its host's as they are."""

from __future__ import annotations

import ctypes
import gc
import os
import platform
import sys
from importlib import import_module

from sparescore_server.limits import MIB

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune_process() -> None:
    """Call it before any thread starts, and before JAX is imported."""
    # A small call waits for Python's lock some twenty times. While another thread checks a scenario or
    # traces a program, the default of 5 ms a wait would add up to 100 ms.
    sys.setswitchinterval(0.0005)
    # Every call waits for its result anyway, so handing the work to another thread would only add a delay.
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "0")
    if platform.libc_ver()[0] == "glibc":
        # glibc would hand each piece's buffers back to the system, and faulting them in again takes longer
        # than receiving the piece. With few arenas, what it keeps doesn't grow with the threads.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 16 * MIB)
        mallopt(_M_TRIM_THRESHOLD, 64 * MIB)
        mallopt(_M_ARENA_MAX, 1)


def load_everything() -> None:
    """Import JAX now, and not during a call. Then spare its objects the collector, which stops all threads."""
    import_module("sparescore.engine")
    gc.freeze()
