"""The call behind `score`."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from sparescore.batch import Changes, DenseBatch, check_batch
from sparescore.errors import InputError
from sparescore.options import Options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, blank_scores
from sparescore.variants import Variants, check_variants, warn_of_variants
from sparescore.wire import scores as wire
from sparescore.wire.grids import Block, Grid
from sparescore_client.calls import Piece, ScenarioCall
from sparescore_client.session import Failure, Session
from sparescore_client.splitting import TILE, cuts, has_heavier_variants

# Pieces under way at once: one being sent, one being read, and two being computed.
_WINDOW = 4
# A piece that one of these limits refuses is cut into this many, and sent again.
_CUTS = {"max_request_bytes": 2, "max_reply_bytes": 2, "max_queue_bytes": 2, "max_call_seconds": 16}


def check_grid(
    scenario: Scenario, stock: ArrayLike | Changes, variants: Variants | None, options: Options
) -> Grid:
    batch = check_batch(scenario, stock)
    checked = check_variants(scenario, variants, batch, options)
    warn_of_variants(scenario, checked, stacklevel=4)
    return Grid(batch, checked)


class ScoreCall(ScenarioCall[Scores]):
    """A large call on a new scenario begins with an empty batch, whose reply says what size the server likes.

    That request is the piece without a block.
    """

    rpc = "Score"

    def __init__(
        self, session: Session, timeout: float | None, scenario: Scenario, grid: Grid, options: Options
    ) -> None:
        super().__init__(session, timeout, scenario)
        self._grid = grid
        # The candidates and the variants in a piece. They fall when the server finds one too large.
        self._most = [len(axis) for axis in grid.whole]
        self._options = options
        self._scores = blank_scores(grid.leading_axes, scenario.axes, options.method, options.detail)
        known = session.registered(scenario)
        preferred = known.preferred_candidates if known else None
        pieces = self._cut(preferred or 1)
        if preferred or len(pieces) == 1:
            self.pieces = pieces

    @property
    def window(self) -> int:
        # One at a time until a reply gives the scenario's id, or each piece would carry the whole scenario.
        return _WINDOW if self.session.registered(self.scenario) else 1

    def take(self) -> Piece:
        piece = self.pieces.popleft()
        if (block := piece.block) is None:
            return piece
        for name, whole, most in zip(Block._fields, block, self._most, strict=True):
            if len(whole) > most:
                self.pieces.appendleft(Piece(block._replace(**{name: whole[most:]})))
                block = block._replace(**{name: whole[:most]})
        return piece._replace(block=block)

    def failed(self, piece: Piece, failure: Failure) -> float:
        block = piece.block
        if failure.limit in _CUTS and not failure.retryable and block is not None and block.size > 1:
            by_variant = len(block.variants) > 1 and has_heavier_variants(self._grid.part(block))
            axis = int(by_variant or len(block.candidates) == 1)
            self._most[axis] = min(self._most[axis], -(-len(block[axis]) // _CUTS[failure.limit]))
            self.pieces.appendleft(piece)
            return 0
        try:
            return super().failed(piece, failure)
        except InputError as error:
            if error.candidate is None or block is None:
                raise
            raise error.replace(candidate=block.candidates.start + error.candidate) from None

    def encode(self, piece: Piece) -> bytes:
        if piece.block is None:
            part = Grid(DenseBatch(np.zeros((0, *self.scenario.shape), np.uint8), 0))
        else:
            part = self._grid.part(piece.block)
        return wire.encode_request(self.reference(piece), part, self._options)

    def decode(self, piece: Piece, reply: bytes) -> None:
        place = (slice(0),) if piece.block is None else self._grid.place(piece.block)
        scenario_id, stated = wire.decode_reply(reply, self._scores, place, self._options.detail)
        preferred = stated or TILE  # a server of an earlier release states no preferred size
        self.session.remember(self.scenario, scenario_id, preferred)
        if piece.block is None:
            self.pieces = self._cut(preferred)

    def result(self) -> Scores:
        return self._scores

    def _cut(self, preferred: int) -> deque[Piece]:
        reply_bytes = wire.candidate_reply_bytes(self.scenario.axes, self._options.detail)
        return deque(map(Piece, cuts(self._grid, reply_bytes, preferred)))
