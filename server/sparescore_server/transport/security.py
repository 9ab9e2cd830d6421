"""TLS, mutual TLS and the bearer token."""

from __future__ import annotations

import hmac
import ssl
from collections.abc import Callable, Iterator
from typing import Any

import grpc

from sparescore.errors import InputError
from sparescore.wire.secrets import FilePath, authorization, read_authority, read_identity
from sparescore_server.failures import Refusal, abort
from sparescore_server.transport.handlers import Handlers


def server_credentials(
    cert: FilePath | None, key: FilePath | None, client_ca: FilePath | None
) -> grpc.ServerCredentials | None:
    identity = read_identity(cert, key)
    if identity is None:
        if client_ca is not None:
            raise InputError("needs the server's own tls_cert and tls_key too", field="tls_client_ca")
        return None
    authority = None if client_ca is None else read_authority(client_ca)
    return grpc.ssl_server_credentials([identity], authority, require_client_auth=authority is not None)


def http_tls(
    cert: FilePath | None, key: FilePath | None, client_ca: FilePath | None
) -> ssl.SSLContext | None:
    """The same for HTTP, from files that `server_credentials` has checked."""
    if cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    if client_ca is not None:
        context.load_verify_locations(client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def exposure(*, tls: bool, mutual: bool, token: bool) -> str | None:
    """What is wrong with listening beyond loopback like this, if anything."""
    if not tls and not token:
        return "has no TLS and no token: anyone who can reach it can use it, and read its traffic"
    if not tls:
        return "has no TLS: its token and its traffic can be read on the way"
    if not mutual and not token:
        return "has no token and no client certificates: anyone who can reach it can use it"
    return None


class TokenGuard(grpc.ServerInterceptor):
    """Refuses a call without the token, before its request is read. Health checks need none."""

    def __init__(self, token: str, handlers: Handlers) -> None:
        self._expected = authorization(token).encode()
        self._handlers = handlers

    def refusal(self, given: str) -> Refusal | None:
        """Why a call with this `authorization` header is refused, if it is."""
        # The scheme's name is not case-sensitive.
        given = given[:7].capitalize() + given[7:]
        if hmac.compare_digest(given.encode(errors="backslashreplace"), self._expected):
            return None
        cause = "the bearer token is wrong" if given else "this server needs a bearer token"
        return Refusal(grpc.StatusCode.UNAUTHENTICATED, cause)

    def intercept_service(self, continuation: Callable[[Any], Any], details: Any) -> Any:
        handler = continuation(details)
        refusal = self.refusal(dict(details.invocation_metadata).get("authorization", ""))
        if handler is None or refusal is None or details.method.startswith("/grpc.health.v1.Health/"):
            return handler

        def refuse(requests: Iterator[bytes], context: grpc.ServicerContext) -> None:
            abort(context, self._handlers.report(details.method.rpartition("/")[2], context.peer(), refusal))

        return grpc.stream_unary_rpc_method_handler(refuse)
