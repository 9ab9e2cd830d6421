"""A running server."""

from __future__ import annotations

import numbers
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Self

import grpc
from grpc_health.v1 import health
from prometheus_client import start_http_server

from sparescore import scoring
from sparescore.common.extras import require
from sparescore.errors import InputError, quote
from sparescore.wire.addresses import join
from sparescore.wire.secrets import FilePath
from sparescore_server.calls.admission import Admission
from sparescore_server.calls.watchdog import Watchdog
from sparescore_server.failures import log
from sparescore_server.limits import CONNECTION_SECONDS, MIB, Limits
from sparescore_server.metrics import Metrics
from sparescore_server.transport import listening
from sparescore_server.transport.handlers import Handlers
from sparescore_server.transport.security import TokenGuard, exposure, http_tls, server_credentials
from sparescore_server.transport.standard_services import add_standard_services, set_health
from sparescore_server.work.evaluator import Evaluator

if TYPE_CHECKING:
    from sparescore_server.transport.http.listener import HttpListener

_SPARE_THREADS = 16  # so that a full server can still refuse calls, and answer health checks
_FLUSH_SECONDS = 0.25  # for the last replies to leave
_STOP_SECONDS = 3.0  # for cancelled work to reach its next checkpoint


class Server:
    """A server in this process, which listens from the moment it is made. Port 0 picks a free one.

        with Server() as server, connect(server.address) as scorer:
            scores = scorer.score(scenario, stock)

    `tls_cert`, `tls_key` and `tls_client_ca` are PEM files; the last asks clients for certificates. `device`
    and the limits on compiling hold for the whole process. After `max_connection_seconds` a client is asked to
    connect anew, so that it finds new replicas; its open calls go on. 0 never asks. `http_port` offers the unary RPCs
    over HTTP with JSON too, on the same host and with the same limits, TLS and token. It needs the extra `http`.
    """

    address: str
    """The host and the port that it listens on."""
    http_address: str | None
    """The host and the port for HTTP with JSON, if `http_port` was given."""
    metrics_address: str | None
    """Where Prometheus metrics are served over HTTP, if `metrics_port` was given."""
    abandoned_work: bool
    """Whether `stop` gave up waiting for work, as for a stuck call. Python waits for it at exit."""

    def __init__(
        self,
        *,
        host: str = "127.0.0.1",
        port: int = 0,
        http_port: int | None = None,
        limits: Limits | None = None,
        device: str | None = None,
        tls_cert: FilePath | None = None,
        tls_key: FilePath | None = None,
        tls_client_ca: FilePath | None = None,
        token: str | None = None,
        metrics_host: str = "127.0.0.1",
        metrics_port: int | None = None,
        max_connection_seconds: float = CONNECTION_SECONDS,
    ) -> None:
        if http_port is not None:
            require("aiohttp", "http", "serving HTTP")
        limits = limits or Limits()
        options = _options(limits) + _age_options(max_connection_seconds)
        host = host.strip("[]")
        credentials = server_credentials(tls_cert, tls_key, tls_client_ca)
        listening.check_port(host, port, "port")
        scoring.configure(
            device=device,
            max_compilations=limits.max_compilations,
            program_bytes=limits.max_program_cache_bytes,
        )
        metrics = Metrics()
        self._admission = Admission(limits)
        evaluator = Evaluator(limits, metrics)
        self._health = health.HealthServicer()
        self._watchdog = Watchdog(limits, partial(set_health, self._health))
        _add_gauges(metrics, self._admission, evaluator, self._watchdog)
        handlers = Handlers(evaluator, self._admission, self._watchdog, metrics)
        guard = None if token is None else TokenGuard(token, handlers)

        self.abandoned_work = False
        self._threads = ThreadPoolExecutor(limits.max_calls + _SPARE_THREADS, "sparescore-call")
        self._server = grpc.server(
            self._threads,
            interceptors=[] if guard is None else [guard],
            options=options,
            maximum_concurrent_rpcs=4 * (limits.max_calls + _SPARE_THREADS),
        )
        handlers.add_to(self._server)
        add_standard_services(self._server, self._health, self._watchdog)
        self.address = join(host, _bind(self._server, join(host, port), credentials))
        self._server.start()
        self._watchdog.start()

        self._http: HttpListener | None = None
        self._metrics_server, self.metrics_address, self.http_address = None, None, None
        self._metrics_lock = threading.Lock()
        try:
            if http_port is not None:
                tls = http_tls(tls_cert, tls_key, tls_client_ca)
                self._serve_http(host, http_port, tls, guard, handlers)
            if metrics_port is not None:
                listening.check_port(metrics_host, metrics_port, "metrics_port")
                self._metrics_server, _ = start_http_server(metrics_port, metrics_host, metrics.registry)
                self.metrics_address = join(metrics_host, self._metrics_server.server_port)
        except BaseException:
            self.stop()
            raise
        risk = exposure(
            tls=credentials is not None, mutual=tls_client_ca is not None, token=token is not None
        )
        if risk and not listening.is_loopback(host):
            log.warning("%s is not a loopback address, and %s", self.address, risk)

    def _serve_http(
        self, host: str, port: int, tls: ssl.SSLContext | None, guard: TokenGuard | None, handlers: Handlers
    ) -> None:
        from sparescore_server.transport.http.listener import HttpListener
        from sparescore_server.transport.http.service import HttpService

        limits = self._admission.limits
        only_loopback = tls is None and guard is None and listening.is_loopback(host)
        service = HttpService(handlers, self._threads, limits, guard, host if only_loopback else None)
        sockets = listening.open_sockets(host, port, "http_port")
        self.http_address = join(host, sockets[0].getsockname()[1])
        self._http = HttpListener(service, sockets, tls, limits.max_call_seconds)

    def stop(self, *, drain_seconds: float = 0) -> None:
        """Take no more calls, give those under way up to `drain_seconds`, and then cancel the rest.

        Another thread may call it meanwhile, to cut the drain short. Work that is still running three seconds
        after it was cancelled is left behind; see `abandoned_work`.
        """
        self._health.enter_graceful_shutdown()
        self._server.stop(drain_seconds + _FLUSH_SECONDS)
        if self._http is not None:
            self._http.drain()
        self._admission.drain(drain_seconds)
        flush_seconds = _FLUSH_SECONDS if drain_seconds else 0
        stopped = self._server.stop(flush_seconds)
        if self._http is not None:
            self._http.stop(flush_seconds)
        stopped.wait()
        self._watchdog.stop()
        self._join_threads()
        with self._metrics_lock:
            if self._metrics_server is not None:
                self._metrics_server.shutdown()
                self._metrics_server.server_close()
                self._metrics_server = None

    def _join_threads(self) -> None:
        if self.abandoned_work:
            return
        # An executor's shutdown has no timeout, so it runs in a thread, whose join has one.
        joining = threading.Thread(target=self._threads.shutdown, daemon=True)
        joining.start()
        joining.join(_STOP_SECONDS)
        if joining.is_alive():
            self.abandoned_work = True
            log.warning("stopping without %d calls whose work did not end", self._admission.calls)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def _options(limits: Limits) -> list[tuple[str, int]]:
    return [
        # Otherwise a second server on this port would share it in silence.
        ("grpc.so_reuseport", 0),
        ("grpc.max_receive_message_length", limits.max_request_bytes),
        # A flow-control window that holds a whole request of the Python client, which saves round trips.
        ("grpc.http2.lookahead_bytes", 2 * MIB),
        ("grpc.http2.max_frame_size", 4 * MIB),
        # Pings free the streams of clients that have vanished, and let clients notice a frozen server.
        ("grpc.keepalive_time_ms", 60_000),
        ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
        ("grpc.http2.max_pings_without_data", 0),
    ]


def _age_options(seconds: float) -> list[tuple[str, int]]:
    if not isinstance(seconds, numbers.Real) or not (seconds == 0 or 0.1 <= seconds <= 86_400):
        cause = f"must be 0, or from 0.1 to 86,400, got {quote(seconds)}"
        raise InputError(cause, field="max_connection_seconds")
    # `grpc.max_connection_age_grace_ms` stays at its default, no limit, so that no open stream is cut.
    return [("grpc.max_connection_age_ms", round(1000 * float(seconds)))] if seconds else []


def _bind(server: grpc.Server, address: str, credentials: grpc.ServerCredentials | None) -> int:
    try:
        return (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
    except RuntimeError:
        raise OSError(f"can't listen on {address}; the port may be in use") from None


def _add_gauges(metrics: Metrics, admission: Admission, evaluator: Evaluator, watchdog: Watchdog) -> None:
    scenarios, scheduler = evaluator.scenarios, evaluator.scheduler
    metrics.watch("open_calls", "Calls and streams that are open.", lambda: admission.calls)
    metrics.watch(
        "queue_bytes", "Requests and replies of the calls that wait or run.", lambda: admission.bytes
    )
    metrics.watch("waiting_calls", "Calls that wait for a turn.", lambda: scheduler.waiting)
    metrics.watch(
        "stuck_calls",
        "Calls whose work goes on long after it should have stopped.",
        lambda: watchdog.stuck_calls,
    )
    metrics.watch("cached_scenarios", "Scenarios in the cache.", lambda: len(scenarios))
    metrics.watch(
        "scenario_cache_bytes", "The estimated size of the cached scenarios.", lambda: scenarios.bytes
    )
