"""One call over HTTP. The event loop moves its bytes, while a thread runs the same handler as for gRPC."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress

import grpc
from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from sparescore.errors import InputError
from sparescore.v1.error_pb2 import Error
from sparescore.wire.addresses import join
from sparescore.wire.errors import TRAILER
from sparescore_server.context import CallContext
from sparescore_server.failures import Refusal, past_limit

Handler = Callable[[Iterator[bytes], CallContext], bytes]


class _AbortedError(Exception):
    """Its argument is the `Error` for the caller."""


class HttpCall:
    """A `CallContext`, whose methods any thread may call. `run`, `cut_short` and `close` belong to the loop."""

    def __init__(self, request: web.BaseRequest, max_request_bytes: int) -> None:
        self._request, self._most = request, max_request_bytes
        self._loop = asyncio.get_running_loop()
        host, port, *_ = request.get_extra_info("peername") or ("unknown", 0)
        self._peer = f"ipv{6 if ':' in host else 4}:{join(host, port)}"
        self._deadline = math.inf
        self._timeout: asyncio.Timeout | None = None  # only while the handler is awaited
        self._cut_short_by = Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, "the caller's deadline has passed")
        self._needed = asyncio.Event()  # set when the handler wants the body, or has ended without it
        self._body: Future[bytes] = Future()
        self._closed: Future[None] = Future()

    def peer(self) -> str:
        return self._peer

    def is_active(self) -> bool:
        return not self._closed.done()

    def time_remaining(self) -> float:
        return self._deadline - time.monotonic()

    def add_callback(self, callback: Callable[[], None]) -> bool:
        self._closed.add_done_callback(lambda _: callback())
        return True

    def cancel(self) -> None:
        cause = "the server ended the call, as it stalled or its work is stuck"
        self._on_loop(lambda: self.cut_short(Refusal(grpc.StatusCode.CANCELLED, cause)))

    def abort_with_status(self, status: grpc.Status) -> None:
        raise _AbortedError(Error.FromString(dict(status.trailing_metadata)[TRAILER]))

    async def run(self, handler: Handler, threads: Executor, seconds: float | None) -> bytes | Error:
        """The handler's reply or error, unless the call is cut short or its `seconds` pass first."""
        if seconds is not None:
            self._deadline = time.monotonic() + seconds
        work = threads.submit(self._work, handler)
        work.add_done_callback(lambda _: self._on_loop(self._needed.set))
        try:
            async with asyncio.timeout(seconds) as self._timeout:
                await self._needed.wait()
                if not work.done():
                    await self._deliver_body()
                return await asyncio.wrap_future(work)
        except TimeoutError:
            return self._cut_short_by.error
        finally:
            self._timeout = None

    def cut_short(self, refusal: Refusal) -> None:
        """Answer with `refusal`. If the reply is on its way already, all that can be done is to hang up."""
        if self._timeout is None:
            if self.is_active() and (transport := self._request.transport):
                transport.abort()
        elif not self._timeout.expired():
            self._cut_short_by = refusal
            self._timeout.reschedule(self._loop.time())

    def close(self) -> None:
        """The reply has left, or never will. Work that still runs stops at its next checkpoint."""
        self._body.cancel()
        self._closed.set_result(None)

    def _work(self, handler: Handler) -> bytes | Error:
        try:
            return handler(self._requests(), self)
        except _AbortedError as aborted:
            return aborted.args[0]

    def _requests(self) -> Iterator[bytes]:
        """The body is read only when the handler asks, so that it can refuse a call without receiving it."""
        self._on_loop(self._needed.set)
        with suppress(CancelledError):
            yield self._body.result()

    async def _deliver_body(self) -> None:
        try:
            self._body.set_result(await self._read_body())
        except Refusal as refusal:
            self._body.set_exception(refusal)
        except (web.RequestPayloadError, HttpProcessingError):
            self._body.set_exception(InputError("the request's body is not valid HTTP"))

    async def _read_body(self) -> bytes:
        request = self._request
        if (size := request.content_length or 0) > self._most:
            raise past_limit(f"the request takes {size:,} bytes", "max_request_bytes", self._most)
        # curl asks before it sends a large body.
        if request.version >= HttpVersion11 and request.headers.get("Expect", "").lower() == "100-continue":
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = bytearray()
        async for piece in request.content.iter_any():
            body += piece
            if len(body) > self._most:
                raise past_limit("the request is too large", "max_request_bytes", self._most)
        return bytes(body)

    def _on_loop(self, action: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the server has stopped, and its loop is closed
            self._loop.call_soon_threadsafe(action)
