"""The Python client of a sparescore server. It never imports JAX."""

from sparescore_client.aio import AsyncClient, connect_async
from sparescore_client.client import Client, connect
from sparescore_client.errors import DeadlineExceeded, ServerError, Unavailable
from sparescore_client.info import ServerInfo

__all__ = [
    "AsyncClient",
    "Client",
    "DeadlineExceeded",
    "ServerError",
    "ServerInfo",
    "Unavailable",
    "connect",
    "connect_async",
]
