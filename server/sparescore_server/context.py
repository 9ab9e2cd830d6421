"""What the server needs to know of a call's transport."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import grpc


class CallContext(Protocol):
    """The part of gRPC's `ServicerContext` that the handlers use. A call over HTTP offers it too."""

    def peer(self) -> str:
        """The caller's address. gRPC forgets it at the caller's deadline, so read it early."""

    def is_active(self) -> bool:
        """Whether the caller still waits for the reply."""

    def time_remaining(self) -> float:
        """The seconds until the caller's deadline."""

    def add_callback(self, callback: Callable[[], None]) -> bool:
        """Have it called once the reply has left or the call has failed. False if it never will be."""

    def cancel(self) -> None:
        """End the call from another thread."""

    def abort_with_status(self, status: grpc.Status) -> None:
        """End the call from its own thread, by raising."""
