"""A semaphore that serves its waiters in order, for taking turns at heavy work."""

from __future__ import annotations

import threading
from collections import Counter, deque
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
        self._free = count
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @contextmanager
    def take(self, checkpoint: Callable[[], None]) -> Iterator[None]:
        """Wait for a turn. What `checkpoint` raises meanwhile ends the wait."""
        granted, holder = threading.Event(), (self, threading.get_ident())
        with self._lock:
            self._waiting.append(granted)
            self._grant()
        try:
            while not granted.wait(_CHECK_SECONDS):
                checkpoint()
            checkpoint()
            _holders.add(holder)
            yield
        finally:
            _holders.discard(holder)
            with self._lock:
                if granted.is_set():
                    self._free += 1
                    self._grant()
                else:
                    self._waiting.remove(granted)

    def _grant(self) -> None:
        if self._free and self._waiting:
            self._free -= 1
            self._waiting.popleft().set()


def is_any_exhausted_by(threads: Collection[int]) -> bool:
    """Whether these threads hold every turn of some semaphore."""
    held = Counter(semaphore for semaphore, thread in _holders.copy() if thread in threads)
    return any(turns == semaphore.count for semaphore, turns in held.items())
