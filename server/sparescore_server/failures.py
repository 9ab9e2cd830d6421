"""How a request fails: the one place where exceptions become status codes and log lines."""

from __future__ import annotations

import logging
import traceback
from typing import NoReturn

import grpc
from google.rpc.code_pb2 import Code

from sparescore.errors import InputError
from sparescore.options import Options
from sparescore.v1.error_pb2 import Error
from sparescore.wire.errors import encode_error, encode_status
from sparescore_server.context import CallContext

log = logging.getLogger("sparescore.server")


class Refusal(Exception):
    """Ends a request for a reason other than bad input."""

    def __init__(
        self, code: grpc.StatusCode, message: str, *, limit: str = "", retryable: bool = False
    ) -> None:
        super().__init__(message)
        self.error = Error(code=code.value[0], message=message, limit=limit, retryable=retryable)


def past_limit(what: str, limit: str, value: float) -> Refusal:
    """For a request that this server will never accept."""
    message = f"{what}, above this server's limit {limit} of {value:,}"
    return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, message, limit=limit)


def too_many_rows(most: int) -> Refusal:
    return past_limit("the scenario has too many rows", "max_scenario_rows", most)


def cap_states(options: Options, most: int) -> Options:
    """The options, held to the limit max_states."""
    if options.max_states is None or options.max_states <= most:
        return options
    # `exact` reports a lowered cap as TOO_LARGE. Other methods would silently give different scores.
    if options.method != "exact":
        raise past_limit(f"max_states is {options.max_states:,}", "max_states", most)
    return options._replace(max_states=most)


def check_events(asked: int, most: int) -> None:
    if asked > most:
        raise past_limit(f"max_events is {asked:,}", "max_events", most)


def busy(limit: str, value: int) -> Refusal:
    """For a request that will be accepted when others are done."""
    message = f"the server is at its limit {limit} of {value:,}; try again shortly"
    return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, message, limit=limit, retryable=True)


def shutting_down() -> Refusal:
    return Refusal(grpc.StatusCode.UNAVAILABLE, "the server is shutting down", retryable=True)


def too_late(what: str, seconds: float) -> Refusal:
    message = f"{what} this server's limit max_call_seconds of {seconds:g}"
    return Refusal(grpc.StatusCode.DEADLINE_EXCEEDED, message, limit="max_call_seconds")


def describe(failure: Exception) -> Error:
    if isinstance(failure, Refusal):
        return failure.error
    if isinstance(failure, InputError):
        return encode_error(failure)
    if isinstance(failure, ImportError):
        return Refusal(grpc.StatusCode.UNIMPLEMENTED, f"on the server: {str(failure)[:400]}").error
    if isinstance(failure, MemoryError):
        return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, "the server ran out of memory").error
    message = f"the server failed with {type(failure).__name__}; its log says more"
    return Refusal(grpc.StatusCode.INTERNAL, message).error


def code_name(error: Error) -> str:
    return Code.Name(error.code)


def log_failure(rpc: str, peer: str, seconds: float, error: Error, failure: Exception) -> None:
    """One line, whatever the request held: `repr` escapes line breaks."""
    level, text = logging.WARNING, error.message
    if not isinstance(failure, Refusal | InputError):
        frames = traceback.extract_tb(failure.__traceback__)[-3:]
        places = " < ".join(f"{frame.filename}:{frame.lineno}" for frame in reversed(frames))
        level, text = logging.ERROR, f"{repr(failure)[:500]} at {places}"
    peer = peer or "unknown"  # if the deadline passed before any thread was free to ask gRPC
    log.log(level, "%s failed code=%s peer=%s seconds=%.3f %r", rpc, code_name(error), peer, seconds, text)


def abort(context: CallContext, error: Error) -> NoReturn:
    context.abort_with_status(encode_status(error))
    raise AssertionError("abort always raises")
