"""A walk on a server, for the blocking client."""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any

import grpc
import numpy as np
from jaxtyping import Int

from jaxcore.running.sparse import SparseBatch
from sparescore.common.interrupts import ctrl_c_held
from sparescore.scores import Scores
from sparescore.walking.walk import ByPoint, Position, Walk
from sparescore_client.heartbeat import Heartbeat
from sparescore_client.session import Failure
from sparescore_client.steps import STREAM_ENDED, StepCall, WalkCopy


class RemoteWalk(Walk):
    """If its stream breaks or is closed, the next step starts another from the client's own copy of the stock."""

    def __init__(self, copy: WalkCopy, rpc: Callable[..., Any], heartbeat: Heartbeat) -> None:
        super().__init__(copy.scenario, copy.start)
        self._copy, self._rpc, self._heartbeat = copy, rpc, heartbeat
        self._stream: _Stream | None = None
        self._run(copy.call_to_start())

    @property
    def scores(self) -> Scores:
        assert self._here.scores is not None
        return self._here.scores

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream, self._copy.is_on_server = None, False

    @property
    def _here(self) -> Position:
        return self._copy.here

    def _changes(self, delta: int) -> ByPoint:
        self._run(self._copy.call_for_changes())
        return self._copy.changes(delta)

    def _best(self, k: int, delta: int) -> Int[np.ndarray, " points"]:
        self._run(self._copy.call_for_best(k, delta))
        return self._copy.best(k, delta)

    def _apply(self, move: SparseBatch) -> None:
        self._run(self._copy.call_to_move(move))

    def _run(self, call: StepCall | None) -> None:
        while call is not None and call.pieces:
            piece = call.take()
            try:
                if self._stream is None:
                    self._stream = _Stream(self._rpc, call.session.metadata)
                with self._heartbeat:
                    outcome = self._stream.exchange(call.encode(piece), call.budget.timeout_left())
                pause = call.settle(piece, outcome)
            finally:
                if not self._copy.is_on_server:
                    self.close()
            if pause:
                time.sleep(pause)


class _Stream:
    def __init__(self, rpc: Callable[..., Any], metadata: Any) -> None:
        self._requests: SimpleQueue[bytes | None] = SimpleQueue()
        with ctrl_c_held():
            self._replies = rpc(iter(self._requests.get, None), metadata=metadata)
            # Also when the walk is just dropped. That ends the requests, on which the server ends the stream.
            self._end = weakref.finalize(self, self._requests.put, None)

    def exchange(self, request: bytes, seconds: float | None) -> bytes | Failure:
        """gRPC has deadlines only for a whole stream, so a timer cancels one that takes too long over a reply."""
        with ExitStack() as at_end:
            if seconds is not None:
                timer = threading.Timer(seconds, self._replies.cancel)
                at_end.callback(timer.cancel)
                timer.start()
            self._requests.put(request)
            try:
                return next(self._replies, STREAM_ENDED)
            except grpc.RpcError as error:
                return Failure.of(error)

    def close(self) -> None:
        self._replies.cancel()
        self._end()
