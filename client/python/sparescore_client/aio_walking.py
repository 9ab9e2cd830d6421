"""A walk on a server, for the asyncio client."""

from __future__ import annotations

import asyncio
import weakref
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Self

import grpc
import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from sparescore.scores import Scores
from sparescore.walking.checking import check_move, check_ranking
from sparescore.walking.walk import ByPoint, Ranked
from sparescore_client.heartbeat import AsyncHeartbeat
from sparescore_client.session import Failure
from sparescore_client.steps import STREAM_ENDED, StepCall, WalkCopy

_TOO_LATE = Failure(grpc.StatusCode.DEADLINE_EXCEEDED, "the reply did not come in time", None)


class AsyncWalk:
    """As a `Walk`, but `more`, `fewer`, `best` and `apply` are awaited. One task at a time may use it."""

    def __init__(self, copy: WalkCopy, rpc: Callable[..., Any], heartbeat: AsyncHeartbeat) -> None:
        self.scenario, self.figure, self.method = copy.scenario, copy.start.figure, copy.start.options.method
        self._copy, self._rpc, self._heartbeat = copy, rpc, heartbeat
        self._stream: Any = None
        self._end: Callable[[], object] = lambda: None

    @classmethod
    async def started(cls, copy: WalkCopy, rpc: Callable[..., Any], heartbeat: AsyncHeartbeat) -> Self:
        """Internal."""
        await (walk := cls(copy, rpc, heartbeat))._run(copy.call_to_start())
        return walk

    @property
    def stock(self) -> Int[np.ndarray, "items locations"]:
        return self._copy.here.stock

    @property
    def scores(self) -> Scores:
        assert self._copy.here.scores is not None
        return self._copy.here.scores

    @property
    def more(self) -> Awaitable[ByPoint]:
        return self._changes(1)

    @property
    def fewer(self) -> Awaitable[ByPoint]:
        return self._changes(-1)

    async def best(self, k: int = 1, delta: int = 1) -> Ranked:
        k, delta = check_ranking(k, delta)
        await self._run(self._copy.call_for_best(k, delta))
        return Ranked(*np.divmod(self._copy.best(k, delta), self.scenario.shape[1]))

    async def apply(self, item: ArrayLike, location: ArrayLike, delta: ArrayLike = 1) -> None:
        move = check_move(self.scenario, self._copy.here.held, item, location, delta)
        await self._run(self._copy.call_to_move(move))

    def close(self) -> None:
        self._end()
        self._stream, self._copy.is_on_server = None, False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    async def _changes(self, delta: int) -> ByPoint:
        await self._run(self._copy.call_for_changes())
        return self._copy.changes(delta)

    async def _run(self, call: StepCall | None) -> None:
        while call is not None and call.pieces:
            piece = call.take()
            if self._stream is None:
                self._stream = self._rpc(metadata=call.session.metadata)
                self._end = weakref.finalize(
                    self, _cancel, self._stream
                )  # also when the walk is just dropped
            exchange = asyncio.create_task(
                _exchange(self._stream, call.encode(piece), call.budget.timeout_left())
            )
            try:
                while not exchange.done():
                    await asyncio.wait([exchange], timeout=self._heartbeat.beat_if_due())
                # Closing the channel cancels its streams, and with them whoever reads one.
                pause = call.settle(piece, STREAM_ENDED if exchange.cancelled() else exchange.result())
            finally:
                exchange.cancel()
                if not self._copy.is_on_server:
                    self.close()
            await asyncio.sleep(pause)


def _cancel(stream: Any) -> None:
    with suppress(RuntimeError):  # its event loop has been closed
        stream.cancel()


async def _exchange(stream: Any, request: bytes, seconds: float | None) -> bytes | Failure:
    try:
        async with asyncio.timeout(seconds):
            if not stream.done():  # else reading tells why it is
                await stream.write(request)
            reply = await stream.read()
    except grpc.RpcError as error:
        return Failure.of(error)
    except TimeoutError:
        return _TOO_LATE
    return STREAM_ENDED if reply is grpc.aio.EOF else reply
