"""The blocking client."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, Self, Unpack

import grpc
import numpy as np
from numpy.typing import ArrayLike

from sparescore.batch import Changes
from sparescore.common.interrupts import ctrl_c_held, next_of
from sparescore.derivatives import check_question
from sparescore.options import check_options
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores
from sparescore.simulation.results import Simulated, warn
from sparescore.variants import Variants
from sparescore.wire import RPCS, SERVICE, STREAMED_RPCS
from sparescore_client.calls import Piece, RemoteCall, Result
from sparescore_client.heartbeat import Heartbeat
from sparescore_client.info import InfoCall, ServerInfo
from sparescore_client.scoring import ScoreCall, check_grid
from sparescore_client.sensitivities import SensitivitiesCall
from sparescore_client.session import Failure, Session
from sparescore_client.settings import ConnectionSettings, Keywords
from sparescore_client.simulating import SimulateCall

if TYPE_CHECKING:
    from sparescore.planning import Plan
    from sparescore.walking import Walk


def connect(address: str | Sequence[str], **options: Unpack[Keywords]) -> Client:
    """A `Scorer` on the server at "host:port". The connection is made by the first call.

    Several addresses, in a list or joined by commas, are replicas that take requests in turn. So are the
    addresses of one DNS name.

    timeout: the seconds for each call, retries included. None by default.
    connect_seconds: how long to keep trying a server that has never answered. 5 by default.
    retry_seconds: how long to keep trying one that has gone away or is full. 60 by default.
    token: the server's bearer token.
    tls: use TLS, and trust the public authorities. Each of the following turns it on too.
    tls_ca: a PEM file of the authorities to trust instead.
    tls_cert, tls_key: PEM files of this client's identity, for mutual TLS.
    tls_name: the name in the server's certificate, if it is not the first address's host.
    """
    return Client(ConnectionSettings(address=address, **options))


class Client:
    """A connection, as `connect` returns it. Threads may share it, and a pickled copy connects anew."""

    def __init__(self, settings: ConnectionSettings) -> None:
        self._session = Session(settings)
        self._channel = settings.open_channel(grpc)
        self._rpcs = {rpc: self._channel.unary_unary(f"/{SERVICE}/{rpc}") for rpc in RPCS}
        self._rpcs |= {rpc: self._channel.unary_stream(f"/{SERVICE}/{rpc}") for rpc in STREAMED_RPCS}
        self._heartbeat = Heartbeat(self._channel, self._session.metadata)

    def score(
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
        grid = check_grid(scenario, stock, variants, options)
        return self._run(ScoreCall(self._session, timeout, scenario, grid, options))

    def sensitivities(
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
        return self._run(SensitivitiesCall(self._session, timeout, scenario, question))

    def simulate(
        self, scenario: Scenario, stock: ArrayLike | Changes, *, timeout: float | None = None, **options: Any
    ) -> Simulated:
        """As `sparescore.simulate`, with the same options. It shows no progress."""
        return warn(self._run(SimulateCall(self._session, timeout, scenario, stock, options)))

    def optimize(
        self, scenario: Scenario, *, timeout: float | None = None, progress: bool = False, **options: Any
    ) -> Plan:
        """As `sparescore.optimize`, with the same options but `scorer`. The whole search runs on the server.

        Ctrl-C stops it, and gives the best plan so far. After a `timeout`, the error's `plan` has that one.
        """
        from sparescore_client import planning  # it brings SciPy, which a client that only scores can spare

        with closing(planning.OptimizeCall(self._session, timeout, scenario, options, progress)) as call:
            try:
                plan = self._run(call)
            except KeyboardInterrupt:
                if (best := call.best()) is None:
                    raise
                plan = best
        return planning.warn(plan)

    def neighbours(
        self,
        scenario: Scenario,
        stock: ArrayLike,
        *,
        figure: str = "availability",
        method: str | None = None,
        max_states: int | None = None,
        timeout: float | None = None,
    ) -> Walk:
        """As `sparescore.neighbours`, over one stream. `timeout` holds for each step.

        If the server is lost, the walk goes on at another from its own copy of the stock. Close it, or use it in
        a `with` block, to free the server's memory at once.
        """
        # These bring SciPy, which a client that only scores can spare.
        from sparescore.walking.checking import check_start
        from sparescore_client.steps import WalkCopy
        from sparescore_client.walking import RemoteWalk

        start = check_start(scenario, stock, figure=figure, method=method, max_states=max_states)
        rpc = self._channel.stream_stream(f"/{SERVICE}/Neighbours")
        return RemoteWalk(WalkCopy(self._session, timeout, scenario, start), rpc, self._heartbeat)

    def info(self, *, timeout: float | None = None) -> ServerInfo:
        """The version, devices, methods and limits of the server, or of one of the replicas."""
        return self._run(InfoCall(self._session, timeout))

    def close(self) -> None:
        self._session.closed = True
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Client, (self._session.settings,)

    def _run(self, call: RemoteCall[Result]) -> Result:
        with self._heartbeat:
            while call.pieces:
                if call.rpc in STREAMED_RPCS:
                    self._follow_stream(call)
                elif len(call.pieces) == 1 or call.window == 1:
                    self._send_one(call)
                else:
                    self._send_many(call)
        return call.result()

    def _send_one(self, call: RemoteCall[Any]) -> None:
        """Block on one request. It is quicker than a future, for which gRPC starts a thread."""
        piece = call.take()
        try:
            with ctrl_c_held():
                reply = self._rpcs[call.rpc](
                    call.encode(piece), call.budget.remaining(), self._session.metadata
                )
        except grpc.RpcError as error:
            failure = Failure.of(error)
        else:
            return call.answered(piece, reply)
        time.sleep(call.failed(piece, failure))

    def _follow_stream(self, call: RemoteCall[Any]) -> None:
        piece = call.take()
        with ExitStack() as at_end:
            with ctrl_c_held():
                replies = self._rpcs[call.rpc](
                    call.encode(piece), call.budget.remaining(), self._session.metadata
                )
                at_end.callback(replies.cancel)
            try:
                for reply in replies:
                    call.answered(piece, reply)
                return
            except grpc.RpcError as error:
                failure = Failure.of(error)
        time.sleep(call.failed(piece, failure))

    def _send_many(self, call: RemoteCall[Any]) -> None:
        """Keep several pieces under way, so that encoding, transfer and computing overlap."""
        under_way: dict[grpc.Future, Piece] = {}
        done: SimpleQueue[grpc.Future] = SimpleQueue()
        try:
            while call.pieces or under_way:
                while call.pieces and len(under_way) < call.window:
                    piece = call.take()
                    with ctrl_c_held():
                        future = self._rpcs[call.rpc].future(
                            call.encode(piece), call.budget.remaining(), self._session.metadata
                        )
                        under_way[future] = piece
                        future.add_done_callback(done.put)
                future = next_of(done)
                piece = under_way.pop(future)
                if future.code() == grpc.StatusCode.OK:
                    call.answered(piece, future.result())
                else:
                    time.sleep(call.failed(piece, Failure.of(future)))
        finally:
            for future in under_way:
                future.cancel()
