from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Objective(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OBJECTIVE_UNSPECIFIED: _ClassVar[Objective]
    OBJECTIVE_AVAILABILITY: _ClassVar[Objective]
    OBJECTIVE_FILL_RATE: _ClassVar[Objective]
    OBJECTIVE_BACKORDERS: _ClassVar[Objective]

class Minimize(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    MINIMIZE_UNSPECIFIED: _ClassVar[Minimize]
    MINIMIZE_COST_RATE: _ClassVar[Minimize]
    MINIMIZE_LIFE_CYCLE_COST: _ClassVar[Minimize]

class Procedure(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    PROCEDURE_UNSPECIFIED: _ClassVar[Procedure]
    PROCEDURE_SEARCH: _ClassVar[Procedure]
    PROCEDURE_GREEDY: _ClassVar[Procedure]
    PROCEDURE_POOLING: _ClassVar[Procedure]
    PROCEDURE_INDENTURE: _ClassVar[Procedure]
    PROCEDURE_SHOPS: _ClassVar[Procedure]

class Check(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CHECK_UNSPECIFIED: _ClassVar[Check]
    CHECK_EXACT: _ClassVar[Check]
    CHECK_SIMULATION: _ClassVar[Check]
OBJECTIVE_UNSPECIFIED: Objective
OBJECTIVE_AVAILABILITY: Objective
OBJECTIVE_FILL_RATE: Objective
OBJECTIVE_BACKORDERS: Objective
MINIMIZE_UNSPECIFIED: Minimize
MINIMIZE_COST_RATE: Minimize
MINIMIZE_LIFE_CYCLE_COST: Minimize
PROCEDURE_UNSPECIFIED: Procedure
PROCEDURE_SEARCH: Procedure
PROCEDURE_GREEDY: Procedure
PROCEDURE_POOLING: Procedure
PROCEDURE_INDENTURE: Procedure
PROCEDURE_SHOPS: Procedure
CHECK_UNSPECIFIED: Check
CHECK_EXACT: Check
CHECK_SIMULATION: Check

class NamedTarget(_message.Message):
    __slots__ = ("name", "target")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    name: str
    target: float
    def __init__(self, name: _Optional[str] = ..., target: _Optional[float] = ...) -> None: ...

class NamedCost(_message.Message):
    __slots__ = ("name", "cost")
    NAME_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    name: str
    cost: float
    def __init__(self, name: _Optional[str] = ..., cost: _Optional[float] = ...) -> None: ...

class Decisions(_message.Message):
    __slots__ = ("repairs", "resources", "servers", "cost_rate", "life_cycle_cost", "costs", "costs_as_given")
    REPAIRS_FIELD_NUMBER: _ClassVar[int]
    RESOURCES_FIELD_NUMBER: _ClassVar[int]
    SERVERS_FIELD_NUMBER: _ClassVar[int]
    COST_RATE_FIELD_NUMBER: _ClassVar[int]
    LIFE_CYCLE_COST_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    COSTS_AS_GIVEN_FIELD_NUMBER: _ClassVar[int]
    repairs: _containers.RepeatedScalarFieldContainer[bool]
    resources: _containers.RepeatedScalarFieldContainer[bool]
    servers: _containers.RepeatedScalarFieldContainer[float]
    cost_rate: float
    life_cycle_cost: float
    costs: _containers.RepeatedCompositeFieldContainer[NamedCost]
    costs_as_given: _containers.RepeatedCompositeFieldContainer[NamedCost]
    def __init__(self, repairs: _Optional[_Iterable[bool]] = ..., resources: _Optional[_Iterable[bool]] = ..., servers: _Optional[_Iterable[float]] = ..., cost_rate: _Optional[float] = ..., life_cycle_cost: _Optional[float] = ..., costs: _Optional[_Iterable[_Union[NamedCost, _Mapping]]] = ..., costs_as_given: _Optional[_Iterable[_Union[NamedCost, _Mapping]]] = ...) -> None: ...

class Confirmed(_message.Message):
    __slots__ = ("check", "value", "low", "high", "reached")
    CHECK_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    REACHED_FIELD_NUMBER: _ClassVar[int]
    check: Check
    value: float
    low: float
    high: float
    reached: bool
    def __init__(self, check: _Optional[_Union[Check, str]] = ..., value: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ..., reached: bool = ...) -> None: ...

class Curve(_message.Message):
    __slots__ = ("cost", "availability", "fill_rate", "backorders", "minimized")
    COST_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    MINIMIZED_FIELD_NUMBER: _ClassVar[int]
    cost: _containers.RepeatedScalarFieldContainer[float]
    availability: _containers.RepeatedScalarFieldContainer[float]
    fill_rate: _containers.RepeatedScalarFieldContainer[float]
    backorders: _containers.RepeatedScalarFieldContainer[float]
    minimized: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, cost: _Optional[_Iterable[float]] = ..., availability: _Optional[_Iterable[float]] = ..., fill_rate: _Optional[_Iterable[float]] = ..., backorders: _Optional[_Iterable[float]] = ..., minimized: _Optional[_Iterable[float]] = ...) -> None: ...

class Move(_message.Message):
    __slots__ = ("item", "source", "destination", "quantity")
    ITEM_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    QUANTITY_FIELD_NUMBER: _ClassVar[int]
    item: int
    source: int
    destination: int
    quantity: int
    def __init__(self, item: _Optional[int] = ..., source: _Optional[int] = ..., destination: _Optional[int] = ..., quantity: _Optional[int] = ...) -> None: ...
