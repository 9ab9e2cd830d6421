"""Saying on a terminal that a simulation waits for Numba's compiler."""

from __future__ import annotations

from contextlib import ExitStack

from numba.core import event

from jaxcore.running import notice
from jaxcore.running.first_use import once


class _Notice(event.Listener):
    """Numba compiles in one thread at a time, and a loop's steps within the loop."""

    def __init__(self) -> None:
        self._shown, self._depth = ExitStack(), 0

    def on_start(self, started: event.Event) -> None:
        if (
            not self._depth
            and str(started.data["dispatcher"].py_func.__module__).partition(".")[0] == "sparescore"
        ):
            self._shown.enter_context(notice.compiling("the simulator"))
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth:
            self._shown.close()


@once
def say_when_compiling() -> None:
    event.register("numba:compile", _Notice())
