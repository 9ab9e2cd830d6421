from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Batch(_message.Message):
    __slots__ = ("stock", "changes")
    STOCK_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    stock: Stock
    changes: Changes
    def __init__(self, stock: _Optional[_Union[Stock, _Mapping]] = ..., changes: _Optional[_Union[Changes, _Mapping]] = ...) -> None: ...

class Stock(_message.Message):
    __slots__ = ("shape", "values", "data", "width")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    shape: _containers.RepeatedScalarFieldContainer[int]
    values: _containers.RepeatedScalarFieldContainer[int]
    data: bytes
    width: int
    def __init__(self, shape: _Optional[_Iterable[int]] = ..., values: _Optional[_Iterable[int]] = ..., data: _Optional[bytes] = ..., width: _Optional[int] = ...) -> None: ...

class Changes(_message.Message):
    __slots__ = ("base", "count", "candidate", "item", "location", "delta")
    BASE_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    CANDIDATE_FIELD_NUMBER: _ClassVar[int]
    ITEM_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    base: Stock
    count: int
    candidate: _containers.RepeatedScalarFieldContainer[int]
    item: _containers.RepeatedScalarFieldContainer[int]
    location: _containers.RepeatedScalarFieldContainer[int]
    delta: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, base: _Optional[_Union[Stock, _Mapping]] = ..., count: _Optional[int] = ..., candidate: _Optional[_Iterable[int]] = ..., item: _Optional[_Iterable[int]] = ..., location: _Optional[_Iterable[int]] = ..., delta: _Optional[_Iterable[int]] = ...) -> None: ...
