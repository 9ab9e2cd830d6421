from sparescore.v1 import scenario_pb2 as _scenario_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ScenarioReference(_message.Message):
    __slots__ = ("id", "content")
    ID_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    id: str
    content: _scenario_pb2.Scenario
    def __init__(self, id: _Optional[str] = ..., content: _Optional[_Union[_scenario_pb2.Scenario, _Mapping]] = ...) -> None: ...
