"""gRPC's health checks and reflection. A caller that stalls in them would hold a thread, so they are watched."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import grpc
from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc

from sparescore.wire import SERVICE
from sparescore_server.calls.watchdog import Watchdog


def set_health(servicer: health.HealthServicer, serving: bool) -> None:
    for service in (health.OVERALL_HEALTH, SERVICE):
        servicer.set(service, HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING)


def add_standard_services(server: grpc.Server, servicer: health.HealthServicer, watchdog: Watchdog) -> None:
    set_health(servicer, True)
    server.add_generic_rpc_handlers([_health_handlers(servicer, watchdog)])
    reflection_pb2_grpc.add_ServerReflectionServicer_to_server(_WatchedReflection(watchdog), server)


def _health_handlers(servicer: health.HealthServicer, watchdog: Watchdog) -> grpc.GenericRpcHandler:
    """They take streams of requests, as in `handlers.py`, so that the wait for the request can be watched."""

    def receive(rpc: str, requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
        with watchdog.watching(rpc, context):
            request = next(requests, None)
        if request is None:
            context.abort(grpc.StatusCode.UNIMPLEMENTED, f"{rpc} needs a request")
        return request

    def check(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
        return servicer.Check(receive("Check", requests, context), context)

    def watch(requests: Iterator[Any], context: grpc.ServicerContext, send: Callable[[Any], None]) -> None:
        servicer.Watch(receive("Watch", requests, context), _ClosingApart(context), send)

    # gRPC then passes `send`, and a watcher holds no thread while it waits for a change.
    watch.experimental_non_blocking = True  # type: ignore[attr-defined]
    codecs = HealthCheckRequest.FromString, HealthCheckResponse.SerializeToString
    handlers = {
        "Check": grpc.stream_unary_rpc_method_handler(check, *codecs),
        "Watch": grpc.stream_stream_rpc_method_handler(watch, *codecs),
    }
    return grpc.method_handlers_generic_handler(health.SERVICE_NAME, handlers)


class _ClosingApart(NamedTuple):
    """A watcher's context, whose end is not handled in gRPC's one serving thread.

    The servicer holds a lock while it sends a change, which needs that thread, and a watcher's end takes that lock.
    """

    context: grpc.ServicerContext

    def add_callback(self, callback: Callable[[], None]) -> bool:
        return self.context.add_callback(threading.Thread(target=callback, daemon=True).start)


class _WatchedReflection(reflection.ReflectionServicer):
    def __init__(self, watchdog: Watchdog) -> None:
        super().__init__([SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME])
        self._watchdog = watchdog

    def ServerReflectionInfo(self, requests: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        with self._watchdog.watching("ServerReflectionInfo", context) as call:
            for reply in super().ServerReflectionInfo(requests, context):
                call.begin_sending()
                yield reply
                call.begin_receiving()
