"""From an HTTP request to the handlers, and back to its response."""

from __future__ import annotations

import asyncio
from concurrent.futures import Executor
from contextlib import closing, suppress
from functools import partial

from aiohttp import web

from sparescore.errors import InputError
from sparescore.v1.error_pb2 import Error
from sparescore_server.failures import Refusal, shutting_down
from sparescore_server.limits import KIB, Limits
from sparescore_server.transport.handlers import Handlers
from sparescore_server.transport.http import headers
from sparescore_server.transport.http.answers import JsonAnswers
from sparescore_server.transport.http.call import HttpCall
from sparescore_server.transport.http.replies import http_status, write_error
from sparescore_server.transport.security import TokenGuard

# A reply is written in pieces. All at once it would be copied to a buffer that no limit counts.
_PIECE_BYTES = 256 * KIB
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 405: {"Allow": "POST"}}


class HttpService:
    """`loopback_name` is the server's host if nothing but loopback guards it, and otherwise None."""

    def __init__(
        self,
        handlers: Handlers,
        threads: Executor,
        limits: Limits,
        guard: TokenGuard | None,
        loopback_name: str | None,
    ) -> None:
        self.draining = False
        self._handlers, self._threads, self._limits = handlers, threads, limits
        self._guard, self._loopback_name = guard, loopback_name
        self._json = JsonAnswers(handlers.answers, limits)
        self._calls: set[HttpCall] = set()

    async def respond(self, request: web.BaseRequest) -> web.StreamResponse:
        """aiohttp cancels this when the caller disconnects, which closes the call and so stops its work."""
        with closing(HttpCall(request, self._limits.max_request_bytes)) as call:
            self._calls.add(call)
            try:
                return await self._send(request, *await self._answer(request, call))
            finally:
                self._calls.remove(call)

    async def end_calls(self) -> None:
        for call in self._calls:
            call.cut_short(shutting_down())
        while self._calls:
            await asyncio.sleep(0.005)

    async def _answer(self, request: web.BaseRequest, call: HttpCall) -> tuple[int, bytes]:
        rpc = headers.rpc_name(request)
        try:
            self._check(request)
            answer = partial(self._json.answer, rpc, headers.is_gzip(request))
            seconds = headers.timeout_seconds(request)
        except (Refusal, InputError) as refusal:
            error = self._handlers.report(rpc, call.peer(), refusal)
            status = refusal.status if isinstance(refusal, headers.Unsupported) else http_status(error)
            return status, write_error(error)
        result = await call.run(partial(self._handlers.unary, rpc, answer), self._threads, seconds)
        return (http_status(result), write_error(result)) if isinstance(result, Error) else (200, result)

    def _check(self, request: web.BaseRequest) -> None:
        headers.check_origin(request)
        if self._loopback_name is not None:
            headers.check_host(request, self._loopback_name)
        if self._guard and (refusal := self._guard.refusal(request.headers.get("Authorization", ""))):
            raise refusal
        headers.check_form(request)
        if self.draining:
            raise shutting_down()

    async def _send(self, request: web.BaseRequest, status: int, body: bytes) -> web.StreamResponse:
        response = web.StreamResponse(status=status, headers=_HEADERS_BY_STATUS.get(status))
        response.content_type, response.content_length = headers.JSON, len(body)
        # The rest of an unread body would be taken for the next request.
        if self.draining or not request.content.is_eof():
            response.force_close()
        with suppress(ConnectionError):  # the caller has gone
            await response.prepare(request)
            for start in range(0, 0 if request.method == "HEAD" else len(body), _PIECE_BYTES):
                await response.write(body[start : start + _PIECE_BYTES])
            await response.write_eof()
        return response
