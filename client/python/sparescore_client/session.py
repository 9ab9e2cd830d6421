"""What a client remembers between calls, and what it does about a failed request.

No request is sent from here, so that the blocking client and the asyncio one share every decision.
"""

from __future__ import annotations

import math
import random
import threading
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import grpc
from cachetools import LRUCache
from google.protobuf.message import DecodeError

from sparescore.scenarios.scenario import Scenario
from sparescore.v1.error_pb2 import Error
from sparescore.v1.reference_pb2 import ScenarioReference
from sparescore.wire.errors import TRAILER, decode_error
from sparescore_client.errors import DeadlineExceeded, ServerError, Unavailable
from sparescore_client.settings import ConnectionSettings, check_seconds

Code = grpc.StatusCode
_MAX_IDS = 4096
_MOST_IN_FULL = 32  # requests in a row that carry a scenario, after one NOT_FOUND
_REQUEST_SECONDS = 86_400.0  # the deadline of a request whose call has no timeout
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
_UNCONNECTED = ("failed to connect to all addresses", "connections to all backends failing")


class Failure(NamedTuple):
    code: grpc.StatusCode
    text: str
    error: Error | None  # None if gRPC or a proxy ended the call, and not the service

    @classmethod
    def of(cls, failed: Any) -> Failure:
        errors = (Error.FromString(x) for key, x in failed.trailing_metadata() or () if key == TRAILER)
        return cls(failed.code(), failed.details() or "", next(errors, None))

    @property
    def limit(self) -> str | None:
        if self.error is not None:
            return self.error.limit or None
        return (
            "max_request_bytes"
            if self.code == Code.RESOURCE_EXHAUSTED and "larger than" in self.text
            else None
        )

    @property
    def unconnected(self) -> bool:
        """Whether the request never left, for want of a connection. gRPC says so only in its text."""
        return self.error is None and self.text.startswith(_UNCONNECTED)

    @property
    def met_renewal(self) -> bool:
        """Whether the request was turned back as its connection had just reached the server's maximum age."""
        return self.error is None and "max_age" in self.text

    @property
    def retryable(self) -> bool:
        if self.error is not None and self.code != Code.CANCELLED:
            return self.error.retryable
        # A server that dies or stops in the middle of a call can look like any of these.
        transient = (Code.UNAVAILABLE, Code.CANCELLED, Code.INTERNAL, Code.UNKNOWN, Code.RESOURCE_EXHAUSTED)
        return self.code in transient and self.limit is None


@dataclass
class Registered:
    """What the servers have said of a scenario."""

    id: str = ""
    reference: bytes = b""  # a `ScenarioReference` with that id
    preferred_candidates: int | None = None
    misses: int = 0  # how often a server did not know the id
    in_full: int = 0  # how many further requests are to carry the scenario


class Session:
    def __init__(self, settings: ConnectionSettings) -> None:
        self.settings = settings
        self.metadata = settings.metadata()
        self.reached = False
        self.closed = False
        self._known: LRUCache[str, Registered] = LRUCache(_MAX_IDS)
        self._lock = threading.Lock()

    def registered(self, scenario: Scenario) -> Registered | None:
        """What a server has said of this scenario, if one has answered for it."""
        with self._lock:
            return self._known.get(scenario.digest)

    def remember(self, scenario: Scenario, scenario_id: str, preferred_candidates: int | None = None) -> None:
        with self._lock:
            known = self._known.get(scenario.digest)
            if known is None:
                known = self._known[scenario.digest] = Registered()
            if known.id != scenario_id:
                known.id, known.reference = scenario_id, ScenarioReference(id=scenario_id).SerializeToString()
            known.preferred_candidates = preferred_candidates or known.preferred_candidates

    def missed(self, scenario: Scenario) -> None:
        """Note that a server did not know the id.

        Replicas take requests in turn, so the repeated request goes to another one, and this one learns nothing.
        Nobody knows how many there are behind a DNS name. So each miss has one more request carry the scenario
        than the last did, until they reach all the way round.
        """
        with self._lock:
            if known := self._known.get(scenario.digest):
                known.in_full = min(known.misses, _MOST_IN_FULL - 1)
                known.misses += 1

    def next_reference(self, scenario: Scenario) -> bytes | None:
        """The id for one new request, or None if it is to carry the scenario."""
        with self._lock:
            known = self._known.get(scenario.digest)
            if known and known.in_full:
                known.in_full -= 1
                return None
            return known.reference if known else None


class RetryBudget:
    """One call's deadline, and its backoff."""

    def __init__(self, session: Session, timeout: float | None) -> None:
        if session.closed:
            raise ServerError("the connection is closed", code="CANCELLED")
        self._session = session
        self._timeout = session.settings.timeout if timeout is None else check_seconds(timeout, "timeout")
        self._deadline = math.inf if self._timeout is None else time.monotonic() + self._timeout
        self._failing_since: float | None = None
        self._pause = 0.0
        self._trying_since = time.monotonic()

    def remaining(self) -> float:
        """The seconds that the next request may take."""
        return min(self._deadline - time.monotonic(), _REQUEST_SECONDS)

    def timeout_left(self) -> float | None:
        """The same, or None if the call has no timeout."""
        return None if self._timeout is None else self.remaining()

    def succeeded(self) -> None:
        self._session.reached = True
        self._failing_since = None
        self._trying_since = time.monotonic()

    def pause(self, failure: Failure) -> float:
        """The seconds to wait before another try. Raises if there should be none."""
        session, now = self._session, time.monotonic()
        session.reached |= failure.error is not None
        if session.closed or not failure.retryable:
            raise self.exception(failure)
        if self._failing_since is None:
            # Time spent waiting for a connection counts. Time that a server spent on the request does not.
            self._failing_since = self._trying_since if failure.unconnected else now
            # The first retry goes at once, as another replica may be there to take it.
            self._pause = 0.0
        else:
            self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        allowed = session.settings.retry_seconds if session.reached else session.settings.connect_seconds
        if failure.met_renewal:  # routine, so it must not fail a call even with retries turned off
            allowed = max(allowed, _LONGEST_PAUSE)
        if now >= self._deadline:
            raise self._late(f"; the last failure: {failure.text}")
        if now >= self._failing_since + allowed:
            raise self.exception(failure)
        # Jitter keeps clients that failed together from coming back together.
        pause = self._pause * random.uniform(0.5, 1)
        return min(pause, self._deadline - now, self._failing_since + allowed - now)

    def exception(self, failure: Failure) -> Exception:
        name, code = self._session.settings.name, failure.code
        if code == Code.INVALID_ARGUMENT and failure.error is not None:
            return decode_error(failure.error)
        if code == Code.UNAVAILABLE:
            return Unavailable(f"can't reach a server at {name}: {failure.text}", code=code.name)
        if code == Code.DEADLINE_EXCEEDED and failure.limit is None and self._timeout is not None:
            return self._late("")
        kind = DeadlineExceeded if code == Code.DEADLINE_EXCEEDED else ServerError
        text = failure.text if failure.error or not failure.limit else f"{failure.text}: {failure.limit}"
        return kind(f"{name} answered {code.name}: {text}", code=code.name, limit=failure.limit)

    def unreadable(self, error: DecodeError) -> ServerError:
        return ServerError(
            f"the reply of {self._session.settings.name} is malformed: {error}", code="INTERNAL"
        )

    def _late(self, more: str) -> DeadlineExceeded:
        message = f"no answer from {self._session.settings.name} within the timeout of {self._timeout:g} s"
        return DeadlineExceeded(message + more, code="DEADLINE_EXCEEDED")
