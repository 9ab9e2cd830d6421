"""Ctrl-C: noticed during a wait, and kept out of gRPC while that starts a call."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from types import FrameType
from typing import TypeVar

Entry = TypeVar("Entry")
_START_SECONDS = 0.1  # a call that has run this long is taken to be waiting for its reply


def next_of(queue: SimpleQueue[Entry]) -> Entry:
    """Wait for an entry, but wake up now and then to notice a signal that another thread has received."""
    while True:
        with suppress(Empty):
            return queue.get(timeout=0.2)


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """A Ctrl-C in the block's first moment takes effect at its end. A later one takes effect at once.

    gRPC starts a call under its channel's lock, and an exception there leaves the lock held: later calls, or
    closing the channel, then hang. Once gRPC waits for the reply, it can be interrupted.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    hold_until, is_held = time.monotonic() + _START_SECONDS, False

    def hold(number: int, frame: FrameType | None) -> None:
        nonlocal is_held
        is_held = time.monotonic() < hold_until
        if not is_held:
            handler(number, frame)

    try:
        signal.signal(signal.SIGINT, hold)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if is_held:
            handler(signal.SIGINT, None)
