"""Replies and errors as JSON."""

from __future__ import annotations

import base64
import io
import json
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from sparescore.v1.error_pb2 import Error
from sparescore_server.failures import code_name

# How many times larger than its message a reply is reckoned to be. A double's 8 bytes become up to 25, and
# a candidate's 33 bytes of status and figures up to 129.
GROWTH = 4
# From the Connect protocol's table of error codes.
_HTTP_STATUS = {
    "INVALID_ARGUMENT": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "RESOURCE_EXHAUSTED": 429,
    "CANCELLED": 499,
    "INTERNAL": 500,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}


def write_reply(message: Message) -> bytes:
    return _as_text(_as_dict(message))


def write_error(error: Error) -> bytes:
    detail = {
        "type": error.DESCRIPTOR.full_name,
        "value": base64.b64encode(error.SerializeToString()).decode().rstrip("="),
        "debug": _as_dict(error),
    }
    code = code_name(error).lower().replace("cancelled", "canceled")
    return _as_text({"code": code, "message": error.message, "details": [detail]})


def http_status(error: Error) -> int:
    return _HTTP_STATUS[code_name(error)]


def _as_dict(message: Message) -> dict[str, Any]:
    """With every 0 and false, which a reader without the protos would miss, but no output that wasn't asked for."""
    fields = MessageToDict(message, always_print_fields_with_no_presence=True)
    return {name: value for name, value in fields.items() if value not in ([], "")}


def _as_text(value: object) -> bytes:
    text = io.StringIO()
    # `dumps` would hold the GIL to the end, and so hold up all other calls.
    json.dump(value, text, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return f"{text.getvalue()}\n".encode()
