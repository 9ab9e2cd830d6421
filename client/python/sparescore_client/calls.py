"""A call as a queue of pieces, each one request. A client only has to send them and hand back the replies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, Generic, NamedTuple, TypeVar

import grpc
from google.protobuf.message import DecodeError

from sparescore.scenarios.scenario import Scenario
from sparescore.v1.reference_pb2 import ScenarioReference
from sparescore.wire.grids import Block
from sparescore_client.session import Failure, RetryBudget, Session

Result = TypeVar("Result")


class Piece(NamedTuple):
    block: Block | None = None  # which part of the call this is; None if the call is not cut
    with_content: bool = False  # the server has said that it doesn't know the scenario's id


class RemoteCall(ABC, Generic[Result]):
    rpc: ClassVar[str]

    def __init__(self, session: Session, timeout: float | None) -> None:
        self.budget = RetryBudget(session, timeout)
        self.pieces = deque([Piece()])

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
        self.budget.succeeded()
        with self.reading():
            self.decode(piece, reply)

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except DecodeError as error:
            raise self.budget.unreadable(error) from None

    def failed(self, piece: Piece, failure: Failure) -> float:
        """Queue the piece again, and say how many seconds to wait. Raises if the call is lost."""
        pause = self.budget.pause(failure)
        self.pieces.appendleft(piece)
        return pause


class ScenarioCall(RemoteCall[Result]):
    """A call whose requests name a scenario: by its id if a server has given one, and else in full."""

    def __init__(self, session: Session, timeout: float | None, scenario: Scenario) -> None:
        super().__init__(session, timeout)
        self.session = session
        self.scenario = scenario
        self._content: bytes | None = None

    def reference(self, piece: Piece) -> bytes:
        if not piece.with_content and (reference := self.session.next_reference(self.scenario)):
            return reference
        if self._content is None:
            self._content = ScenarioReference(content=self.scenario.to_message()).SerializeToString()
        return self._content

    def failed(self, piece: Piece, failure: Failure) -> float:
        if failure.code == grpc.StatusCode.NOT_FOUND and not piece.with_content:
            self.session.missed(self.scenario)
            self.pieces.appendleft(piece._replace(with_content=True))
            return 0
        return super().failed(piece, failure)
