from sparescore.v1 import batch_pb2 as _batch_pb2
from sparescore.v1 import reference_pb2 as _reference_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SimulatedOutput(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SIMULATED_OUTPUT_UNSPECIFIED: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_COST_RATE: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_LIFE_CYCLE_COST: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_SITE_REPAIRS: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_SITE_ORDERS: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_SITE_LOANS: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_SITE_EMERGENCIES: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_LOCATION_AVAILABILITY: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_LOCATION_FILL_RATE: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_TYPE_AVAILABILITY: _ClassVar[SimulatedOutput]
    SIMULATED_OUTPUT_TYPE_FILL_RATE: _ClassVar[SimulatedOutput]

class TimeShape(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TIME_SHAPE_UNSPECIFIED: _ClassVar[TimeShape]
    TIME_SHAPE_EXPONENTIAL: _ClassVar[TimeShape]
    TIME_SHAPE_FIXED: _ClassVar[TimeShape]
    TIME_SHAPE_LOGNORMAL: _ClassVar[TimeShape]

class RepairPolicy(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REPAIR_POLICY_UNSPECIFIED: _ClassVar[RepairPolicy]
    REPAIR_POLICY_FIXED_SHARE: _ClassVar[RepairPolicy]
    REPAIR_POLICY_LEAD_TIME: _ClassVar[RepairPolicy]
    REPAIR_POLICY_SPARES: _ClassVar[RepairPolicy]
SIMULATED_OUTPUT_UNSPECIFIED: SimulatedOutput
SIMULATED_OUTPUT_COST_RATE: SimulatedOutput
SIMULATED_OUTPUT_LIFE_CYCLE_COST: SimulatedOutput
SIMULATED_OUTPUT_SITE_REPAIRS: SimulatedOutput
SIMULATED_OUTPUT_SITE_ORDERS: SimulatedOutput
SIMULATED_OUTPUT_SITE_LOANS: SimulatedOutput
SIMULATED_OUTPUT_SITE_EMERGENCIES: SimulatedOutput
SIMULATED_OUTPUT_LOCATION_AVAILABILITY: SimulatedOutput
SIMULATED_OUTPUT_LOCATION_FILL_RATE: SimulatedOutput
SIMULATED_OUTPUT_TYPE_AVAILABILITY: SimulatedOutput
SIMULATED_OUTPUT_TYPE_FILL_RATE: SimulatedOutput
TIME_SHAPE_UNSPECIFIED: TimeShape
TIME_SHAPE_EXPONENTIAL: TimeShape
TIME_SHAPE_FIXED: TimeShape
TIME_SHAPE_LOGNORMAL: TimeShape
REPAIR_POLICY_UNSPECIFIED: RepairPolicy
REPAIR_POLICY_FIXED_SHARE: RepairPolicy
REPAIR_POLICY_LEAD_TIME: RepairPolicy
REPAIR_POLICY_SPARES: RepairPolicy

class SimulateRequest(_message.Message):
    __slots__ = ("scenario", "batch", "settings", "resources", "trucks", "discard", "outsource")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    RESOURCES_FIELD_NUMBER: _ClassVar[int]
    TRUCKS_FIELD_NUMBER: _ClassVar[int]
    DISCARD_FIELD_NUMBER: _ClassVar[int]
    OUTSOURCE_FIELD_NUMBER: _ClassVar[int]
    scenario: _reference_pb2.ScenarioReference
    batch: _batch_pb2.Batch
    settings: SimulationSettings
    resources: Decision
    trucks: Decision
    discard: Decision
    outsource: Decision
    def __init__(self, scenario: _Optional[_Union[_reference_pb2.ScenarioReference, _Mapping]] = ..., batch: _Optional[_Union[_batch_pb2.Batch, _Mapping]] = ..., settings: _Optional[_Union[SimulationSettings, _Mapping]] = ..., resources: _Optional[_Union[Decision, _Mapping]] = ..., trucks: _Optional[_Union[Decision, _Mapping]] = ..., discard: _Optional[_Union[Decision, _Mapping]] = ..., outsource: _Optional[_Union[Decision, _Mapping]] = ...) -> None: ...

class Decision(_message.Message):
    __slots__ = ("shape", "values")
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    shape: _containers.RepeatedScalarFieldContainer[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, shape: _Optional[_Iterable[int]] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class SimulationSettings(_message.Message):
    __slots__ = ("seed", "precision", "replications", "warmup", "length", "max_events", "repair_times", "order_times", "cv", "policy", "detail", "period")
    SEED_FIELD_NUMBER: _ClassVar[int]
    PRECISION_FIELD_NUMBER: _ClassVar[int]
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    WARMUP_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    MAX_EVENTS_FIELD_NUMBER: _ClassVar[int]
    REPAIR_TIMES_FIELD_NUMBER: _ClassVar[int]
    ORDER_TIMES_FIELD_NUMBER: _ClassVar[int]
    CV_FIELD_NUMBER: _ClassVar[int]
    POLICY_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    seed: int
    precision: float
    replications: int
    warmup: float
    length: float
    max_events: int
    repair_times: TimeShape
    order_times: TimeShape
    cv: float
    policy: RepairPolicy
    detail: SimulatedDetail
    period: float
    def __init__(self, seed: _Optional[int] = ..., precision: _Optional[float] = ..., replications: _Optional[int] = ..., warmup: _Optional[float] = ..., length: _Optional[float] = ..., max_events: _Optional[int] = ..., repair_times: _Optional[_Union[TimeShape, str]] = ..., order_times: _Optional[_Union[TimeShape, str]] = ..., cv: _Optional[float] = ..., policy: _Optional[_Union[RepairPolicy, str]] = ..., detail: _Optional[_Union[SimulatedDetail, _Mapping]] = ..., period: _Optional[float] = ...) -> None: ...

class SimulatedDetail(_message.Message):
    __slots__ = ("outputs",)
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    outputs: _containers.RepeatedScalarFieldContainer[SimulatedOutput]
    def __init__(self, outputs: _Optional[_Iterable[_Union[SimulatedOutput, str]]] = ...) -> None: ...

class Estimate(_message.Message):
    __slots__ = ("mean", "low", "high")
    MEAN_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    mean: _containers.RepeatedScalarFieldContainer[float]
    low: _containers.RepeatedScalarFieldContainer[float]
    high: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, mean: _Optional[_Iterable[float]] = ..., low: _Optional[_Iterable[float]] = ..., high: _Optional[_Iterable[float]] = ...) -> None: ...

class SimulateResponse(_message.Message):
    __slots__ = ("scenario_id", "cost", "availability", "fill_rate", "backorders", "running_cost", "failures", "stockouts", "events", "imprecise", "too_few_stockouts", "replications", "warmup", "length", "cost_rate", "life_cycle_cost", "site_repairs", "site_orders", "site_loans", "site_emergencies", "location_availability", "location_fill_rate", "type_availability", "type_fill_rate", "periods")
    SCENARIO_ID_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    RUNNING_COST_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    STOCKOUTS_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    IMPRECISE_FIELD_NUMBER: _ClassVar[int]
    TOO_FEW_STOCKOUTS_FIELD_NUMBER: _ClassVar[int]
    REPLICATIONS_FIELD_NUMBER: _ClassVar[int]
    WARMUP_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    COST_RATE_FIELD_NUMBER: _ClassVar[int]
    LIFE_CYCLE_COST_FIELD_NUMBER: _ClassVar[int]
    SITE_REPAIRS_FIELD_NUMBER: _ClassVar[int]
    SITE_ORDERS_FIELD_NUMBER: _ClassVar[int]
    SITE_LOANS_FIELD_NUMBER: _ClassVar[int]
    SITE_EMERGENCIES_FIELD_NUMBER: _ClassVar[int]
    LOCATION_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    TYPE_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    TYPE_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    PERIODS_FIELD_NUMBER: _ClassVar[int]
    scenario_id: str
    cost: _containers.RepeatedScalarFieldContainer[float]
    availability: Estimate
    fill_rate: Estimate
    backorders: Estimate
    running_cost: Estimate
    failures: _containers.RepeatedScalarFieldContainer[int]
    stockouts: _containers.RepeatedScalarFieldContainer[int]
    events: _containers.RepeatedScalarFieldContainer[int]
    imprecise: _containers.RepeatedScalarFieldContainer[bool]
    too_few_stockouts: _containers.RepeatedScalarFieldContainer[bool]
    replications: int
    warmup: float
    length: float
    cost_rate: Estimate
    life_cycle_cost: Estimate
    site_repairs: Estimate
    site_orders: Estimate
    site_loans: Estimate
    site_emergencies: Estimate
    location_availability: Estimate
    location_fill_rate: Estimate
    type_availability: Estimate
    type_fill_rate: Estimate
    periods: SimulatedPeriods
    def __init__(self, scenario_id: _Optional[str] = ..., cost: _Optional[_Iterable[float]] = ..., availability: _Optional[_Union[Estimate, _Mapping]] = ..., fill_rate: _Optional[_Union[Estimate, _Mapping]] = ..., backorders: _Optional[_Union[Estimate, _Mapping]] = ..., running_cost: _Optional[_Union[Estimate, _Mapping]] = ..., failures: _Optional[_Iterable[int]] = ..., stockouts: _Optional[_Iterable[int]] = ..., events: _Optional[_Iterable[int]] = ..., imprecise: _Optional[_Iterable[bool]] = ..., too_few_stockouts: _Optional[_Iterable[bool]] = ..., replications: _Optional[int] = ..., warmup: _Optional[float] = ..., length: _Optional[float] = ..., cost_rate: _Optional[_Union[Estimate, _Mapping]] = ..., life_cycle_cost: _Optional[_Union[Estimate, _Mapping]] = ..., site_repairs: _Optional[_Union[Estimate, _Mapping]] = ..., site_orders: _Optional[_Union[Estimate, _Mapping]] = ..., site_loans: _Optional[_Union[Estimate, _Mapping]] = ..., site_emergencies: _Optional[_Union[Estimate, _Mapping]] = ..., location_availability: _Optional[_Union[Estimate, _Mapping]] = ..., location_fill_rate: _Optional[_Union[Estimate, _Mapping]] = ..., type_availability: _Optional[_Union[Estimate, _Mapping]] = ..., type_fill_rate: _Optional[_Union[Estimate, _Mapping]] = ..., periods: _Optional[_Union[SimulatedPeriods, _Mapping]] = ...) -> None: ...

class SimulatedPeriods(_message.Message):
    __slots__ = ("period", "count", "availability", "location_availability", "type_availability")
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    LOCATION_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    TYPE_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    period: float
    count: int
    availability: _containers.RepeatedScalarFieldContainer[float]
    location_availability: _containers.RepeatedScalarFieldContainer[float]
    type_availability: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, period: _Optional[float] = ..., count: _Optional[int] = ..., availability: _Optional[_Iterable[float]] = ..., location_availability: _Optional[_Iterable[float]] = ..., type_availability: _Optional[_Iterable[float]] = ...) -> None: ...
