"""The asyncio client."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, Self, Unpack

import grpc
import numpy as np
from numpy.typing import ArrayLike

from sparescore.batch import Changes
from sparescore.derivatives import check_question
from sparescore.options import check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores
from sparescore.simulation.results import Simulated, warn
from sparescore.variants import Variants
from sparescore.wire import RPCS, SERVICE, STREAMED_RPCS
from sparescore_client.calls import Piece, RemoteCall, Result
from sparescore_client.heartbeat import AsyncHeartbeat
from sparescore_client.info import InfoCall, ServerInfo
from sparescore_client.scoring import ScoreCall, check_grid
from sparescore_client.sensitivities import SensitivitiesCall
from sparescore_client.session import Failure, Session
from sparescore_client.settings import ConnectionSettings, Keywords
from sparescore_client.simulating import SimulateCall

if TYPE_CHECKING:
    from sparescore.planning import Plan
    from sparescore_client.aio_walking import AsyncWalk

_SMALL_ENTRIES = 2**18  # checked in less time than it takes to hand them to a thread


def connect_async(address: str | Sequence[str], **options: Unpack[Keywords]) -> AsyncClient:
    """As `connect`, for `async with` and `await`. Call it inside the event loop that will use it."""
    return AsyncClient(ConnectionSettings(address=address, **options))


class AsyncClient:
    """A connection, as `connect_async` returns it. Cancelling a task stops its work on the server too."""

    def __init__(self, settings: ConnectionSettings) -> None:
        self._session = Session(settings)
        self._channel = settings.open_channel(grpc.aio)
        self._rpcs = {rpc: self._channel.unary_unary(f"/{SERVICE}/{rpc}") for rpc in RPCS}
        self._rpcs |= {rpc: self._channel.unary_stream(f"/{SERVICE}/{rpc}") for rpc in STREAMED_RPCS}
        self._heartbeat = AsyncHeartbeat(self._channel, self._session.metadata)

    async def score(
        self,
        scenario: Scenario,
        stock: ArrayLike | Changes,
        *,
        method: str | None = None,
        detail: bool | str | Iterable[str] = False,
        max_states: int | None = None,
        variants: Variants | None = None,
        arithmetic: str = "double",
        timeout: float | None = None,
    ) -> Scores:
        """As `sparescore.score`, for a batch of any size."""
        options = check_options(
            scenario, method=method, detail=detail, max_states=max_states, arithmetic=arithmetic
        )
        if variants is None and isinstance(stock, np.ndarray) and stock.size <= _SMALL_ENTRIES:
            grid = check_grid(scenario, stock, variants, options)
        else:  # in a thread, so that the event loop goes on
            grid = await asyncio.to_thread(check_grid, scenario, stock, variants, options)
        return await self._run(ScoreCall(self._session, timeout, scenario, grid, options))

    async def sensitivities(
        self,
        scenario: Scenario,
        stock: ArrayLike,
        *,
        figure: str = "availability",
        method: str | None = None,
        timeout: float | None = None,
    ) -> dict[str, np.ndarray]:
        """As `sparescore.sensitivities`."""
        question = check_question(scenario, stock, figure=figure, method=method)
        return await self._run(SensitivitiesCall(self._session, timeout, scenario, question))

    async def simulate(
        self, scenario: Scenario, stock: ArrayLike | Changes, *, timeout: float | None = None, **options: Any
    ) -> Simulated:
        """As `sparescore.simulate`, with the same options. It shows no progress."""
        call = await asyncio.to_thread(SimulateCall, self._session, timeout, scenario, stock, options)
        return warn(await self._run(call))

    async def optimize(
        self, scenario: Scenario, *, timeout: float | None = None, progress: bool = False, **options: Any
    ) -> Plan:
        """As `sparescore.optimize`, with the same options but `scorer`. The whole search runs on the server.

        After a `timeout`, the error's `plan` has the best plan so far.
        """
        from sparescore_client import planning  # it brings SciPy, which a client that only scores can spare

        call = await asyncio.to_thread(
            planning.OptimizeCall, self._session, timeout, scenario, options, progress
        )
        with closing(call):
            plan = await self._run(call)
        return planning.warn(plan)

    async def neighbours(
        self,
        scenario: Scenario,
        stock: ArrayLike,
        *,
        figure: str = "availability",
        method: str | None = None,
        max_states: int | None = None,
        timeout: float | None = None,
    ) -> AsyncWalk:
        """As `sparescore.neighbours`, over one stream. `timeout` holds for each step. Its steps are awaited."""
        # These bring SciPy, which a client that only scores can spare.
        from sparescore.walking.checking import check_start
        from sparescore_client.aio_walking import AsyncWalk
        from sparescore_client.steps import WalkCopy

        start = check_start(scenario, stock, figure=figure, method=method, max_states=max_states)
        rpc = self._channel.stream_stream(f"/{SERVICE}/Neighbours")
        return await AsyncWalk.started(
            WalkCopy(self._session, timeout, scenario, start), rpc, self._heartbeat
        )

    async def info(self, *, timeout: float | None = None) -> ServerInfo:
        """The version, devices, methods and limits of the server, or of one of the replicas."""
        return await self._run(InfoCall(self._session, timeout))

    async def close(self) -> None:
        self._session.closed = True
        await self._channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _run(self, call: RemoteCall[Result]) -> Result:
        under_way: dict[asyncio.Task[bytes | Failure | None], Piece] = {}
        try:
            while call.pieces or under_way:
                while call.pieces and len(under_way) < call.window:
                    piece = call.take()
                    under_way[asyncio.create_task(self._send(call, piece))] = piece
                done, _ = await asyncio.wait(
                    under_way, timeout=self._heartbeat.beat_if_due(), return_when=asyncio.FIRST_COMPLETED
                )
                for task in done:
                    piece, outcome = under_way.pop(task), task.result()
                    if isinstance(outcome, Failure):
                        await asyncio.sleep(call.failed(piece, outcome))
                    elif outcome is not None:
                        call.answered(piece, outcome)
        finally:
            for task in under_way:
                task.cancel()
        return call.result()

    async def _send(self, call: RemoteCall[Any], piece: Piece) -> bytes | Failure | None:
        """The replies of a stream go to the call as they come, and the outcome is then None."""
        sent = self._rpcs[call.rpc](
            call.encode(piece), timeout=call.budget.remaining(), metadata=self._session.metadata
        )
        try:
            if call.rpc not in STREAMED_RPCS:
                return await sent
            async for reply in sent:
                call.answered(piece, reply)
            return None
        except grpc.RpcError as error:
            return Failure.of(error)
        finally:
            sent.cancel()
