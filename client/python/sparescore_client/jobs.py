"""A call as a queue of pieces, each one request. A client only has to send them and hand back the replies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar, Generic, NamedTuple, TypeVar

import grpc
from google.protobuf.message import DecodeError

from sparescore.batch import Batch
from sparescore.errors import InputError
from sparescore.scenarios.scenario import Scenario
from sparescore.v1.reference_pb2 import ScenarioReference
from sparescore_client.session import Failure, Patience, Session

Result = TypeVar("Result")

# Pieces under way at once: one being sent, one being read, and two being computed.
WINDOW = 4
# The limits that a smaller piece may meet, and how many pieces to cut one into that has not.
_CUTS = {"max_request_bytes": 2, "max_reply_bytes": 2, "max_queue_bytes": 2, "max_call_seconds": 16}


class Piece(NamedTuple):
    start: int
    stop: int
    with_content: bool = False  # the server has said that it doesn't know the scenario's id


class Job(ABC, Generic[Result]):
    rpc: ClassVar[str]

    def __init__(self, session: Session, timeout: float | None) -> None:
        self.patience = Patience(session, timeout)
        self.pieces = deque([Piece(0, 0)])

    @property
    def window(self) -> int:
        """How many pieces may be under way now."""
        return 1

    @abstractmethod
    def encode(self, piece: Piece) -> bytes: ...

    @abstractmethod
    def decode(self, piece: Piece, reply: bytes) -> None: ...

    @abstractmethod
    def result(self) -> Result: ...

    def take(self) -> Piece:
        return self.pieces.popleft()

    def answered(self, piece: Piece, reply: bytes) -> None:
        self.patience.succeeded()
        try:
            self.decode(piece, reply)
        except DecodeError as error:
            raise self.patience.unreadable(error) from None

    def failed(self, piece: Piece, failure: Failure) -> float:
        """Queue the piece again, and say how many seconds to wait. Raises if the call is lost."""
        pause = self.patience.pause(failure)
        self.pieces.appendleft(piece)
        return pause


class BatchJob(Job[Result]):
    """A job on the candidates of a scenario."""

    def __init__(self, session: Session, timeout: float | None, scenario: Scenario, batch: Batch) -> None:
        super().__init__(session, timeout)
        self.session = session
        self.scenario = scenario
        self.batch = batch
        self._content: bytes | None = None
        self._most = len(batch)  # candidates in a piece; it falls when the server finds one too large

    @property
    def window(self) -> int:
        # Until the id is known every piece would carry the whole scenario.
        return WINDOW if self.session.reference(self.scenario) else 1

    def reference(self, piece: Piece) -> bytes:
        if not piece.with_content and (known := self.session.reference(self.scenario)):
            return known
        if self._content is None:
            self._content = ScenarioReference(content=self.scenario.to_message()).SerializeToString()
        return self._content

    def take(self) -> Piece:
        piece = self.pieces.popleft()
        if piece.stop - piece.start > self._most:
            self.pieces.appendleft(Piece(piece.start + self._most, piece.stop))
            return piece._replace(stop=piece.start + self._most)
        return piece

    def failed(self, piece: Piece, failure: Failure) -> float:
        count = piece.stop - piece.start
        if failure.code == grpc.StatusCode.NOT_FOUND and not piece.with_content:
            self.pieces.appendleft(piece._replace(with_content=True))
            return 0
        if failure.limit in _CUTS and not failure.retryable and count > 1:
            self._most = min(self._most, -(-count // _CUTS[failure.limit]))
            self.pieces.appendleft(piece)
            return 0
        try:
            return super().failed(piece, failure)
        except InputError as error:
            raise (
                error if error.candidate is None else error.replace(candidate=piece.start + error.candidate)
            ) from None
