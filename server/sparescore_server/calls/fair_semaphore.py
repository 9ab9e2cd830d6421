"""A semaphore that serves its waiters in order, for taking turns at heavy work."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

_CHECK_SECONDS = 0.05
# The semaphore and the thread of each turn that is being taken, to tell what stuck threads hold up.
_holders: set[tuple[FairSemaphore, int]] = set()


class FairSemaphore:
    """Lets `count` threads work at once, in the order of their coming.

    A thread that asks again goes to the back, so callers that work a piece a turn share the server evenly.
    `threading.Semaphore` would hand the turn straight back to the thread that has just released it.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._granted: dict[threading.Event, float] = {}  # when each turn lapses
        self._waiting: dict[threading.Event, float] = {}  # in order, with how long each turn may last
        self._lock = threading.Lock()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def taken(self) -> int:
        return len(self._granted)

    @contextmanager
    def take(self, checkpoint: Callable[[], None], *, lapse_seconds: float = math.inf) -> Iterator[None]:
        """Wait for a turn. What `checkpoint` raises meanwhile ends the wait.

        A turn that is kept for `lapse_seconds` passes to the next waiter, though its thread is not stopped.
        """
        granted, holder = threading.Event(), (self, threading.get_ident())
        with self._lock:
            self._waiting[granted] = lapse_seconds
            self._grant()
        try:
            while not granted.wait(_CHECK_SECONDS):
                checkpoint()
                with self._lock:
                    self._grant()
            checkpoint()
            if lapse_seconds == math.inf:  # a stuck thread can't keep a turn that lapses
                _holders.add(holder)
            yield
        finally:
            _holders.discard(holder)
            with self._lock:
                if granted.is_set():
                    self._granted.pop(granted, None)
                    self._grant()
                else:
                    del self._waiting[granted]

    def _grant(self) -> None:
        now = time.monotonic()
        self._granted = {turn: lapses for turn, lapses in self._granted.items() if lapses > now}
        while self._waiting and len(self._granted) < self.count:
            turn = next(iter(self._waiting))
            self._granted[turn] = now + self._waiting.pop(turn)
            turn.set()


def is_any_exhausted_by(threads: Collection[int]) -> bool:
    """Whether these threads hold every turn of some semaphore."""
    held = Counter(semaphore for semaphore, thread in _holders.copy() if thread in threads)
    return any(turns == semaphore.count for semaphore, turns in held.items())
