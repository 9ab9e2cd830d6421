"""Who is let in: the bounds on open calls and on queued bytes, and the draining of both."""

from __future__ import annotations

import threading
import time

import grpc

from sparescore_server.failures import Refusal, busy, past_limit
from sparescore_server.limits import Limits


class Admission:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.calls = 0
        self.bytes = 0
        self.draining = False
        self._requests = 0
        self._lock = threading.Lock()
        self._idle = threading.Event()

    def open_call(self) -> None:
        with self._lock:
            if self.calls >= self.limits.max_calls:
                raise busy("max_calls", self.limits.max_calls)
            self.calls += 1

    def close_call(self) -> None:
        with self._lock:
            self.calls -= 1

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
            if self.bytes > held and self.bytes + more > room:
                raise busy("max_queue_bytes", most)
            self.bytes += more

    def drain(self, seconds: float) -> None:
        """Wait until no request is under way. An open stream that is idle doesn't count."""
        with self._lock:
            self.draining = True
            if not self._requests:
                self._idle.set()
        self._idle.wait(seconds)


class Ticket:
    """One request's stay in the server: the bytes that it holds, and the time that it has."""

    def __init__(self, admission: Admission, context: grpc.ServicerContext) -> None:
        self.started = time.monotonic()
        self._admission = admission
        self._context = context
        self._held = 0
        admission.begin_request()

    def reserve(self, size: int) -> None:
        self._admission.reserve(self._held, size)
        self._held += size

    def checkpoint(self) -> None:
        """Raise if nobody wants the answer any more, or its time is up."""
        if not self._context.is_active():
            # A client cancels at its own deadline, which is a little earlier than the server's copy of it.
            if self._context.time_remaining() < 0.05:
                raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "the caller's deadline has passed")
            raise Refusal(grpc.StatusCode.CANCELLED, "the call was cancelled")
        seconds = self._admission.limits.max_call_seconds
        if time.monotonic() - self.started > seconds:
            message = f"the call took longer than this server's limit max_call_seconds of {seconds:g}"
            raise Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, message, limit="max_call_seconds")

    def close(self) -> None:
        self._admission.end_request(self._held)
