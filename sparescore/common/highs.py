"""Running HiGHS: on one core, open to Ctrl-C, and with its status read."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import highspy

# Left to itself, HiGHS starts threads for half the machine, whatever `cores` says. Our programs gain nothing
# from a second one.
_OPTIONS = {"output_flag": False, "threads": 1}
_CHECK_SECONDS = 0.05
# What HiGHS may end with on a sound program: an answer, or a limit that the options have set.
_SOUND = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnbounded,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
    highspy.HighsModelStatus.kModelEmpty,
    highspy.HighsModelStatus.kIterationLimit,
    highspy.HighsModelStatus.kSolutionLimit,
)


class SolverError(RuntimeError):
    """HiGHS has refused a program, or has failed on it."""


def solve(
    model: highspy.HighsLp, options: Mapping[str, Any], checkpoint: Callable[[], None] = lambda: None
) -> highspy.Highs:
    """The solver, once it has ended. Ctrl-C, or what `checkpoint` raises, stops it and is raised."""
    highs = highspy.Highs()
    for name, value in {**_OPTIONS, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused the option {name}")
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program")
    checkpoint()
    _run(highs, checkpoint)
    if (status := highs.getModelStatus()) not in _SOUND:
        raise SolverError(f"HiGHS ended with {highs.modelStatusToString(status)!r}")
    return highs


def _run(highs: highspy.Highs, checkpoint: Callable[[], None]) -> None:
    """HiGHS runs in a thread of its own. In the main one, Ctrl-C would be raised in a callback, and swallowed."""
    stop = threading.Event()

    def poll(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbSimplexInterrupt.subscribe(poll)
    with ThreadPoolExecutor(1, thread_name_prefix="sparescore-highs") as thread:
        try:
            running = thread.submit(highs.run)
            while not wait([running], _CHECK_SECONDS).done:
                checkpoint()
        finally:
            stop.set()
    running.result()
