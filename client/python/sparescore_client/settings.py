"""Where a client connects to, and how."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import starmap
from types import ModuleType
from typing import Any, TypedDict

import grpc

from sparescore.errors import InputError, quote
from sparescore.wire.addresses import join, resolve
from sparescore.wire.secrets import FilePath, authorization, read_authority, read_identity
from sparescore_client.errors import Unavailable
from sparescore_client.proxies import is_loopback, proxy_options

_ADDRESS = re.compile(r"(?:\[(?P<bracketed>[^\]\s]+)\]|(?P<host>[^\s:/\[\]]+)):(?P<port>[0-9]{1,5})")
# A server that has frozen or lost power is noticed in twice this time: silence, and then an unanswered ping.
_PING_MS = 20_000
# One attempt to connect gets `connect_seconds`, within these bounds. The upper one is gRPC's default.
_LEAST_ATTEMPT_SECONDS, _MOST_ATTEMPT_SECONDS = 1, 20


class Keywords(TypedDict, total=False):
    """The options of `connect`."""

    timeout: float | None
    connect_seconds: float
    retry_seconds: float
    token: str | None
    tls: bool
    tls_ca: FilePath | None
    tls_cert: FilePath | None
    tls_key: FilePath | None
    tls_name: str | None


@dataclass(frozen=True, kw_only=True)
class ConnectionSettings:
    address: str | Sequence[str]
    timeout: float | None = None
    connect_seconds: float = 5
    retry_seconds: float = 60
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    tls_ca: FilePath | None = None
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    tls_name: str | None = None

    def __post_init__(self) -> None:
        check_seconds(self.connect_seconds, "connect_seconds")
        check_seconds(self.retry_seconds, "retry_seconds")
        if self.timeout is not None:
            check_seconds(self.timeout, "timeout")

    @property
    def name(self) -> str:
        return self.address if isinstance(self.address, str) else ",".join(map(str, self.address))

    def metadata(self) -> tuple[tuple[str, str], ...] | None:
        return None if self.token is None else (("authorization", authorization(self.token)),)

    def open_channel(self, api: ModuleType) -> Any:
        """A channel of `api`, which is `grpc` or `grpc.aio`."""
        if not isinstance(self.address, str | Sequence):
            raise InputError(
                f"expected host:port, or a list of them, got {quote(self.address)}", field="address"
            )
        replicas = [_split(address.strip()) for address in self.name.split(",")]
        target, routing = _route(replicas)
        attempt_seconds = min(max(self.connect_seconds, _LEAST_ATTEMPT_SECONDS), _MOST_ATTEMPT_SECONDS)
        options: list[tuple[str, int | str]] = [
            *routing,
            ("grpc.lb_policy_name", "round_robin"),
            # The server limits the size of replies, so the client needs no limit of its own.
            ("grpc.max_receive_message_length", -1),
            ("grpc.http2.lookahead_bytes", 2**21),
            ("grpc.http2.max_frame_size", 2**22),
            # By default gRPC waits up to two minutes before it looks again for a restarted server.
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1_000),
            # Despite its name, this is the timeout of one attempt to connect.
            ("grpc.min_reconnect_backoff_ms", round(1000 * attempt_seconds)),
            ("grpc.dns_min_time_between_resolutions_ms", 2_000),
            ("grpc.use_local_subchannel_pool", 1),
            # gRPC's own retries keep a copy of each request, and this client has its own.
            ("grpc.enable_retries", 0),
            # Gateways allow pings this often only thanks to `heartbeat.py`.
            ("grpc.keepalive_time_ms", _PING_MS),
            # Which of these two bounds the wait for a ping's answer depends on the version of gRPC.
            ("grpc.keepalive_timeout_ms", _PING_MS),
            ("grpc.http2.ping_timeout_ms", _PING_MS),
            ("grpc.http2.max_pings_without_data", 0),
        ]
        if not (self.tls or self.tls_ca or self.tls_cert or self.tls_key or self.tls_name):
            return api.insecure_channel(target, options)
        key, cert = read_identity(self.tls_cert, self.tls_key) or (None, None)
        authority = None if self.tls_ca is None else read_authority(self.tls_ca)
        if self.tls_name or len(replicas) > 1:
            options.append(("grpc.ssl_target_name_override", self.tls_name or replicas[0][0]))
        return api.secure_channel(target, grpc.ssl_channel_credentials(authority, key, cert), options)


def check_seconds(seconds: Any, name: str) -> float:
    if not isinstance(seconds, numbers.Real) or math.isnan(seconds) or seconds < 0:
        raise InputError(f"must be a number of seconds, at least 0, got {quote(seconds)}", field=name)
    return float(seconds)


def _split(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"]) < 2**16:
        raise InputError(
            f"expected host:port, such as 'localhost:50051', got {quote(address)}", field="address"
        )
    return match["bracketed"] or match["host"], int(match["port"])


def _route(replicas: list[tuple[str, int]]) -> tuple[str, list[tuple[str, int | str]]]:
    """gRPC's target for the replicas, and the channel's options for reaching them through a proxy or not.

    gRPC resolves a single name itself, and again when it changes. A list must be of IP addresses.
    """
    if len(replicas) == 1:
        ((host, port),) = replicas
        return f"dns:///{join(host, port)}", [("grpc.enable_http_proxy", int(not is_loopback(host)))]
    # A replica whose name is unknown counts as down, and the others can serve.
    addresses = {host: resolve(host) for host, _ in replicas}
    found = [(address, port) for host, port in replicas for address in addresses[host]]
    if not found:
        raise Unavailable(
            f"no address is known for {quote(replicas[0][0])} or the others", code="UNAVAILABLE"
        )
    family = "ipv6" if any(":" in address for address, _ in found) else "ipv4"
    if family == "ipv6":  # a list must be all of one family
        found = [(address if ":" in address else f"::ffff:{address}", port) for address, port in found]
    return f"{family}:{','.join(starmap(join, found))}", proxy_options(addresses)
