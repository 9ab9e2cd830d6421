"""The one pool of threads, for scoring and simulation alike. Importing this module imports no JAX."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, NamedTuple

from jaxcore.running.first_use import once
from jaxcore.running.machine import cores

# Called between bounded amounts of work. What it raises ends the call.
Checkpoint = Callable[[], None]


class Worker(NamedTuple):
    """What a piece of work is given: where to run, and what to call now and then if it is long."""

    device: Any
    checkpoint: Checkpoint


class _StoppedError(Exception):
    """Another thread of the same call has failed."""


def run_all(
    work: Callable[[int, Checkpoint], None],
    count: int,
    checkpoint: Checkpoint = lambda: None,
    *,
    least_threads: int = 1,
) -> None:
    """Call `work(k, check)` for each k below `count`, on all cores. Long work calls `check` now and then.

    The first exception, also from `checkpoint` or Ctrl-C, stops the rest at their next check and is raised.
    The calling thread works too, so a call moves on even while other calls keep the shared threads busy.
    So `work` may itself call this function.
    """
    if count == 1:
        checkpoint()
        work(0, checkpoint)
        return
    numbers = itertools.count()
    failures: list[BaseException] = []

    def check() -> None:
        if failures:
            raise _StoppedError
        checkpoint()

    def drain() -> None:
        try:
            while (number := next(numbers)) < count:
                check()
                work(number, check)
        except BaseException as error:
            failures.append(error)

    threads = max(cores(), least_threads)
    try:
        others = [
            _pool(threads, os.getpid()).submit(copy_context().run, drain)
            for _ in range(min(threads, count) - 1)
        ]
        drain()
        for other in others:
            if not other.cancel():
                other.result()
    except BaseException as error:  # Ctrl-C while this thread waits
        failures.append(error)
    if failures:
        raise failures[0]


@once
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool a process: threads don't survive a fork. The calling thread is one of the `threads`."""
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="sparescore")
