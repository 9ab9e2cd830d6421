"""Enforces `max_call_seconds` on calls that can't do it themselves, as their threads are blocked."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sparescore_server.calls.fair_semaphore import is_any_exhausted_by
from sparescore_server.calls.open_calls import OpenCall, Stage
from sparescore_server.context import CallContext
from sparescore_server.failures import log
from sparescore_server.limits import Limits

_TICK_SECONDS = 0.2
# Work is stuck if it goes on for `max_call_seconds` after it should have stopped, but within these bounds.
# They leave time for compiling, which can't be cut short.
_LEAST_GRACE_SECONDS, _MOST_GRACE_SECONDS = 5.0, 30.0


class Watchdog:
    """Cancels calls that have overstayed, and calls `set_serving` when all workers get stuck or some return."""

    def __init__(self, limits: Limits, set_serving: Callable[[bool], None]) -> None:
        self.stuck_calls = 0
        self._max_seconds = limits.max_call_seconds
        self._set_serving = set_serving
        self._serving = True
        # Small batches need no turn, so any number can get stuck. This many of them occupy every core.
        self._workers = min(limits.max_calls, limits.max_large_batches)
        self._grace = min(max(limits.max_call_seconds, _LEAST_GRACE_SECONDS), _MOST_GRACE_SECONDS)
        self._calls: set[OpenCall] = set()
        self._unwanted_since: dict[tuple[OpenCall, float], float] = {}
        self._lock = threading.Lock()
        self._stopped = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="sparescore-watchdog", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def watch(self, rpc: str, context: CallContext) -> OpenCall:
        """Watch the call that this thread serves, until `forget`."""
        call = OpenCall(rpc, context, self._max_seconds)
        with self._lock:
            self._calls.add(call)
        return call

    def forget(self, call: OpenCall) -> None:
        with self._lock:
            self._calls.discard(call)

    @contextmanager
    def watching(self, rpc: str, context: CallContext) -> Iterator[OpenCall]:
        call = self.watch(rpc, context)
        try:
            yield call
        finally:
            self.forget(call)

    def _run(self) -> None:
        while not self._stopped.wait(_TICK_SECONDS):
            self._inspect(time.monotonic())

    def _inspect(self, now: float) -> None:
        with self._lock:
            calls = list(self._calls)
        unwanted_since = {}
        for call in calls:
            stage, deadline = call.phase
            if stage is Stage.WORKING and (now > deadline or not call.context.is_active()):
                # The deadline tells the batches of one stream apart.
                unwanted_since[call, deadline] = self._unwanted_since.get((call, deadline), now)
            elif stage in (Stage.RECEIVING, Stage.SENDING) and now > deadline:
                call.cancel(stage)
        self._unwanted_since = unwanted_since
        stuck = [call for (call, _), since in unwanted_since.items() if now - since > self._grace]
        for call in stuck:
            call.cancel(Stage.WORKING)
        self._report(stuck)

    def _report(self, stuck: list[OpenCall]) -> None:
        serving = len(stuck) < self._workers and not is_any_exhausted_by([call.thread for call in stuck])
        if serving != self._serving:
            self._serving = serving
            self._set_serving(serving)
            if serving:
                log.warning("stuck workers have come back; health is SERVING again")
            else:
                log.error("the workers are all stuck, in %d calls; health is NOT_SERVING", len(stuck))
        self.stuck_calls = len(stuck)
