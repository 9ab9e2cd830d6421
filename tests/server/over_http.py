"""A client for HTTP with JSON that looks like the generated stub, so that one test serves both transports."""

import base64
import json
import socket
import threading
from concurrent.futures import Future
from http.client import HTTPConnection
from typing import NamedTuple

import grpc
import pytest
from google.protobuf import json_format
from google.protobuf.message_factory import GetMessageClass

from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.error_pb2 import Error
from sparescore.wire import SERVICE
from tests.server.calls import PATIENCE, code_of

over_both = pytest.mark.parametrize("transport", ["grpc", "http"])
"""Runs a test with each kind of stub from `start`."""


class Reply(NamedTuple):
    status: int
    headers: dict
    json: dict

    @property
    def error(self):
        """The `Error` in the details, which must agree with the rest."""
        (detail,) = self.json["details"]
        error = Error.FromString(base64.b64decode(detail["value"] + "=="))
        assert (detail["type"], error.message) == ("sparescore.v1.Error", self.json["message"])
        assert json_format.ParseDict(detail["debug"], Error()) == error
        return error


def as_json(message):
    return json_format.MessageToJson(message, indent=None).encode()


def send(connection, body, rpc="Score", headers=None, method="POST"):
    """`body` is a message, or what `http.client` can send. A header that is None is left out."""
    headers = {"Content-Type": "application/json"} | (headers or {})
    connection.request(
        method,
        rpc if rpc.startswith("/") else f"/{SERVICE}/{rpc}",
        as_json(body) if hasattr(body, "DESCRIPTOR") else body,
        {name: value for name, value in headers.items() if value is not None},
    )


def receive(connection):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    with connection.getresponse() as response:
        assert response.headers["Content-Type"] == "application/json"
        return Reply(response.status, response.headers, json.load(response, parse_constant=refuse))


def dial(server):
    return HTTPConnection(server.http_address, timeout=PATIENCE)


def post(server, *arguments, **options):
    connection = dial(server)
    try:
        send(connection, *arguments, **options)
        return receive(connection)
    finally:
        connection.close()


class HttpStub:
    def __init__(self, server):
        for rpc in pb.DESCRIPTOR.services_by_name["EvaluatorService"].methods:
            setattr(self, rpc.name, _Rpc(server, rpc))


class _Rpc:
    def __init__(self, server, rpc):
        self._server, self._rpc = server, rpc

    def __call__(self, message, timeout=None):
        return self.future(message, timeout).result()

    def future(self, message, timeout=None):
        connection = dial(self._server)
        send(connection, message, self._rpc.name, {"Connect-Timeout-Ms": timeout and round(1000 * timeout)})
        return _Call(connection, GetMessageClass(self._rpc.output_type))


class _Call(Future):
    def __init__(self, connection, kind):
        super().__init__()
        self._socket = connection.sock
        threading.Thread(target=self._receive, args=(connection, kind), daemon=True).start()

    def _receive(self, connection, kind):
        try:
            reply = receive(connection)
            if reply.status != 200:
                raise _FailedError(reply)
            self.set_result(json_format.ParseDict(reply.json, kind()))
        except Exception as failure:
            self.set_exception(failure)
        finally:
            connection.close()

    def cancel(self):
        """Hang up."""
        self._socket.shutdown(socket.SHUT_RDWR)
        return True

    def code(self):
        return self.exception().code() if self.exception() else grpc.StatusCode.OK


class _FailedError(grpc.RpcError):
    def __init__(self, reply):
        self._error = reply.error
        status, code = {
            "CANCELLED": (499, "canceled"),
            "INVALID_ARGUMENT": (400, "invalid_argument"),
            "DEADLINE_EXCEEDED": (504, "deadline_exceeded"),
            "NOT_FOUND": (404, "not_found"),
            "RESOURCE_EXHAUSTED": (429, "resource_exhausted"),
            "INTERNAL": (500, "internal"),
            "UNAVAILABLE": (503, "unavailable"),
        }[code_of(self._error)]
        assert (reply.status, reply.json["code"]) == (status, code)

    def code(self):
        return grpc.StatusCode[code_of(self._error)]

    def details(self):
        return self._error.message

    def trailing_metadata(self):
        return [("sparescore-error-bin", self._error.SerializeToString())]
