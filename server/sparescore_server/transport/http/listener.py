"""aiohttp's server, with its event loop in a thread of its own."""

from __future__ import annotations

import asyncio
import logging
import socket
import ssl
import threading
from contextlib import suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from sparescore_server.failures import log
from sparescore_server.transport.http.service import HttpService

_LEAST_IDLE_SECONDS = 1.0  # time for a caller that has just connected to send its headers
_ENDING_SECONDS = 1.0  # for the calls that are cut short to be told so


class HttpListener:
    """Serves on `sockets` from the moment it is made. A connection with no call is closed after `idle_seconds`."""

    def __init__(
        self,
        service: HttpService,
        sockets: list[socket.socket],
        tls: ssl.SSLContext | None,
        idle_seconds: float,
    ) -> None:
        self._service = service
        self._draining, self._stopping = asyncio.Event(), asyncio.Event()
        self._flush_seconds = 0.0
        self._loop = asyncio.new_event_loop()

        def run() -> None:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._serve(sockets, tls, max(idle_seconds, _LEAST_IDLE_SECONDS)))

        self._thread = threading.Thread(target=run, name="sparescore-http", daemon=True)
        self._thread.start()

    def drain(self) -> None:
        """Take no more connections or calls."""
        self._service.draining = True
        self._signal(self._draining)

    def stop(self, flush_seconds: float) -> None:
        """After `drain`: end the calls that are left, and hang up when the last replies have had time to leave."""
        self._flush_seconds = flush_seconds
        self._signal(self._stopping)
        self._thread.join()

    def _signal(self, event: asyncio.Event) -> None:
        with suppress(RuntimeError):  # another thread has stopped it
            self._loop.call_soon_threadsafe(event.set)

    async def _serve(self, sockets: list[socket.socket], tls: ssl.SSLContext | None, idle: float) -> None:
        server = web.Server(
            self._service.respond,
            handler_cancellation=True,
            keepalive_timeout=idle,
            auto_decompress=False,  # it would do so on the loop, and also for a call that is refused
            access_log=None,
            logger=_log,
        )
        listening = [await self._loop.create_server(server, sock=each, ssl=tls) for each in sockets]
        await self._draining.wait()
        for each in listening:
            each.close()
        await self._stopping.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._service.end_calls(), _ENDING_SECONDS)
        await asyncio.sleep(self._flush_seconds if server.connections else 0)
        for connection in server.connections:
            if connection.transport is not None:
                connection.transport.abort()
        await server.shutdown(_ENDING_SECONDS)


def _as_one_line(record: logging.LogRecord) -> bool:
    """aiohttp logs broken HTTP as an error, with a traceback that may quote the header with the token."""
    if record.exc_info and isinstance(failure := record.exc_info[1], HttpProcessingError):
        log.warning("not valid HTTP: %s: %s", record.getMessage(), type(failure).__name__)
        return False
    return True


_log = log.getChild("http")
_log.addFilter(_as_one_line)
