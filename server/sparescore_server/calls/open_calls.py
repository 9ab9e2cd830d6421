"""An open call: what it is waiting for, and until when it may."""

from __future__ import annotations

import threading
import time
from enum import Enum
from typing import NamedTuple

from sparescore_server.context import CallContext
from sparescore_server.failures import Refusal, log_failure, too_late


class Stage(Enum):
    """Each value is what the log says of a call that is cancelled for staying too long in that stage."""

    RECEIVING = "no request arrived"
    WORKING = "the work is stuck, and did not end"
    SENDING = "the caller did not read its reply"
    IDLE = "another call needs the place of this stream, which sent nothing"


class Phase(NamedTuple):
    """One value, so that another thread never sees a new stage with the old deadline."""

    stage: Stage
    deadline: float


# A reply that is ready only at the deadline, or that says the deadline has passed, must still get out.
_LEAST_SENDING_SECONDS = 1.0


class OpenCall:
    """Made by the thread that serves the call. Other threads may read it, and may `cancel` it."""

    def __init__(self, rpc: str, context: CallContext, max_seconds: float) -> None:
        self.rpc = rpc
        self.context = context
        self.thread = threading.get_ident()  # the thread that does the call's work
        self.opened = time.monotonic()
        self.cancelled_for: Refusal | None = None
        self.peer = context.peer()  # gRPC forgets it once the caller's deadline has passed
        self._max_seconds = max_seconds
        self.begin_receiving()

    def begin_receiving(self) -> None:
        self.phase = Phase(Stage.RECEIVING, time.monotonic() + self._max_seconds)

    def begin_work(self, started: float) -> None:
        self.thread = threading.get_ident()
        self.phase = Phase(Stage.WORKING, started + self._max_seconds)

    def begin_sending(self) -> None:
        self.phase = Phase(Stage.SENDING, max(self.phase.deadline, time.monotonic() + _LEAST_SENDING_SECONDS))

    def begin_idling(self) -> None:
        self.phase = Phase(Stage.IDLE, time.monotonic() + self._max_seconds)

    def cancel(self, stage: Stage) -> None:
        """The caller sees CANCELLED: gRPC lets only the call's own thread choose a status, and that is blocked."""
        if self.cancelled_for is None:
            self.cancelled_for = refusal = too_late(f"{stage.value} within", self._max_seconds)
            log_failure(self.rpc, self.peer, time.monotonic() - self.opened, refusal.error, refusal)
            self.context.cancel()
