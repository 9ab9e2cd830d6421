"""Health checks during a long call, which keep a gateway from cutting it.

The client pings a silent connection, to notice a frozen server. By default a gRPC gateway closes a connection
at the fourth such ping, but starts counting anew whenever it sends a reply. So a call that is waiting asks for
a small reply now and then. What the reply says doesn't matter, and a refusal does as well.
"""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

import grpc

# Checks go to the replicas in turn, and each must get one in the 80 s before its fourth ping. Two seconds
# are enough for 40 replicas.
_BEAT_SECONDS = 2.0


def _health_check(channel: Any, metadata: Any) -> Any:
    check = channel.unary_unary("/grpc.health.v1.Health/Check")
    return partial(check, b"", timeout=_BEAT_SECONDS, metadata=metadata)


class Heartbeat:
    """Beats from a thread of its own, while any thread is inside its `with` block."""

    def __init__(self, channel: grpc.Channel, metadata: Any) -> None:
        self._check = _health_check(channel, metadata)
        self._waiting_calls = 0
        self._running = False
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            # The thread outlives a short call, so that a loop of them doesn't start one each.
            if not self._running:
                threading.Thread(target=self._run, name="sparescore-heartbeat", daemon=True).start()
                self._running = True
            self._waiting_calls += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._waiting_calls -= 1

    def _run(self) -> None:
        while True:
            time.sleep(_BEAT_SECONDS)
            with self._lock:
                if not self._waiting_calls:
                    self._running = False
                    return
            with suppress(grpc.RpcError, ValueError):  # ValueError: the channel has been closed
                self._check()


class AsyncHeartbeat:
    """Has no task of its own: each waiting call wakes up in time to call `beat_if_due`."""

    def __init__(self, channel: grpc.aio.Channel, metadata: Any) -> None:
        self._check = _health_check(channel, metadata)
        self._due = time.monotonic() + _BEAT_SECONDS
        self._under_way: object = None

    def beat_if_due(self) -> float:
        """Returns the seconds until the next beat."""
        now = time.monotonic()
        if now >= self._due:
            self._due = now + _BEAT_SECONDS
            with suppress(grpc.aio.UsageError):  # the channel has been closed
                self._under_way = self._check()  # gRPC would cancel a call that nothing refers to
        return self._due - now
