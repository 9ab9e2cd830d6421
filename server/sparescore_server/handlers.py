"""The life of a call: let in, answered, counted, and logged if it fails."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import islice

import grpc
from google.protobuf.message import DecodeError

from sparescore.v1.error_pb2 import Error
from sparescore.v1.evaluator_pb2 import ScoreStreamRequest, ScoreStreamResponse
from sparescore.wire import SERVICE
from sparescore.wire.framing import Part, fields
from sparescore_server.admission import Admission, Ticket
from sparescore_server.evaluator import Evaluator
from sparescore_server.failures import Refusal, abort, code_name, describe, log_failure
from sparescore_server.metrics import Metrics

Answer = Callable[[bytes, Ticket], list[Part]]


class Handlers:
    def __init__(self, evaluator: Evaluator, admission: Admission, metrics: Metrics) -> None:
        self._evaluator = evaluator
        self._admission = admission
        self._metrics = metrics

    def add_to(self, server: grpc.Server) -> None:
        answers = {
            "RegisterScenario": self._evaluator.register,
            "Score": self._evaluator.score,
            "Simulate": self._evaluator.simulate,
            "GetServerInfo": self._evaluator.describe,
        }
        # With no deserializer, gRPC's one polling thread parses nothing, and a bad message is ours to refuse.
        # On the wire a unary call is a stream of one. Taken as such, it is counted before its request is read.
        handlers = {
            rpc: grpc.stream_unary_rpc_method_handler(partial(self._unary, rpc, answer))
            for rpc, answer in answers.items()
        }
        handlers["ScoreStream"] = grpc.stream_stream_rpc_method_handler(self._stream)
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, handlers)])

    def report(
        self, rpc: str, context: grpc.ServicerContext, failure: Exception, seconds: float = 0
    ) -> Error:
        """Log and count a failure, and say what to tell the client."""
        error = describe(failure)
        log_failure(rpc, context.peer(), seconds, error, failure)
        self._metrics.count_request(rpc, code_name(error), seconds)
        return error

    def _unary(
        self, rpc: str, answer: Answer, requests: Iterator[bytes], context: grpc.ServicerContext
    ) -> bytes:
        self._open(rpc, context)
        ticket = Ticket(self._admission, context)
        try:
            result = self._answer(rpc, answer, self._receive(rpc, requests, context), ticket, context)
            if isinstance(result, Error):
                abort(context, result)
            return b"".join(result)
        finally:
            self._admission.close_call()
            # A reply that its client is slow to read still takes memory, and must be waited for in a drain.
            if not context.add_callback(ticket.close):
                ticket.close()

    def _stream(self, requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
        self._open("ScoreStream", context)
        try:
            for data in requests:
                if self._admission.draining:
                    stop = Refusal(grpc.StatusCode.UNAVAILABLE, "the server is shutting down", retryable=True)
                    abort(context, self.report("ScoreStream", context, stop))
                with closing(Ticket(self._admission, context)) as ticket:
                    reply = self._answer_in_stream(data, ticket, context)
                    del data  # an idle stream must hold neither, as no ticket counts them
                    yield reply
                    del reply
        finally:
            self._admission.close_call()

    def _answer_in_stream(self, data: bytes, ticket: Ticket, context: grpc.ServicerContext) -> bytes:
        result = self._answer("ScoreStream", self._evaluator.score_in_stream, data, ticket, context)
        if isinstance(result, Error):
            return ScoreStreamResponse(request_id=_request_id(data), error=result).SerializeToString()
        return b"".join([ScoreStreamResponse(request_id=_request_id(data)).SerializeToString(), *result])

    def _open(self, rpc: str, context: grpc.ServicerContext) -> None:
        try:
            self._admission.open_call()
        except Refusal as refusal:
            abort(context, self.report(rpc, context, refusal))

    def _receive(self, rpc: str, requests: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        with suppress(StopIteration, grpc.RpcError):
            return next(requests)
        # gRPC refuses an oversized request by itself, and doesn't say so on this side.
        cause = "no request arrived: the caller gave up, or sent more than max_request_bytes"
        abort(context, self.report(rpc, context, Refusal(grpc.StatusCode.CANCELLED, cause)))

    def _answer(
        self, rpc: str, answer: Answer, data: bytes, ticket: Ticket, context: grpc.ServicerContext
    ) -> list[Part] | Error:
        try:
            ticket.reserve(len(data))
            parts = answer(data, ticket)
        except Exception as failure:
            return self.report(rpc, context, failure, time.monotonic() - ticket.started)
        self._metrics.count_request(rpc, "OK", time.monotonic() - ticket.started)
        return parts


def _request_id(data: bytes) -> int:
    """Read apart from the rest, so that a request that is refused unread, or can't be read, keeps its id."""
    request_id = 0
    with suppress(DecodeError):
        for number, value in islice(fields(data), 64):
            if number == ScoreStreamRequest.REQUEST_ID_FIELD_NUMBER and isinstance(value, int):
                request_id = value % 2**64
    return request_id
