"""A running server."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from sparescore import scoring
from sparescore.wire import SERVICE
from sparescore.wire.secrets import FilePath
from sparescore_server import listening
from sparescore_server.admission import Admission
from sparescore_server.evaluator import Evaluator
from sparescore_server.failures import log
from sparescore_server.handlers import Handlers
from sparescore_server.limits import MIB, Limits
from sparescore_server.metrics import Metrics
from sparescore_server.security import TokenGuard, exposure, server_credentials

_SPARE_THREADS = 16  # so that a full server can still refuse calls, and answer health checks
_FLUSH_SECONDS = 0.25


class Server:
    """A server in this process, which listens from the moment it is made. Port 0 picks a free one.

        with Server() as server, connect(server.address) as scorer:
            scores = scorer.score(scenario, stock)

    `tls_cert`, `tls_key` and `tls_client_ca` are PEM files; the last asks clients for certificates. `device`
    and the limits on compiling hold for the whole process.
    """

    address: str
    """The host and the port that it listens on."""
    metrics_address: str | None
    """Where Prometheus metrics are served over HTTP, if `metrics_port` was given."""

    def __init__(
        self,
        *,
        host: str = "127.0.0.1",
        port: int = 0,
        limits: Limits | None = None,
        device: str | None = None,
        tls_cert: FilePath | None = None,
        tls_key: FilePath | None = None,
        tls_client_ca: FilePath | None = None,
        token: str | None = None,
        metrics_host: str = "127.0.0.1",
        metrics_port: int | None = None,
    ) -> None:
        limits = limits or Limits()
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
        _watch(metrics, self._admission, evaluator)
        handlers = Handlers(evaluator, self._admission, metrics)

        self._threads = ThreadPoolExecutor(limits.max_calls + _SPARE_THREADS, "sparescore-call")
        self._server = grpc.server(
            self._threads,
            interceptors=[] if token is None else [TokenGuard(token, handlers)],
            options=_options(limits),
            maximum_concurrent_rpcs=4 * (limits.max_calls + _SPARE_THREADS),
        )
        handlers.add_to(self._server)
        self._health = _add_standard_services(self._server)
        self.address = listening.join(host, _bind(self._server, listening.join(host, port), credentials))
        self._server.start()

        self._http, self.metrics_address = None, None
        self._http_lock = threading.Lock()
        try:
            if metrics_port is not None:
                listening.check_port(metrics_host, metrics_port, "metrics_port")
                self._http, _ = start_http_server(metrics_port, metrics_host, metrics.registry)
                self.metrics_address = listening.join(metrics_host, self._http.server_port)
        except BaseException:
            self.stop()
            raise
        risk = exposure(
            tls=credentials is not None, mutual=tls_client_ca is not None, token=token is not None
        )
        if risk and not listening.is_loopback(host):
            log.warning("%s is not a loopback address, and %s", self.address, risk)

    def stop(self, *, drain_seconds: float = 0) -> None:
        """Take no more calls, give those under way up to `drain_seconds`, and then cancel the rest.

        Another thread may call it meanwhile, to cut the drain short.
        """
        self._health.enter_graceful_shutdown()
        self._server.stop(drain_seconds + _FLUSH_SECONDS)
        self._admission.drain(drain_seconds)
        self._server.stop(_FLUSH_SECONDS if drain_seconds else 0).wait()
        self._threads.shutdown()
        with self._http_lock:
            if self._http is not None:
                self._http.shutdown()
                self._http.server_close()
                self._http = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def _options(limits: Limits) -> list[tuple[str, int]]:
    return [
        # Otherwise a second server on this port would share it in silence.
        ("grpc.so_reuseport", 0),
        ("grpc.max_receive_message_length", limits.max_request_bytes),
        # A piece arrives whole, without waiting for the receiver to ask for more.
        ("grpc.http2.lookahead_bytes", 2 * MIB),
        ("grpc.http2.max_frame_size", 4 * MIB),
        # Pings free the streams of clients that have vanished, and let clients notice a frozen server.
        ("grpc.keepalive_time_ms", 60_000),
        ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
        ("grpc.http2.max_pings_without_data", 0),
    ]


def _bind(server: grpc.Server, address: str, credentials: grpc.ServerCredentials | None) -> int:
    try:
        return (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
    except RuntimeError:
        raise OSError(f"can't listen on {address}; the port may be in use") from None


def _add_standard_services(server: grpc.Server) -> health.HealthServicer:
    servicer = health.HealthServicer()
    servicer.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(servicer, server)
    reflection.enable_server_reflection([SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    return servicer


def _watch(metrics: Metrics, admission: Admission, evaluator: Evaluator) -> None:
    scenarios, scheduler = evaluator.scenarios, evaluator.scheduler
    metrics.watch("open_calls", "Calls and streams that are open.", lambda: admission.calls)
    metrics.watch(
        "queue_bytes", "Requests and replies of the calls that wait or run.", lambda: admission.bytes
    )
    metrics.watch("waiting_calls", "Calls that wait for a turn.", lambda: scheduler.waiting)
    metrics.watch("cached_scenarios", "Scenarios in the cache.", lambda: len(scenarios))
    metrics.watch(
        "scenario_cache_bytes", "The estimated size of the cached scenarios.", lambda: scenarios.bytes
    )
