from sparescore.v1 import batch_pb2 as _batch_pb2
from sparescore.v1 import error_pb2 as _error_pb2
from sparescore.v1 import numbers_pb2 as _numbers_pb2
from sparescore.v1 import planning_pb2 as _planning_pb2
from sparescore.v1 import reference_pb2 as _reference_pb2
from sparescore.v1 import scenario_pb2 as _scenario_pb2
from sparescore.v1 import simulation_pb2 as _simulation_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Arithmetic(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ARITHMETIC_UNSPECIFIED: _ClassVar[Arithmetic]
    ARITHMETIC_DOUBLE: _ClassVar[Arithmetic]
    ARITHMETIC_SINGLE: _ClassVar[Arithmetic]

class Method(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    METHOD_UNSPECIFIED: _ClassVar[Method]
    METHOD_AV: _ClassVar[Method]
    METHOD_ERT: _ClassVar[Method]
    METHOD_IPP: _ClassVar[Method]
    METHOD_CONSERVATIVE: _ClassVar[Method]
    METHOD_EXACT: _ClassVar[Method]
    METHOD_SCALED: _ClassVar[Method]
    METHOD_VARI_METRIC: _ClassVar[Method]
    METHOD_METRIC: _ClassVar[Method]
    METHOD_TWO_MOMENT: _ClassVar[Method]

class Output(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTPUT_UNSPECIFIED: _ClassVar[Output]
    OUTPUT_ITEM_AVAILABILITY: _ClassVar[Output]
    OUTPUT_ITEM_FILL_RATE: _ClassVar[Output]
    OUTPUT_ITEM_BACKORDERS: _ClassVar[Output]
    OUTPUT_LOCATION_AVAILABILITY: _ClassVar[Output]
    OUTPUT_LOCATION_FILL_RATE: _ClassVar[Output]
    OUTPUT_LOCATION_BACKORDERS: _ClassVar[Output]
    OUTPUT_SITE_FILL_RATE: _ClassVar[Output]
    OUTPUT_SITE_BACKORDERS: _ClassVar[Output]
    OUTPUT_SITE_STOCKOUT: _ClassVar[Output]
    OUTPUT_SITE_AVAILABILITY: _ClassVar[Output]
    OUTPUT_COST_RATE: _ClassVar[Output]
    OUTPUT_LIFE_CYCLE_COST: _ClassVar[Output]
    OUTPUT_SITE_REPAIRS: _ClassVar[Output]
    OUTPUT_SITE_ORDERS: _ClassVar[Output]
    OUTPUT_SITE_LOANS: _ClassVar[Output]
    OUTPUT_TYPE_AVAILABILITY: _ClassVar[Output]
    OUTPUT_TYPE_FILL_RATE: _ClassVar[Output]
    OUTPUT_SITE_EMERGENCIES: _ClassVar[Output]
    OUTPUT_FLEET_AVAILABILITY: _ClassVar[Output]
    OUTPUT_DEMAND_AVAILABILITY: _ClassVar[Output]
    OUTPUT_DEMAND_FILL_RATE: _ClassVar[Output]

class CandidateStatus(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CANDIDATE_STATUS_OK: _ClassVar[CandidateStatus]
    CANDIDATE_STATUS_NOT_CONVERGED: _ClassVar[CandidateStatus]
    CANDIDATE_STATUS_TOO_LARGE: _ClassVar[CandidateStatus]
    CANDIDATE_STATUS_INVALID: _ClassVar[CandidateStatus]

class Figure(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FIGURE_UNSPECIFIED: _ClassVar[Figure]
    FIGURE_COST: _ClassVar[Figure]
    FIGURE_AVAILABILITY: _ClassVar[Figure]
    FIGURE_FILL_RATE: _ClassVar[Figure]
    FIGURE_BACKORDERS: _ClassVar[Figure]
    FIGURE_COST_RATE: _ClassVar[Figure]
    FIGURE_LIFE_CYCLE_COST: _ClassVar[Figure]
ARITHMETIC_UNSPECIFIED: Arithmetic
ARITHMETIC_DOUBLE: Arithmetic
ARITHMETIC_SINGLE: Arithmetic
METHOD_UNSPECIFIED: Method
METHOD_AV: Method
METHOD_ERT: Method
METHOD_IPP: Method
METHOD_CONSERVATIVE: Method
METHOD_EXACT: Method
METHOD_SCALED: Method
METHOD_VARI_METRIC: Method
METHOD_METRIC: Method
METHOD_TWO_MOMENT: Method
OUTPUT_UNSPECIFIED: Output
OUTPUT_ITEM_AVAILABILITY: Output
OUTPUT_ITEM_FILL_RATE: Output
OUTPUT_ITEM_BACKORDERS: Output
OUTPUT_LOCATION_AVAILABILITY: Output
OUTPUT_LOCATION_FILL_RATE: Output
OUTPUT_LOCATION_BACKORDERS: Output
OUTPUT_SITE_FILL_RATE: Output
OUTPUT_SITE_BACKORDERS: Output
OUTPUT_SITE_STOCKOUT: Output
OUTPUT_SITE_AVAILABILITY: Output
OUTPUT_COST_RATE: Output
OUTPUT_LIFE_CYCLE_COST: Output
OUTPUT_SITE_REPAIRS: Output
OUTPUT_SITE_ORDERS: Output
OUTPUT_SITE_LOANS: Output
OUTPUT_TYPE_AVAILABILITY: Output
OUTPUT_TYPE_FILL_RATE: Output
OUTPUT_SITE_EMERGENCIES: Output
OUTPUT_FLEET_AVAILABILITY: Output
OUTPUT_DEMAND_AVAILABILITY: Output
OUTPUT_DEMAND_FILL_RATE: Output
CANDIDATE_STATUS_OK: CandidateStatus
CANDIDATE_STATUS_NOT_CONVERGED: CandidateStatus
CANDIDATE_STATUS_TOO_LARGE: CandidateStatus
CANDIDATE_STATUS_INVALID: CandidateStatus
FIGURE_UNSPECIFIED: Figure
FIGURE_COST: Figure
FIGURE_AVAILABILITY: Figure
FIGURE_FILL_RATE: Figure
FIGURE_BACKORDERS: Figure
FIGURE_COST_RATE: Figure
FIGURE_LIFE_CYCLE_COST: Figure

class RegisterScenarioRequest(_message.Message):
    __slots__ = ("scenario",)
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    scenario: _scenario_pb2.Scenario
    def __init__(self, scenario: _Optional[_Union[_scenario_pb2.Scenario, _Mapping]] = ...) -> None: ...

class RegisterScenarioResponse(_message.Message):
    __slots__ = ("scenario_id", "items", "locations", "prices", "mean_pipeline", "preferred_candidates", "family", "supplier", "rate")
    SCENARIO_ID_FIELD_NUMBER: _ClassVar[int]
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    LOCATIONS_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    MEAN_PIPELINE_FIELD_NUMBER: _ClassVar[int]
    PREFERRED_CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    FAMILY_FIELD_NUMBER: _ClassVar[int]
    SUPPLIER_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    scenario_id: str
    items: _containers.RepeatedScalarFieldContainer[str]
    locations: _containers.RepeatedScalarFieldContainer[str]
    prices: _containers.RepeatedScalarFieldContainer[float]
    mean_pipeline: _containers.RepeatedScalarFieldContainer[float]
    preferred_candidates: int
    family: _containers.RepeatedScalarFieldContainer[int]
    supplier: _containers.RepeatedScalarFieldContainer[int]
    rate: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, scenario_id: _Optional[str] = ..., items: _Optional[_Iterable[str]] = ..., locations: _Optional[_Iterable[str]] = ..., prices: _Optional[_Iterable[float]] = ..., mean_pipeline: _Optional[_Iterable[float]] = ..., preferred_candidates: _Optional[int] = ..., family: _Optional[_Iterable[int]] = ..., supplier: _Optional[_Iterable[int]] = ..., rate: _Optional[_Iterable[float]] = ...) -> None: ...

class ScoreRequest(_message.Message):
    __slots__ = ("scenario", "batch", "method", "detail", "options", "variants", "arithmetic")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    VARIANTS_FIELD_NUMBER: _ClassVar[int]
    ARITHMETIC_FIELD_NUMBER: _ClassVar[int]
    scenario: _reference_pb2.ScenarioReference
    batch: _batch_pb2.Batch
    method: Method
    detail: _containers.RepeatedScalarFieldContainer[Output]
    options: MethodOptions
    variants: _numbers_pb2.Variants
    arithmetic: Arithmetic
    def __init__(self, scenario: _Optional[_Union[_reference_pb2.ScenarioReference, _Mapping]] = ..., batch: _Optional[_Union[_batch_pb2.Batch, _Mapping]] = ..., method: _Optional[_Union[Method, str]] = ..., detail: _Optional[_Iterable[_Union[Output, str]]] = ..., options: _Optional[_Union[MethodOptions, _Mapping]] = ..., variants: _Optional[_Union[_numbers_pb2.Variants, _Mapping]] = ..., arithmetic: _Optional[_Union[Arithmetic, str]] = ...) -> None: ...

class MethodOptions(_message.Message):
    __slots__ = ("max_states",)
    MAX_STATES_FIELD_NUMBER: _ClassVar[int]
    max_states: int
    def __init__(self, max_states: _Optional[int] = ...) -> None: ...

class ScoreResponse(_message.Message):
    __slots__ = ("scenario_id", "method", "status", "cost", "availability", "fill_rate", "backorders", "item_availability", "item_fill_rate", "item_backorders", "location_availability", "location_fill_rate", "location_backorders", "site_fill_rate", "site_backorders", "site_stockout", "site_availability", "preferred_candidates", "cost_rate", "life_cycle_cost", "site_repairs", "site_orders", "site_loans", "type_availability", "type_fill_rate", "site_emergencies", "fleet_availability", "demand_availability", "demand_fill_rate")
    SCENARIO_ID_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    ITEM_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    ITEM_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    ITEM_BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    LOCATION_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    LOCATION_BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    SITE_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    SITE_BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    SITE_STOCKOUT_FIELD_NUMBER: _ClassVar[int]
    SITE_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    PREFERRED_CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    COST_RATE_FIELD_NUMBER: _ClassVar[int]
    LIFE_CYCLE_COST_FIELD_NUMBER: _ClassVar[int]
    SITE_REPAIRS_FIELD_NUMBER: _ClassVar[int]
    SITE_ORDERS_FIELD_NUMBER: _ClassVar[int]
    SITE_LOANS_FIELD_NUMBER: _ClassVar[int]
    TYPE_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    TYPE_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    SITE_EMERGENCIES_FIELD_NUMBER: _ClassVar[int]
    FLEET_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    DEMAND_AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    DEMAND_FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    scenario_id: str
    method: Method
    status: _containers.RepeatedScalarFieldContainer[CandidateStatus]
    cost: _containers.RepeatedScalarFieldContainer[float]
    availability: _containers.RepeatedScalarFieldContainer[float]
    fill_rate: _containers.RepeatedScalarFieldContainer[float]
    backorders: _containers.RepeatedScalarFieldContainer[float]
    item_availability: _containers.RepeatedScalarFieldContainer[float]
    item_fill_rate: _containers.RepeatedScalarFieldContainer[float]
    item_backorders: _containers.RepeatedScalarFieldContainer[float]
    location_availability: _containers.RepeatedScalarFieldContainer[float]
    location_fill_rate: _containers.RepeatedScalarFieldContainer[float]
    location_backorders: _containers.RepeatedScalarFieldContainer[float]
    site_fill_rate: _containers.RepeatedScalarFieldContainer[float]
    site_backorders: _containers.RepeatedScalarFieldContainer[float]
    site_stockout: _containers.RepeatedScalarFieldContainer[float]
    site_availability: _containers.RepeatedScalarFieldContainer[float]
    preferred_candidates: int
    cost_rate: _containers.RepeatedScalarFieldContainer[float]
    life_cycle_cost: _containers.RepeatedScalarFieldContainer[float]
    site_repairs: _containers.RepeatedScalarFieldContainer[float]
    site_orders: _containers.RepeatedScalarFieldContainer[float]
    site_loans: _containers.RepeatedScalarFieldContainer[float]
    type_availability: _containers.RepeatedScalarFieldContainer[float]
    type_fill_rate: _containers.RepeatedScalarFieldContainer[float]
    site_emergencies: _containers.RepeatedScalarFieldContainer[float]
    fleet_availability: _containers.RepeatedScalarFieldContainer[float]
    demand_availability: _containers.RepeatedScalarFieldContainer[float]
    demand_fill_rate: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, scenario_id: _Optional[str] = ..., method: _Optional[_Union[Method, str]] = ..., status: _Optional[_Iterable[_Union[CandidateStatus, str]]] = ..., cost: _Optional[_Iterable[float]] = ..., availability: _Optional[_Iterable[float]] = ..., fill_rate: _Optional[_Iterable[float]] = ..., backorders: _Optional[_Iterable[float]] = ..., item_availability: _Optional[_Iterable[float]] = ..., item_fill_rate: _Optional[_Iterable[float]] = ..., item_backorders: _Optional[_Iterable[float]] = ..., location_availability: _Optional[_Iterable[float]] = ..., location_fill_rate: _Optional[_Iterable[float]] = ..., location_backorders: _Optional[_Iterable[float]] = ..., site_fill_rate: _Optional[_Iterable[float]] = ..., site_backorders: _Optional[_Iterable[float]] = ..., site_stockout: _Optional[_Iterable[float]] = ..., site_availability: _Optional[_Iterable[float]] = ..., preferred_candidates: _Optional[int] = ..., cost_rate: _Optional[_Iterable[float]] = ..., life_cycle_cost: _Optional[_Iterable[float]] = ..., site_repairs: _Optional[_Iterable[float]] = ..., site_orders: _Optional[_Iterable[float]] = ..., site_loans: _Optional[_Iterable[float]] = ..., type_availability: _Optional[_Iterable[float]] = ..., type_fill_rate: _Optional[_Iterable[float]] = ..., site_emergencies: _Optional[_Iterable[float]] = ..., fleet_availability: _Optional[_Iterable[float]] = ..., demand_availability: _Optional[_Iterable[float]] = ..., demand_fill_rate: _Optional[_Iterable[float]] = ...) -> None: ...

class ScoreStreamRequest(_message.Message):
    __slots__ = ("request_id", "request")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REQUEST_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    request: ScoreRequest
    def __init__(self, request_id: _Optional[int] = ..., request: _Optional[_Union[ScoreRequest, _Mapping]] = ...) -> None: ...

class ScoreStreamResponse(_message.Message):
    __slots__ = ("request_id", "response", "error")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    RESPONSE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    request_id: int
    response: ScoreResponse
    error: _error_pb2.Error
    def __init__(self, request_id: _Optional[int] = ..., response: _Optional[_Union[ScoreResponse, _Mapping]] = ..., error: _Optional[_Union[_error_pb2.Error, _Mapping]] = ...) -> None: ...

class SensitivitiesRequest(_message.Message):
    __slots__ = ("scenario", "stock", "figure", "method")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    STOCK_FIELD_NUMBER: _ClassVar[int]
    FIGURE_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    scenario: _reference_pb2.ScenarioReference
    stock: _batch_pb2.Stock
    figure: Figure
    method: Method
    def __init__(self, scenario: _Optional[_Union[_reference_pb2.ScenarioReference, _Mapping]] = ..., stock: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., figure: _Optional[_Union[Figure, str]] = ..., method: _Optional[_Union[Method, str]] = ...) -> None: ...

class SensitivitiesResponse(_message.Message):
    __slots__ = ("scenario_id", "method", "derivatives")
    SCENARIO_ID_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    DERIVATIVES_FIELD_NUMBER: _ClassVar[int]
    scenario_id: str
    method: Method
    derivatives: _containers.RepeatedCompositeFieldContainer[_numbers_pb2.NumberArray]
    def __init__(self, scenario_id: _Optional[str] = ..., method: _Optional[_Union[Method, str]] = ..., derivatives: _Optional[_Iterable[_Union[_numbers_pb2.NumberArray, _Mapping]]] = ...) -> None: ...

class NeighboursRequest(_message.Message):
    __slots__ = ("start", "move", "additions", "removals", "all_gains")
    START_FIELD_NUMBER: _ClassVar[int]
    MOVE_FIELD_NUMBER: _ClassVar[int]
    ADDITIONS_FIELD_NUMBER: _ClassVar[int]
    REMOVALS_FIELD_NUMBER: _ClassVar[int]
    ALL_GAINS_FIELD_NUMBER: _ClassVar[int]
    start: WalkStart
    move: WalkMove
    additions: int
    removals: int
    all_gains: bool
    def __init__(self, start: _Optional[_Union[WalkStart, _Mapping]] = ..., move: _Optional[_Union[WalkMove, _Mapping]] = ..., additions: _Optional[int] = ..., removals: _Optional[int] = ..., all_gains: bool = ...) -> None: ...

class WalkStart(_message.Message):
    __slots__ = ("scenario", "stock", "figure", "method", "options")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    STOCK_FIELD_NUMBER: _ClassVar[int]
    FIGURE_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    scenario: _reference_pb2.ScenarioReference
    stock: _batch_pb2.Stock
    figure: Figure
    method: Method
    options: MethodOptions
    def __init__(self, scenario: _Optional[_Union[_reference_pb2.ScenarioReference, _Mapping]] = ..., stock: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., figure: _Optional[_Union[Figure, str]] = ..., method: _Optional[_Union[Method, str]] = ..., options: _Optional[_Union[MethodOptions, _Mapping]] = ...) -> None: ...

class WalkMove(_message.Message):
    __slots__ = ("item", "location", "delta")
    ITEM_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    DELTA_FIELD_NUMBER: _ClassVar[int]
    item: _containers.RepeatedScalarFieldContainer[int]
    location: _containers.RepeatedScalarFieldContainer[int]
    delta: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, item: _Optional[_Iterable[int]] = ..., location: _Optional[_Iterable[int]] = ..., delta: _Optional[_Iterable[int]] = ...) -> None: ...

class NeighboursResponse(_message.Message):
    __slots__ = ("error", "scenario_id", "method", "cost", "availability", "fill_rate", "backorders", "additions", "removals", "more", "fewer")
    ERROR_FIELD_NUMBER: _ClassVar[int]
    SCENARIO_ID_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    ADDITIONS_FIELD_NUMBER: _ClassVar[int]
    REMOVALS_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    FEWER_FIELD_NUMBER: _ClassVar[int]
    error: _error_pb2.Error
    scenario_id: str
    method: Method
    cost: float
    availability: float
    fill_rate: float
    backorders: float
    additions: RankedPoints
    removals: RankedPoints
    more: _containers.RepeatedScalarFieldContainer[float]
    fewer: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, error: _Optional[_Union[_error_pb2.Error, _Mapping]] = ..., scenario_id: _Optional[str] = ..., method: _Optional[_Union[Method, str]] = ..., cost: _Optional[float] = ..., availability: _Optional[float] = ..., fill_rate: _Optional[float] = ..., backorders: _Optional[float] = ..., additions: _Optional[_Union[RankedPoints, _Mapping]] = ..., removals: _Optional[_Union[RankedPoints, _Mapping]] = ..., more: _Optional[_Iterable[float]] = ..., fewer: _Optional[_Iterable[float]] = ...) -> None: ...

class RankedPoints(_message.Message):
    __slots__ = ("item", "location", "change")
    ITEM_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    item: _containers.RepeatedScalarFieldContainer[int]
    location: _containers.RepeatedScalarFieldContainer[int]
    change: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, item: _Optional[_Iterable[int]] = ..., location: _Optional[_Iterable[int]] = ..., change: _Optional[_Iterable[float]] = ...) -> None: ...

class OptimizeRequest(_message.Message):
    __slots__ = ("scenario", "availability", "availability_by_name", "fill_rate", "fill_rate_by_name", "budget", "spend", "per_item", "per_location", "objective", "method", "start", "rebalance", "maximum", "procedure", "effort", "rescore", "confirm", "seed", "variants", "guess", "minimize", "per_type")
    SCENARIO_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_BY_NAME_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_BY_NAME_FIELD_NUMBER: _ClassVar[int]
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    SPEND_FIELD_NUMBER: _ClassVar[int]
    PER_ITEM_FIELD_NUMBER: _ClassVar[int]
    PER_LOCATION_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    REBALANCE_FIELD_NUMBER: _ClassVar[int]
    MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    PROCEDURE_FIELD_NUMBER: _ClassVar[int]
    EFFORT_FIELD_NUMBER: _ClassVar[int]
    RESCORE_FIELD_NUMBER: _ClassVar[int]
    CONFIRM_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    VARIANTS_FIELD_NUMBER: _ClassVar[int]
    GUESS_FIELD_NUMBER: _ClassVar[int]
    MINIMIZE_FIELD_NUMBER: _ClassVar[int]
    PER_TYPE_FIELD_NUMBER: _ClassVar[int]
    scenario: _reference_pb2.ScenarioReference
    availability: float
    availability_by_name: _containers.RepeatedCompositeFieldContainer[_planning_pb2.NamedTarget]
    fill_rate: float
    fill_rate_by_name: _containers.RepeatedCompositeFieldContainer[_planning_pb2.NamedTarget]
    budget: float
    spend: float
    per_item: bool
    per_location: bool
    objective: _planning_pb2.Objective
    method: Method
    start: _batch_pb2.Stock
    rebalance: bool
    maximum: _batch_pb2.Stock
    procedure: _planning_pb2.Procedure
    effort: float
    rescore: Method
    confirm: _planning_pb2.Check
    seed: int
    variants: _numbers_pb2.Variants
    guess: _batch_pb2.Stock
    minimize: _planning_pb2.Minimize
    per_type: bool
    def __init__(self, scenario: _Optional[_Union[_reference_pb2.ScenarioReference, _Mapping]] = ..., availability: _Optional[float] = ..., availability_by_name: _Optional[_Iterable[_Union[_planning_pb2.NamedTarget, _Mapping]]] = ..., fill_rate: _Optional[float] = ..., fill_rate_by_name: _Optional[_Iterable[_Union[_planning_pb2.NamedTarget, _Mapping]]] = ..., budget: _Optional[float] = ..., spend: _Optional[float] = ..., per_item: bool = ..., per_location: bool = ..., objective: _Optional[_Union[_planning_pb2.Objective, str]] = ..., method: _Optional[_Union[Method, str]] = ..., start: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., rebalance: bool = ..., maximum: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., procedure: _Optional[_Union[_planning_pb2.Procedure, str]] = ..., effort: _Optional[float] = ..., rescore: _Optional[_Union[Method, str]] = ..., confirm: _Optional[_Union[_planning_pb2.Check, str]] = ..., seed: _Optional[int] = ..., variants: _Optional[_Union[_numbers_pb2.Variants, _Mapping]] = ..., guess: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., minimize: _Optional[_Union[_planning_pb2.Minimize, str]] = ..., per_type: bool = ...) -> None: ...

class OptimizeResponse(_message.Message):
    __slots__ = ("scenario_id", "stage", "candidates", "plan", "done")
    SCENARIO_ID_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    scenario_id: str
    stage: str
    candidates: int
    plan: Plan
    done: bool
    def __init__(self, scenario_id: _Optional[str] = ..., stage: _Optional[str] = ..., candidates: _Optional[int] = ..., plan: _Optional[_Union[Plan, _Mapping]] = ..., done: bool = ...) -> None: ...

class Plan(_message.Message):
    __slots__ = ("method", "procedure", "stock", "purchase", "moves", "surplus", "cost", "purchase_cost", "availability", "fill_rate", "backorders", "bound", "gap", "curve", "beyond", "reached", "optimal", "interrupted", "candidates", "rescored", "confirmed", "warnings", "shadow_price", "decisions")
    METHOD_FIELD_NUMBER: _ClassVar[int]
    PROCEDURE_FIELD_NUMBER: _ClassVar[int]
    STOCK_FIELD_NUMBER: _ClassVar[int]
    PURCHASE_FIELD_NUMBER: _ClassVar[int]
    MOVES_FIELD_NUMBER: _ClassVar[int]
    SURPLUS_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    PURCHASE_COST_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    CURVE_FIELD_NUMBER: _ClassVar[int]
    BEYOND_FIELD_NUMBER: _ClassVar[int]
    REACHED_FIELD_NUMBER: _ClassVar[int]
    OPTIMAL_FIELD_NUMBER: _ClassVar[int]
    INTERRUPTED_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    RESCORED_FIELD_NUMBER: _ClassVar[int]
    CONFIRMED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    SHADOW_PRICE_FIELD_NUMBER: _ClassVar[int]
    DECISIONS_FIELD_NUMBER: _ClassVar[int]
    method: Method
    procedure: _planning_pb2.Procedure
    stock: _batch_pb2.Stock
    purchase: _batch_pb2.Stock
    moves: _containers.RepeatedCompositeFieldContainer[_planning_pb2.Move]
    surplus: _containers.RepeatedScalarFieldContainer[int]
    cost: float
    purchase_cost: float
    availability: float
    fill_rate: float
    backorders: float
    bound: float
    gap: float
    curve: _planning_pb2.Curve
    beyond: _planning_pb2.Curve
    reached: bool
    optimal: bool
    interrupted: bool
    candidates: int
    rescored: Rescored
    confirmed: _planning_pb2.Confirmed
    warnings: _containers.RepeatedScalarFieldContainer[str]
    shadow_price: _containers.RepeatedScalarFieldContainer[float]
    decisions: _planning_pb2.Decisions
    def __init__(self, method: _Optional[_Union[Method, str]] = ..., procedure: _Optional[_Union[_planning_pb2.Procedure, str]] = ..., stock: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., purchase: _Optional[_Union[_batch_pb2.Stock, _Mapping]] = ..., moves: _Optional[_Iterable[_Union[_planning_pb2.Move, _Mapping]]] = ..., surplus: _Optional[_Iterable[int]] = ..., cost: _Optional[float] = ..., purchase_cost: _Optional[float] = ..., availability: _Optional[float] = ..., fill_rate: _Optional[float] = ..., backorders: _Optional[float] = ..., bound: _Optional[float] = ..., gap: _Optional[float] = ..., curve: _Optional[_Union[_planning_pb2.Curve, _Mapping]] = ..., beyond: _Optional[_Union[_planning_pb2.Curve, _Mapping]] = ..., reached: bool = ..., optimal: bool = ..., interrupted: bool = ..., candidates: _Optional[int] = ..., rescored: _Optional[_Union[Rescored, _Mapping]] = ..., confirmed: _Optional[_Union[_planning_pb2.Confirmed, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ..., shadow_price: _Optional[_Iterable[float]] = ..., decisions: _Optional[_Union[_planning_pb2.Decisions, _Mapping]] = ...) -> None: ...

class Rescored(_message.Message):
    __slots__ = ("method", "status", "availability", "fill_rate", "backorders", "reached")
    METHOD_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    FILL_RATE_FIELD_NUMBER: _ClassVar[int]
    BACKORDERS_FIELD_NUMBER: _ClassVar[int]
    REACHED_FIELD_NUMBER: _ClassVar[int]
    method: Method
    status: CandidateStatus
    availability: float
    fill_rate: float
    backorders: float
    reached: bool
    def __init__(self, method: _Optional[_Union[Method, str]] = ..., status: _Optional[_Union[CandidateStatus, str]] = ..., availability: _Optional[float] = ..., fill_rate: _Optional[float] = ..., backorders: _Optional[float] = ..., reached: bool = ...) -> None: ...

class GetServerInfoRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetServerInfoResponse(_message.Message):
    __slots__ = ("version", "devices", "methods", "limits")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DEVICES_FIELD_NUMBER: _ClassVar[int]
    METHODS_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    version: str
    devices: _containers.RepeatedScalarFieldContainer[str]
    methods: _containers.RepeatedCompositeFieldContainer[ModelMethods]
    limits: Limits
    def __init__(self, version: _Optional[str] = ..., devices: _Optional[_Iterable[str]] = ..., methods: _Optional[_Iterable[_Union[ModelMethods, _Mapping]]] = ..., limits: _Optional[_Union[Limits, _Mapping]] = ...) -> None: ...

class ModelMethods(_message.Message):
    __slots__ = ("model", "methods")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    METHODS_FIELD_NUMBER: _ClassVar[int]
    model: str
    methods: _containers.RepeatedScalarFieldContainer[Method]
    def __init__(self, model: _Optional[str] = ..., methods: _Optional[_Iterable[_Union[Method, str]]] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ("max_request_bytes", "max_reply_bytes", "max_call_seconds", "max_queue_bytes", "max_calls", "max_large_batches", "max_solves", "max_compilations", "max_scenario_cache_bytes", "max_program_cache_bytes", "max_scenario_rows", "max_states", "max_simulations", "max_events", "max_plans", "max_paused_plans")
    MAX_REQUEST_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_REPLY_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_CALL_SECONDS_FIELD_NUMBER: _ClassVar[int]
    MAX_QUEUE_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_CALLS_FIELD_NUMBER: _ClassVar[int]
    MAX_LARGE_BATCHES_FIELD_NUMBER: _ClassVar[int]
    MAX_SOLVES_FIELD_NUMBER: _ClassVar[int]
    MAX_COMPILATIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_SCENARIO_CACHE_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_PROGRAM_CACHE_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_SCENARIO_ROWS_FIELD_NUMBER: _ClassVar[int]
    MAX_STATES_FIELD_NUMBER: _ClassVar[int]
    MAX_SIMULATIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_EVENTS_FIELD_NUMBER: _ClassVar[int]
    MAX_PLANS_FIELD_NUMBER: _ClassVar[int]
    MAX_PAUSED_PLANS_FIELD_NUMBER: _ClassVar[int]
    max_request_bytes: int
    max_reply_bytes: int
    max_call_seconds: float
    max_queue_bytes: int
    max_calls: int
    max_large_batches: int
    max_solves: int
    max_compilations: int
    max_scenario_cache_bytes: int
    max_program_cache_bytes: int
    max_scenario_rows: int
    max_states: int
    max_simulations: int
    max_events: int
    max_plans: int
    max_paused_plans: int
    def __init__(self, max_request_bytes: _Optional[int] = ..., max_reply_bytes: _Optional[int] = ..., max_call_seconds: _Optional[float] = ..., max_queue_bytes: _Optional[int] = ..., max_calls: _Optional[int] = ..., max_large_batches: _Optional[int] = ..., max_solves: _Optional[int] = ..., max_compilations: _Optional[int] = ..., max_scenario_cache_bytes: _Optional[int] = ..., max_program_cache_bytes: _Optional[int] = ..., max_scenario_rows: _Optional[int] = ..., max_states: _Optional[int] = ..., max_simulations: _Optional[int] = ..., max_events: _Optional[int] = ..., max_plans: _Optional[int] = ..., max_paused_plans: _Optional[int] = ...) -> None: ...
