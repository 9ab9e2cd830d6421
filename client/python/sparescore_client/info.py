"""What a server says of itself."""

from __future__ import annotations

from dataclasses import dataclass

from sparescore.v1.evaluator_pb2 import GetServerInfoResponse
from sparescore.wire.scores import METHOD
from sparescore_client.calls import Piece, RemoteCall


@dataclass(frozen=True, kw_only=True)
class ServerInfo:
    """What a server says of itself."""

    version: str
    devices: tuple[str, ...]
    methods: dict[str, tuple[str, ...]]
    """Each model's methods that this client knows too. The first is the default."""
    limits: dict[str, float]


class InfoCall(RemoteCall[ServerInfo]):
    rpc = "GetServerInfo"

    def encode(self, piece: Piece) -> bytes:
        return b""

    def decode(self, piece: Piece, reply: bytes) -> None:
        self._reply = GetServerInfoResponse.FromString(reply)

    def result(self) -> ServerInfo:
        reply = self._reply
        return ServerInfo(
            version=reply.version,
            devices=tuple(reply.devices),
            methods={
                row.model: tuple(METHOD.names[number] for number in row.methods if number in METHOD.names)
                for row in reply.methods
            },
            limits={
                field.name: getattr(reply.limits, field.name) for field in reply.limits.DESCRIPTOR.fields
            },
        )
