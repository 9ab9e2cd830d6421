"""The job behind `score`."""

from __future__ import annotations

from collections import deque

from sparescore.batch import Batch
from sparescore.options import Options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, blank_scores
from sparescore.wire import scores as wire
from sparescore_client.jobs import BatchJob, Piece
from sparescore_client.session import Session
from sparescore_client.splitting import cuts


class ScoreJob(BatchJob[Scores]):
    rpc = "Score"

    def __init__(
        self, session: Session, timeout: float | None, scenario: Scenario, batch: Batch, options: Options
    ) -> None:
        super().__init__(session, timeout, scenario, batch)
        self._options = options
        self._scores = blank_scores(len(batch), scenario.shape, options.method, options.detail)
        reply_bytes = wire.candidate_reply_bytes(scenario.shape, options.detail)
        self.pieces = deque(Piece(start, stop) for start, stop in cuts(batch, reply_bytes))

    def encode(self, piece: Piece) -> bytes:
        return wire.encode_request(
            self.reference(piece), self.batch.piece(piece.start, piece.stop), self._options
        )

    def decode(self, piece: Piece, reply: bytes) -> None:
        scenario_id = wire.decode_reply(reply, self._scores, piece.start, piece.stop, self._options.detail)
        self.session.remember(self.scenario, scenario_id)

    def result(self) -> Scores:
        return self._scores
