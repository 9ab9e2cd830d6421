"""What a request is refused for before its body is read."""

from __future__ import annotations

import ipaddress
import re
from contextlib import suppress
from urllib.parse import urlsplit

import grpc
from aiohttp import web

from sparescore.errors import InputError, quote, unknown
from sparescore.wire import SERVICE
from sparescore_server.failures import Refusal
from sparescore_server.transport.http.answers import RPCS

JSON = "application/json"
_PREFIX = f"/{SERVICE}/"
_UNARY = [rpc.name for rpc in RPCS.values() if not (rpc.client_streaming or rpc.server_streaming)]


class Unsupported(Refusal):
    """A request for something that is not offered, where HTTP has a status of its own to say what."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(grpc.StatusCode.UNIMPLEMENTED, message)
        self.status = status


def rpc_name(request: web.BaseRequest) -> str:
    """For the log and the metrics, whose labels a caller must not be able to multiply."""
    name = request.path.removeprefix(_PREFIX)
    return name if name in RPCS else "unknown"


def check_origin(request: web.BaseRequest) -> None:
    """Refuse what a web page has made a browser send. A browser names the page's origin in every POST."""
    origin = request.headers.get("Origin")
    if origin is not None and not (
        origin == f"{request.scheme}://{request.host}" and _is_fixed(request.host)
    ):
        raise Refusal(grpc.StatusCode.PERMISSION_DENIED, f"the origin {quote(origin)} is not allowed")


def check_host(request: web.BaseRequest, own_name: str) -> None:
    """For a server that only loopback guards. A page can point its own name there, which is DNS rebinding."""
    host = request.headers.get("Host")
    if host is not None and not _is_fixed(host, own_name.lower()):
        cause = f"the host {quote(host)} is not allowed without a token or TLS; use localhost"
        raise Refusal(grpc.StatusCode.PERMISSION_DENIED, cause)


def _is_fixed(host: str, *names: str) -> bool:
    """Whether this value of the header `Host` is one that no stranger can point at another address."""
    with suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", *names) or ipaddress.ip_address(name) is not None
    return False


def check_form(request: web.BaseRequest) -> None:
    """Refuse all but a POST of JSON to a unary RPC."""
    rpc = rpc_name(request)
    if rpc not in RPCS:
        if request.path.startswith(_PREFIX):
            raise Unsupported(404, unknown("RPC", request.path.removeprefix(_PREFIX), RPCS))
        cause = f"unknown path {quote(request.path)}; POST to {_PREFIX} and one of {', '.join(_UNARY)}"
        raise Unsupported(404, cause)
    if rpc not in _UNARY:
        raise Unsupported(501, f"{rpc} is a stream, which needs gRPC; HTTP has {', '.join(_UNARY)}")
    if request.method != "POST":
        raise Unsupported(405, f"the method must be POST, got {quote(request.method)}")
    content_type = request.headers.get("Content-Type", "")
    if content_type.partition(";")[0].strip().lower() != JSON:
        raise Unsupported(415, f"Content-Type must be {JSON}, got {quote(content_type)}")
    if (version := request.headers.get("Connect-Protocol-Version", "1")) != "1":
        raise InputError(f"must be 1, got {quote(version)}", field="Connect-Protocol-Version")


def is_gzip(request: web.BaseRequest) -> bool:
    encoding = request.headers.get("Content-Encoding", "identity").lower()
    if encoding not in ("gzip", "identity"):
        raise Unsupported(501, f"Content-Encoding must be gzip or identity, got {quote(encoding)}")
    return encoding == "gzip"


def timeout_seconds(request: web.BaseRequest) -> float | None:
    if (text := request.headers.get("Connect-Timeout-Ms")) is None:
        return None
    if not re.fullmatch(r"[0-9]{1,10}", text):
        cause = f"must be a whole number of at most 10 digits, got {quote(text)}"
        raise InputError(cause, field="Connect-Timeout-Ms")
    return int(text) / 1000
