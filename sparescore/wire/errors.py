"""Errors on the wire."""

from __future__ import annotations

import grpc
from google.rpc import status_pb2
from grpc_status import rpc_status

from sparescore.errors import PLACES, InputError
from sparescore.v1.error_pb2 import ERROR_CODE_INVALID_ARGUMENT, Error

TRAILER = "sparescore-error-bin"

# A source is a file on the caller's side, which a server never sees.
_PLACES = tuple(name for name in PLACES if name != "source")
# gRPC clients drop a reply whose trailers pass 8 KiB, and they escape a message to up to 3 times its size.
_TEXT_BYTES, _NAME_BYTES = 800, 256
# Two whole copies of an error of this size fit in those 8 KiB. A larger one's second copy has only short texts.
_TWICE_BYTES, _SHORT_TEXT_BYTES = 1400, 64


def encode_error(error: InputError) -> Error:
    message = Error(
        code=ERROR_CODE_INVALID_ARGUMENT,
        message=_shorten(str(error), _TEXT_BYTES),
        cause=_shorten(error.cause, _TEXT_BYTES),
    )
    for name in _PLACES:
        if (value := getattr(error, name)) is not None:
            setattr(message, name, _shorten(value, _NAME_BYTES) if isinstance(value, str) else value)
    return message


def decode_error(message: Error) -> InputError:
    places = {name: getattr(message, name) for name in _PLACES if message.HasField(name)}
    return InputError(message.cause or message.message, **places)


def encode_status(error: Error) -> grpc.Status:
    """How a call fails. The error is in our trailer, and in the standard one that Go's `status.Details()` reads."""
    standard = status_pb2.Status(code=error.code, message=error.message)
    standard.details.add().Pack(error if error.ByteSize() <= _TWICE_BYTES else _without_long_texts(error))
    status = rpc_status.to_status(standard)
    return status._replace(
        trailing_metadata=((TRAILER, error.SerializeToString()), *status.trailing_metadata)
    )


def _without_long_texts(error: Error) -> Error:
    kept = {
        field.name: value
        for field, value in error.ListFields()
        if not isinstance(value, str) or len(value.encode()) <= _SHORT_TEXT_BYTES
    }
    return Error(**kept)


def _shorten(text: str, size: int) -> str:
    data = text[: size + 1].encode(errors="replace")
    return data.decode() if len(data) <= size else data[: size - 3].decode(errors="ignore") + "..."
