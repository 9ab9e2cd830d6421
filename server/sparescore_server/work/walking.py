"""The walk of one `Neighbours` stream."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from jaxcore.running.sparse import SparseBatch
from sparescore import scoring
from sparescore.errors import InputError
from sparescore.options import Options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.walking.checking import Start
from sparescore.walking.demands import Demands
from sparescore.walking.local import LocalWalk
from sparescore.wire import walks as wire
from sparescore.wire.framing import Part
from sparescore_server.calls.admission import Ticket
from sparescore_server.metrics import Metrics
from sparescore_server.work.scheduler import Scheduler


class ServedWalk:
    def __init__(self, keep: Callable[[int], None], scheduler: Scheduler, metrics: Metrics) -> None:
        """`keep` is told how many bytes the stream holds between its requests, and may refuse them."""
        self._keep, self._scheduler, self._metrics = keep, scheduler, metrics
        self._walk: LocalWalk | None = None
        self._checkpoint: Callable[[], None] = lambda: None  # that of the request in hand

    def start(self, scenario: Scenario, start: Start, ticket: Ticket) -> None:
        demands = Demands(ScoredModel.of(scenario))
        # The walk keeps its scenario alive, also once the cache has forgotten it.
        self._keep(demands.nbytes + scoring.held_bytes(scenario))
        self._checkpoint = ticket.checkpoint
        try:
            self._walk = LocalWalk(scenario, start, demands, lambda x: self._turn(scenario, start.options, x))
        except InputError:
            self.end()
            raise

    def step(
        self, move: list[np.ndarray], wanted: wire.Wanted, ticket: Ticket, *, with_id: bool
    ) -> list[Part]:
        if (walk := self._walk) is None:
            raise InputError("is missing, and this stream has no walk", field="start")
        ticket.reserve_reply(wire.reply_bytes(walk.scenario.shape, wanted))
        self._checkpoint = ticket.checkpoint
        if any(map(len, move)):
            walk.apply(*move)
        return wire.encode_reply(walk, wanted, with_id=with_id)

    def end(self) -> None:
        self._walk = None
        self._keep(0)

    @contextmanager
    def _turn(self, scenario: Scenario, options: Options, batch: SparseBatch) -> Iterator[Callable[[], None]]:
        with self._scheduler.turn_for_whole(scenario, batch, options, self._checkpoint):
            self._checkpoint()
            yield self._checkpoint
        self._metrics.count_candidates(options.method, len(batch))
