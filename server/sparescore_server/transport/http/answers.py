"""An RPC's answer, with JSON on both sides of it."""

from __future__ import annotations

import zlib
from contextlib import AbstractContextManager, nullcontext

from google.protobuf.message_factory import GetMessageClass

from sparescore.errors import InputError
from sparescore.v1 import evaluator_pb2
from sparescore.wire.framing import Part
from sparescore_server.calls.admission import Ticket
from sparescore_server.calls.fair_semaphore import FairSemaphore
from sparescore_server.failures import past_limit
from sparescore_server.limits import KIB, Limits
from sparescore_server.transport.handlers import Answer
from sparescore_server.transport.http.replies import GROWTH, write_reply
from sparescore_server.transport.http.requests import read_request

RPCS = evaluator_pb2.DESCRIPTOR.services_by_name["EvaluatorService"].methods_by_name
_SMALL_BYTES = 256 * KIB  # converted in some hundredths of a second
_GZIP = 16 + zlib.MAX_WBITS


class JsonAnswers:
    def __init__(self, answers: dict[str, Answer], limits: Limits) -> None:
        self._answers, self._limits = answers, limits
        # Converting holds the GIL and ten times the text in memory, so large messages go one at a time.
        self._converting = FairSemaphore(1)

    def answer(self, rpc: str, is_gzip: bool, body: bytes, ticket: Ticket) -> list[Part]:
        ticket.reply_growth = GROWTH
        request = self._read(rpc, self._unzip(body, ticket) if is_gzip and body else body, ticket)
        ticket.reserve(len(request))
        reply = b"".join(self._answers[rpc](request, ticket))
        with self._turn(reply, ticket):
            return [write_reply(GetMessageClass(RPCS[rpc].output_type).FromString(reply))]

    def _read(self, rpc: str, text: bytes, ticket: Ticket) -> bytes:
        with self._turn(text, ticket):
            return read_request(GetMessageClass(RPCS[rpc].input_type), text, self._limits).SerializeToString()

    def _unzip(self, body: bytes, ticket: Ticket) -> bytes:
        most, unzipper = self._limits.max_request_bytes, zlib.decompressobj(_GZIP)
        try:
            text = unzipper.decompress(body, most + 1)
        except zlib.error as error:
            raise InputError(f"the request is not valid gzip: {error}") from None
        if len(text) > most:
            raise past_limit("the request is too large once unzipped", "max_request_bytes", most)
        if not unzipper.eof or unzipper.unused_data:
            raise InputError("the request is not valid gzip: it must be one whole stream")
        ticket.reserve(len(text))
        return text

    def _turn(self, data: bytes, ticket: Ticket) -> AbstractContextManager[None]:
        return self._converting.take(ticket.checkpoint) if len(data) > _SMALL_BYTES else nullcontext()
