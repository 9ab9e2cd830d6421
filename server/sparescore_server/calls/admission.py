"""Decides which calls are let in. It bounds open calls and queued bytes, and waits for them when the server stops."""

from __future__ import annotations

import threading
import time
from typing import NoReturn

import grpc

from sparescore_server.calls.open_calls import OpenCall, Stage
from sparescore_server.context import CallContext
from sparescore_server.failures import Refusal, busy, past_limit, too_late
from sparescore_server.limits import Limits


class Admission:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.bytes = 0
        self.draining = False
        self._calls: set[OpenCall] = set()
        self._kept: dict[OpenCall, int] = {}  # the bytes that streams hold between their requests
        self._requests = 0
        self._lock = threading.Lock()
        self._idle = threading.Event()

    @property
    def calls(self) -> int:
        return len(self._calls)

    def open_call(self, call: OpenCall) -> None:
        with self._lock:
            evicted = self._evict_idle_stream() if self.calls >= self.limits.max_calls else None
            self._calls.add(call)
        if evicted:
            evicted.cancel(Stage.IDLE)

    def close_call(self, call: OpenCall) -> None:
        with self._lock:
            self._calls.discard(call)

    def _evict_idle_stream(self) -> OpenCall:
        """Free the place of a stream that has been idle for over `max_call_seconds`, or else refuse."""
        for call in filter(_is_long_idle, self._calls):
            self._calls.remove(call)
            return call
        raise busy("max_calls", self.limits.max_calls)

    def begin_request(self) -> None:
        with self._lock:
            self._requests += 1

    def end_request(self, held: int) -> None:
        with self._lock:
            self._requests -= 1
            self.bytes -= held
            if self.draining and not self._requests:
                self._idle.set()

    def reserve(self, held: int, more: int) -> None:
        """Make room for `more` bytes of a request that has `held` already."""
        most, size = self.limits.max_queue_bytes, held + more
        if size > most:
            raise past_limit(f"the request and its reply take {size:,} bytes", "max_queue_bytes", most)
        # The last sixteenth is kept for small requests, so that large ones can't shut them out.
        room = most if size <= most // 1024 else most - most // 16
        with self._lock:
            if self.bytes <= held or self.bytes + more <= room:
                self.bytes += more
                return
        self._refuse_for_now()

    def keep(self, call: OpenCall, size: int) -> None:
        """Count the bytes that a stream holds between its requests, in place of those that it held before.

        Streams outlast requests, so together they get only half of the queue.
        """
        most = self.limits.max_queue_bytes
        with self._lock:
            self.bytes -= self._kept.pop(call, 0)
            if not size:
                return
            if 2 * (sum(self._kept.values()) + size) <= most and self.bytes + size <= most - most // 16:
                self.bytes, self._kept[call] = self.bytes + size, size
                return
        if 2 * size > most:
            raise past_limit(f"a walk of {size:,} bytes needs a queue of twice that", "max_queue_bytes", most)
        self._refuse_for_now()

    def _refuse_for_now(self) -> NoReturn:
        """Streams that hold bytes and seem abandoned are cancelled, so that the next try finds room."""
        with self._lock:
            abandoned = list(filter(_is_long_idle, self._kept))
        for call in abandoned:
            call.cancel(Stage.IDLE)
        raise busy("max_queue_bytes", self.limits.max_queue_bytes)

    def drain(self, seconds: float) -> None:
        """Wait until no request is under way. An open stream that is idle doesn't count."""
        with self._lock:
            self.draining = True
            if not self._requests:
                self._idle.set()
        self._idle.wait(seconds)


def _is_long_idle(call: OpenCall) -> bool:
    stage, deadline = call.phase
    return stage is Stage.IDLE and time.monotonic() > deadline


class Ticket:
    """The bytes that one request holds in the queue, and the time that it has left."""

    def __init__(self, admission: Admission, context: CallContext) -> None:
        self.started = time.monotonic()
        self.reply_growth = 1  # how many times larger than its message the reply may be when it is sent
        self._admission = admission
        self._context = context
        self._held = 0
        admission.begin_request()

    def reserve(self, size: int) -> None:
        self._admission.reserve(self._held, size)
        self._held += size

    def reserve_reply(self, message_size: int) -> None:
        size, most = message_size * self.reply_growth, self._admission.limits.max_reply_bytes
        if size > most:
            raise past_limit(f"the reply would take {size:,} bytes", "max_reply_bytes", most)
        self.reserve(size)

    def checkpoint(self) -> None:
        """Raise if nobody wants the answer any more, or its time is up."""
        if not self._context.is_active():
            # A client cancels at its own deadline, which is a little earlier than the server's copy of it.
            if self._context.time_remaining() < 0.05:
                raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "the caller's deadline has passed")
            raise Refusal(grpc.StatusCode.CANCELLED, "the call was cancelled")
        seconds = self._admission.limits.max_call_seconds
        if time.monotonic() - self.started > seconds:
            raise too_late("the call took longer than", seconds)

    def close(self) -> None:
        self._admission.end_request(self._held)
