"""What a client knows of a walk on a server, and the call for each of its steps. No request is sent from here."""

from __future__ import annotations

import grpc
import numpy as np
from jaxtyping import Int

from jaxcore.running.sparse import SparseBatch
from sparescore.scenarios.scenario import Scenario
from sparescore.v1.evaluator_pb2 import NeighboursResponse
from sparescore.walking.checking import Start
from sparescore.walking.walk import ByPoint, Position
from sparescore.wire import walks as wire
from sparescore.wire.walks import Wanted
from sparescore_client.calls import Piece, ScenarioCall
from sparescore_client.session import Failure, Session

_CODES = {code.value[0]: code for code in grpc.StatusCode}
STREAM_ENDED = Failure(grpc.StatusCode.UNAVAILABLE, "the server has ended the stream", None)


class WalkCopy:
    """All that it takes to go on at any server, and what the last reply has told of the present allocation.

    A search asks much the same at every step. So a move asks along for what was wanted before it, and a step
    takes one round trip.
    """

    def __init__(self, session: Session, timeout: float | None, scenario: Scenario, start: Start) -> None:
        self.session, self.timeout, self.scenario, self.start = session, timeout, scenario, start
        self.here = Position(start.stock)
        self.is_on_server = False
        self._told, self._best = Wanted({}, False), dict[int, Int[np.ndarray, " points"]]()
        self._usual: dict[int, int] = {}  # the last k for each delta
        self._asked_best = self._asked_all = False  # since the last move

    def call_to_start(self) -> StepCall:
        return StepCall(self, None, Wanted({}, False))

    def call_to_move(self, move: SparseBatch) -> StepCall:
        wanted = Wanted(dict(self._usual) if self._asked_best else {}, self._asked_all)
        self._asked_best = self._asked_all = False
        return StepCall(self, move, wanted)

    def call_for_best(self, k: int, delta: int) -> StepCall | None:
        """None if `best` can answer already."""
        self._asked_best, self._usual[delta] = True, min(k, self.here.held.size)
        if self._usual[delta] <= self._told.best.get(delta, -1):
            return None
        return StepCall(self, None, Wanted({**self._told.best, **self._usual}, False))

    def call_for_changes(self) -> StepCall | None:
        self._asked_all = True
        return None if self.here.changes else StepCall(self, None, self._told._replace(all_gains=True))

    def best(self, k: int, delta: int) -> Int[np.ndarray, " points"]:
        return self._best[delta][:k]

    def changes(self, delta: int) -> ByPoint:
        return self.here.changes[delta]

    def take(self, move: SparseBatch | None, wanted: Wanted, reply: wire.Reply) -> None:
        here = self.here if move is None else self.here.after(move)
        here.scores, here.changes = reply.scores, here.changes | reply.changes
        self.here, self._told, self._best, self.is_on_server = here, wanted, reply.best, True


class StepCall(ScenarioCall[None]):
    """One request of the stream. Whoever sends it must drop a stream on which the walk is not `is_on_server`."""

    rpc = "Neighbours"

    def __init__(self, copy: WalkCopy, move: SparseBatch | None, wanted: Wanted) -> None:
        super().__init__(copy.session, copy.timeout, copy.scenario)
        self._copy, self._move, self._wanted = copy, move, wanted
        self._starts = False

    def encode(self, piece: Piece) -> bytes:
        """Until the reply has been read, nobody knows where the server's walk stands."""
        copy, step = self._copy, wire.encode_step(self._move, self._wanted)
        self._starts, copy.is_on_server = not copy.is_on_server, False
        if not self._starts:
            return step
        return b"".join(
            [*wire.encode_start(self.reference(piece), copy.start._replace(stock=copy.here.held)), step]
        )

    def settle(self, piece: Piece, outcome: bytes | Failure) -> float:
        """Take in what came of the request. Returns the seconds to wait, if it must be sent again."""
        if isinstance(outcome, Failure):
            # A stream may have broken long ago, while it was idle. That is no failure of this call.
            if (
                not self._starts
                and outcome.retryable
                and self.budget.remaining() > 0
                and not self.session.closed
            ):
                self.pieces.appendleft(piece)
                return 0
            return self.failed(piece, outcome)
        with self.reading():
            message = NeighboursResponse.FromString(outcome)
        if not message.HasField("error"):
            self.answered(piece, outcome)
            return 0
        code = _CODES.get(message.error.code, grpc.StatusCode.UNKNOWN)
        self._copy.is_on_server = code == grpc.StatusCode.INVALID_ARGUMENT and not self._starts
        return self.failed(piece, Failure(code, message.error.message, message.error))

    def decode(self, piece: Piece, reply: bytes) -> None:
        message = NeighboursResponse.FromString(reply)
        if self._starts:
            self.session.remember(self.scenario, message.scenario_id)
        self._copy.take(
            self._move, self._wanted, wire.decode_reply(message, self.scenario.shape, self._wanted)
        )

    def result(self) -> None:
        return None
