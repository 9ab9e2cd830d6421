"""The life of a call: let in, answered, counted, and logged if it fails."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from itertools import islice

import grpc
from google.protobuf.message import DecodeError

from sparescore.errors import InputError
from sparescore.v1.error_pb2 import ERROR_CODE_DEADLINE_EXCEEDED, ERROR_CODE_INVALID_ARGUMENT, Error
from sparescore.v1.evaluator_pb2 import NeighboursResponse, ScoreStreamRequest, ScoreStreamResponse
from sparescore.wire import SERVICE
from sparescore.wire.framing import Part, fields
from sparescore_server.calls.admission import Admission, Ticket
from sparescore_server.calls.open_calls import OpenCall
from sparescore_server.calls.watchdog import Watchdog
from sparescore_server.context import CallContext
from sparescore_server.failures import Refusal, abort, code_name, describe, log_failure, shutting_down
from sparescore_server.metrics import Metrics
from sparescore_server.work.evaluator import Evaluator
from sparescore_server.work.planning import ProgressReplies
from sparescore_server.work.walking import ServedWalk

Answer = Callable[[bytes, Ticket], list[Part]]
StreamAnswer = Callable[[OpenCall, bytes, Ticket], bytes]
_PROGRESS_SECONDS = 0.25


class Handlers:
    def __init__(
        self, evaluator: Evaluator, admission: Admission, watchdog: Watchdog, metrics: Metrics
    ) -> None:
        self._evaluator = evaluator
        self._admission = admission
        self._watchdog = watchdog
        self._metrics = metrics
        # The unary RPCs, which HTTP offers too.
        self.answers: dict[str, Answer] = {
            "RegisterScenario": evaluator.register,
            "Score": evaluator.score,
            "Sensitivities": evaluator.sensitivities,
            "Simulate": evaluator.simulate,
            "GetServerInfo": evaluator.describe,
        }

    def add_to(self, server: grpc.Server) -> None:
        # Requests stay bytes here. A deserializer would run on gRPC's single polling thread, and gRPC would
        # answer a malformed request itself, without our `Error`.
        # Unary calls are registered as streams of requests, which look the same on the wire. That way the
        # handler starts before the request is read, and can refuse a call without receiving it.
        handlers = {
            rpc: grpc.stream_unary_rpc_method_handler(partial(self.unary, rpc, answer))
            for rpc, answer in self.answers.items()
        }
        handlers["ScoreStream"] = grpc.stream_stream_rpc_method_handler(self._score_stream)
        handlers["Neighbours"] = grpc.stream_stream_rpc_method_handler(self._neighbours)
        handlers["Optimize"] = grpc.stream_stream_rpc_method_handler(self._optimize)
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, handlers)])

    def report(self, rpc: str, peer: str, failure: Exception, seconds: float = 0) -> Error:
        """Log and count a failure, and say what to tell the client."""
        error = describe(failure)
        log_failure(rpc, peer, seconds, error, failure)
        self._metrics.count_request(rpc, code_name(error), seconds)
        return error

    def unary(self, rpc: str, answer: Answer, requests: Iterator[bytes], context: CallContext) -> bytes:
        call = self._open(rpc, context)
        ticket = Ticket(self._admission, context)

        def release() -> None:
            self._watchdog.forget(call)
            ticket.close()

        try:
            result = self._answer(call, answer, self._receive(call, requests), ticket)
            if isinstance(result, Error):
                abort(context, result)
            return b"".join(result)
        finally:
            call.begin_sending()
            self._admission.close_call(call)
            # A reply that its client is slow to read still takes memory, and must be waited for in a drain.
            if not context.add_callback(release):
                release()

    def _score_stream(self, requests: Iterator[bytes], context: CallContext) -> Iterator[bytes]:
        yield from self._stream(self._open("ScoreStream", context), self._score_in_stream, requests)

    def _neighbours(self, requests: Iterator[bytes], context: CallContext) -> Iterator[bytes]:
        call = self._open("Neighbours", context)
        walk = ServedWalk(partial(self._admission.keep, call), self._evaluator.scheduler, self._metrics)
        try:
            yield from self._stream(call, partial(self._step, walk), requests)
        finally:
            walk.end()

    def _stream(self, call: OpenCall, reply_to: StreamAnswer, requests: Iterator[bytes]) -> Iterator[bytes]:
        """One reply for each request, in order."""
        context = call.context
        try:
            for data in requests:
                if self._admission.draining:
                    abort(context, self.report(call.rpc, call.peer, shutting_down()))
                with closing(Ticket(self._admission, context)) as ticket:
                    reply = reply_to(call, data, ticket)
                    # Request and reply are deleted, or an idle stream would keep memory that no limit counts.
                    del data
                    call.begin_sending()
                    yield reply
                    del reply
                call.begin_idling()
        finally:
            self._watchdog.forget(call)
            self._admission.close_call(call)

    def _optimize(self, requests: Iterator[bytes], context: CallContext) -> Iterator[bytes]:
        """Another thread plans, while this one sends the progress."""
        call, progress = self._open("Optimize", context), ProgressReplies()
        try:
            with closing(Ticket(self._admission, context)) as ticket, ThreadPoolExecutor(1) as planner:
                answer = partial(self._evaluator.optimize, progress)
                work = planner.submit(self._answer, call, answer, self._receive(call, requests), ticket)
                work.add_done_callback(lambda _: call.begin_sending())
                while wait([work], _PROGRESS_SECONDS).not_done:
                    if reply := progress.take():
                        yield reply
                if isinstance(result := work.result(), Error):
                    if result.code == ERROR_CODE_DEADLINE_EXCEEDED and (reply := progress.take()):
                        yield reply
                    abort(context, result)
                yield b"".join(result)
        finally:
            self._watchdog.forget(call)
            self._admission.close_call(call)

    def _score_in_stream(self, call: OpenCall, data: bytes, ticket: Ticket) -> bytes:
        result = self._answer(call, self._evaluator.score_in_stream, data, ticket)
        if isinstance(result, Error):
            return ScoreStreamResponse(request_id=_request_id(data), error=result).SerializeToString()
        return b"".join([ScoreStreamResponse(request_id=_request_id(data)).SerializeToString(), *result])

    def _step(self, walk: ServedWalk, call: OpenCall, data: bytes, ticket: Ticket) -> bytes:
        result = self._answer(call, partial(self._evaluator.step, walk), data, ticket)
        if not isinstance(result, Error):
            return b"".join(result)
        if result.code != ERROR_CODE_INVALID_ARGUMENT:  # the caller can't tell whether its move was made
            walk.end()
        return NeighboursResponse(error=result).SerializeToString()

    def _open(self, rpc: str, context: CallContext) -> OpenCall:
        call = self._watchdog.watch(rpc, context)
        try:
            self._admission.open_call(call)
        except Refusal as refusal:
            self._watchdog.forget(call)
            abort(context, self.report(rpc, call.peer, refusal))
        return call

    def _receive(self, call: OpenCall, requests: Iterator[bytes]) -> bytes:
        try:
            with suppress(StopIteration, grpc.RpcError):
                return next(requests)
        except (Refusal, InputError) as refusal:  # HTTP says what is wrong with a body
            abort(call.context, self.report(call.rpc, call.peer, refusal, time.monotonic() - call.opened))
        if call.cancelled_for:  # by the watchdog, which has logged it
            error = call.cancelled_for.error
            self._metrics.count_request(call.rpc, code_name(error), time.monotonic() - call.opened)
        else:
            # gRPC refuses an oversized request by itself, and doesn't tell the handler why.
            cause = "no request arrived: the caller gave up, or sent more than max_request_bytes"
            error = self.report(call.rpc, call.peer, Refusal(grpc.StatusCode.CANCELLED, cause))
        abort(call.context, error)

    def _answer(self, call: OpenCall, answer: Answer, data: bytes, ticket: Ticket) -> list[Part] | Error:
        call.begin_work(ticket.started)
        try:
            ticket.reserve(len(data))
            parts = answer(data, ticket)
        except Exception as failure:
            return self.report(call.rpc, call.peer, failure, time.monotonic() - ticket.started)
        self._metrics.count_request(call.rpc, "OK", time.monotonic() - ticket.started)
        return parts


def _request_id(data: bytes) -> int:
    """Read apart from the rest, so that a request that is refused unread, or can't be read, keeps its id."""
    request_id = 0
    with suppress(DecodeError):
        for number, value in islice(fields(data), 64):
            if number == ScoreStreamRequest.REQUEST_ID_FIELD_NUMBER and isinstance(value, int):
                request_id = value % 2**64
    return request_id
