"""The sparescore gRPC server."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sparescore_server.limits import Limits

if TYPE_CHECKING:
    from sparescore_server.server import Server

__all__ = ["Limits", "Server"]


def __getattr__(name: str) -> Any:
    # `sparescore --help` lists the limits, and must not wait for gRPC and JAX to load.
    if name != "Server":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sparescore_server.server import Server

    return Server
