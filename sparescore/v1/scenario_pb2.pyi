from sparescore.v1 import support_pb2 as _support_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Scenario(_message.Message):
    __slots__ = ("name", "time_unit", "format_version", "currency", "pooling", "echelon", "support")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TIME_UNIT_FIELD_NUMBER: _ClassVar[int]
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    POOLING_FIELD_NUMBER: _ClassVar[int]
    ECHELON_FIELD_NUMBER: _ClassVar[int]
    SUPPORT_FIELD_NUMBER: _ClassVar[int]
    name: str
    time_unit: str
    format_version: int
    currency: str
    pooling: Pooling
    echelon: Echelon
    support: _support_pb2.Support
    def __init__(self, name: _Optional[str] = ..., time_unit: _Optional[str] = ..., format_version: _Optional[int] = ..., currency: _Optional[str] = ..., pooling: _Optional[_Union[Pooling, _Mapping]] = ..., echelon: _Optional[_Union[Echelon, _Mapping]] = ..., support: _Optional[_Union[_support_pb2.Support, _Mapping]] = ...) -> None: ...

class Demand(_message.Message):
    __slots__ = ("item", "location", "rate", "installed", "mtbf", "per_system", "variance_ratio", "required", "type")
    ITEM_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    INSTALLED_FIELD_NUMBER: _ClassVar[int]
    MTBF_FIELD_NUMBER: _ClassVar[int]
    PER_SYSTEM_FIELD_NUMBER: _ClassVar[int]
    VARIANCE_RATIO_FIELD_NUMBER: _ClassVar[int]
    REQUIRED_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    item: str
    location: str
    rate: float
    installed: float
    mtbf: float
    per_system: int
    variance_ratio: float
    required: int
    type: str
    def __init__(self, item: _Optional[str] = ..., location: _Optional[str] = ..., rate: _Optional[float] = ..., installed: _Optional[float] = ..., mtbf: _Optional[float] = ..., per_system: _Optional[int] = ..., variance_ratio: _Optional[float] = ..., required: _Optional[int] = ..., type: _Optional[str] = ...) -> None: ...

class Pooling(_message.Message):
    __slots__ = ("locations", "items", "demands", "transfers", "when_empty", "handling_time", "speed")
    class Location(_message.Message):
        __slots__ = ("name", "latitude", "longitude")
        NAME_FIELD_NUMBER: _ClassVar[int]
        LATITUDE_FIELD_NUMBER: _ClassVar[int]
        LONGITUDE_FIELD_NUMBER: _ClassVar[int]
        name: str
        latitude: float
        longitude: float
        def __init__(self, name: _Optional[str] = ..., latitude: _Optional[float] = ..., longitude: _Optional[float] = ...) -> None: ...
    class Item(_message.Message):
        __slots__ = ("name", "price", "resupply_time", "emergency_time", "description")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PRICE_FIELD_NUMBER: _ClassVar[int]
        RESUPPLY_TIME_FIELD_NUMBER: _ClassVar[int]
        EMERGENCY_TIME_FIELD_NUMBER: _ClassVar[int]
        DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
        name: str
        price: float
        resupply_time: float
        emergency_time: float
        description: str
        def __init__(self, name: _Optional[str] = ..., price: _Optional[float] = ..., resupply_time: _Optional[float] = ..., emergency_time: _Optional[float] = ..., description: _Optional[str] = ...) -> None: ...
    class Transfer(_message.Message):
        __slots__ = ("source", "destination", "time")
        SOURCE_FIELD_NUMBER: _ClassVar[int]
        DESTINATION_FIELD_NUMBER: _ClassVar[int]
        TIME_FIELD_NUMBER: _ClassVar[int]
        source: str
        destination: str
        time: float
        def __init__(self, source: _Optional[str] = ..., destination: _Optional[str] = ..., time: _Optional[float] = ...) -> None: ...
    LOCATIONS_FIELD_NUMBER: _ClassVar[int]
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    DEMANDS_FIELD_NUMBER: _ClassVar[int]
    TRANSFERS_FIELD_NUMBER: _ClassVar[int]
    WHEN_EMPTY_FIELD_NUMBER: _ClassVar[int]
    HANDLING_TIME_FIELD_NUMBER: _ClassVar[int]
    SPEED_FIELD_NUMBER: _ClassVar[int]
    locations: _containers.RepeatedCompositeFieldContainer[Pooling.Location]
    items: _containers.RepeatedCompositeFieldContainer[Pooling.Item]
    demands: _containers.RepeatedCompositeFieldContainer[Demand]
    transfers: _containers.RepeatedCompositeFieldContainer[Pooling.Transfer]
    when_empty: str
    handling_time: float
    speed: float
    def __init__(self, locations: _Optional[_Iterable[_Union[Pooling.Location, _Mapping]]] = ..., items: _Optional[_Iterable[_Union[Pooling.Item, _Mapping]]] = ..., demands: _Optional[_Iterable[_Union[Demand, _Mapping]]] = ..., transfers: _Optional[_Iterable[_Union[Pooling.Transfer, _Mapping]]] = ..., when_empty: _Optional[str] = ..., handling_time: _Optional[float] = ..., speed: _Optional[float] = ...) -> None: ...

class Echelon(_message.Message):
    __slots__ = ("locations", "items", "demands", "structure", "supply", "shops", "transfers", "resources", "needs", "holding_rate", "discount_rate", "horizon", "fleets", "parts", "handling_time", "speed")
    class Location(_message.Message):
        __slots__ = ("name", "parent", "systems", "pool", "latitude", "longitude", "order_time", "usage", "level", "loan_cost", "downtime_cost", "order_cost", "maintenance_share", "response_time", "emergency_time", "emergency_cost")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PARENT_FIELD_NUMBER: _ClassVar[int]
        SYSTEMS_FIELD_NUMBER: _ClassVar[int]
        POOL_FIELD_NUMBER: _ClassVar[int]
        LATITUDE_FIELD_NUMBER: _ClassVar[int]
        LONGITUDE_FIELD_NUMBER: _ClassVar[int]
        ORDER_TIME_FIELD_NUMBER: _ClassVar[int]
        USAGE_FIELD_NUMBER: _ClassVar[int]
        LEVEL_FIELD_NUMBER: _ClassVar[int]
        LOAN_COST_FIELD_NUMBER: _ClassVar[int]
        DOWNTIME_COST_FIELD_NUMBER: _ClassVar[int]
        ORDER_COST_FIELD_NUMBER: _ClassVar[int]
        MAINTENANCE_SHARE_FIELD_NUMBER: _ClassVar[int]
        RESPONSE_TIME_FIELD_NUMBER: _ClassVar[int]
        EMERGENCY_TIME_FIELD_NUMBER: _ClassVar[int]
        EMERGENCY_COST_FIELD_NUMBER: _ClassVar[int]
        name: str
        parent: str
        systems: int
        pool: str
        latitude: float
        longitude: float
        order_time: float
        usage: float
        level: str
        loan_cost: float
        downtime_cost: float
        order_cost: float
        maintenance_share: float
        response_time: float
        emergency_time: float
        emergency_cost: float
        def __init__(self, name: _Optional[str] = ..., parent: _Optional[str] = ..., systems: _Optional[int] = ..., pool: _Optional[str] = ..., latitude: _Optional[float] = ..., longitude: _Optional[float] = ..., order_time: _Optional[float] = ..., usage: _Optional[float] = ..., level: _Optional[str] = ..., loan_cost: _Optional[float] = ..., downtime_cost: _Optional[float] = ..., order_cost: _Optional[float] = ..., maintenance_share: _Optional[float] = ..., response_time: _Optional[float] = ..., emergency_time: _Optional[float] = ..., emergency_cost: _Optional[float] = ...) -> None: ...
    class Fleet(_message.Message):
        __slots__ = ("type", "location", "systems", "maintenance_share", "response_time", "downtime_cost", "usage")
        TYPE_FIELD_NUMBER: _ClassVar[int]
        LOCATION_FIELD_NUMBER: _ClassVar[int]
        SYSTEMS_FIELD_NUMBER: _ClassVar[int]
        MAINTENANCE_SHARE_FIELD_NUMBER: _ClassVar[int]
        RESPONSE_TIME_FIELD_NUMBER: _ClassVar[int]
        DOWNTIME_COST_FIELD_NUMBER: _ClassVar[int]
        USAGE_FIELD_NUMBER: _ClassVar[int]
        type: str
        location: str
        systems: int
        maintenance_share: float
        response_time: float
        downtime_cost: float
        usage: float
        def __init__(self, type: _Optional[str] = ..., location: _Optional[str] = ..., systems: _Optional[int] = ..., maintenance_share: _Optional[float] = ..., response_time: _Optional[float] = ..., downtime_cost: _Optional[float] = ..., usage: _Optional[float] = ...) -> None: ...
    class Part(_message.Message):
        __slots__ = ("type", "item", "per_system", "required", "mtbf")
        TYPE_FIELD_NUMBER: _ClassVar[int]
        ITEM_FIELD_NUMBER: _ClassVar[int]
        PER_SYSTEM_FIELD_NUMBER: _ClassVar[int]
        REQUIRED_FIELD_NUMBER: _ClassVar[int]
        MTBF_FIELD_NUMBER: _ClassVar[int]
        type: str
        item: str
        per_system: int
        required: int
        mtbf: float
        def __init__(self, type: _Optional[str] = ..., item: _Optional[str] = ..., per_system: _Optional[int] = ..., required: _Optional[int] = ..., mtbf: _Optional[float] = ...) -> None: ...
    class Item(_message.Message):
        __slots__ = ("name", "price", "lendable", "swap_time", "description", "mtbf", "per_system", "required", "variance_ratio", "parent", "probability", "repair_time", "scrap_rate", "purchase_time", "order_quantity", "repair_cost", "order_cost")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PRICE_FIELD_NUMBER: _ClassVar[int]
        LENDABLE_FIELD_NUMBER: _ClassVar[int]
        SWAP_TIME_FIELD_NUMBER: _ClassVar[int]
        DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
        MTBF_FIELD_NUMBER: _ClassVar[int]
        PER_SYSTEM_FIELD_NUMBER: _ClassVar[int]
        REQUIRED_FIELD_NUMBER: _ClassVar[int]
        VARIANCE_RATIO_FIELD_NUMBER: _ClassVar[int]
        PARENT_FIELD_NUMBER: _ClassVar[int]
        PROBABILITY_FIELD_NUMBER: _ClassVar[int]
        REPAIR_TIME_FIELD_NUMBER: _ClassVar[int]
        SCRAP_RATE_FIELD_NUMBER: _ClassVar[int]
        PURCHASE_TIME_FIELD_NUMBER: _ClassVar[int]
        ORDER_QUANTITY_FIELD_NUMBER: _ClassVar[int]
        REPAIR_COST_FIELD_NUMBER: _ClassVar[int]
        ORDER_COST_FIELD_NUMBER: _ClassVar[int]
        name: str
        price: float
        lendable: bool
        swap_time: float
        description: str
        mtbf: float
        per_system: int
        required: int
        variance_ratio: float
        parent: str
        probability: float
        repair_time: float
        scrap_rate: float
        purchase_time: float
        order_quantity: int
        repair_cost: float
        order_cost: float
        def __init__(self, name: _Optional[str] = ..., price: _Optional[float] = ..., lendable: bool = ..., swap_time: _Optional[float] = ..., description: _Optional[str] = ..., mtbf: _Optional[float] = ..., per_system: _Optional[int] = ..., required: _Optional[int] = ..., variance_ratio: _Optional[float] = ..., parent: _Optional[str] = ..., probability: _Optional[float] = ..., repair_time: _Optional[float] = ..., scrap_rate: _Optional[float] = ..., purchase_time: _Optional[float] = ..., order_quantity: _Optional[int] = ..., repair_cost: _Optional[float] = ..., order_cost: _Optional[float] = ...) -> None: ...
    class Structure(_message.Message):
        __slots__ = ("parent", "child", "probability")
        PARENT_FIELD_NUMBER: _ClassVar[int]
        CHILD_FIELD_NUMBER: _ClassVar[int]
        PROBABILITY_FIELD_NUMBER: _ClassVar[int]
        parent: str
        child: str
        probability: float
        def __init__(self, parent: _Optional[str] = ..., child: _Optional[str] = ..., probability: _Optional[float] = ...) -> None: ...
    class Supply(_message.Message):
        __slots__ = ("item", "location", "repair_probability", "repair_time", "shop", "order_time", "order_quantity", "level", "repair_cost", "order_cost", "optional", "emergency_time", "emergency_cost")
        ITEM_FIELD_NUMBER: _ClassVar[int]
        LOCATION_FIELD_NUMBER: _ClassVar[int]
        REPAIR_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
        REPAIR_TIME_FIELD_NUMBER: _ClassVar[int]
        SHOP_FIELD_NUMBER: _ClassVar[int]
        ORDER_TIME_FIELD_NUMBER: _ClassVar[int]
        ORDER_QUANTITY_FIELD_NUMBER: _ClassVar[int]
        LEVEL_FIELD_NUMBER: _ClassVar[int]
        REPAIR_COST_FIELD_NUMBER: _ClassVar[int]
        ORDER_COST_FIELD_NUMBER: _ClassVar[int]
        OPTIONAL_FIELD_NUMBER: _ClassVar[int]
        EMERGENCY_TIME_FIELD_NUMBER: _ClassVar[int]
        EMERGENCY_COST_FIELD_NUMBER: _ClassVar[int]
        item: str
        location: str
        repair_probability: float
        repair_time: float
        shop: str
        order_time: float
        order_quantity: int
        level: str
        repair_cost: float
        order_cost: float
        optional: bool
        emergency_time: float
        emergency_cost: float
        def __init__(self, item: _Optional[str] = ..., location: _Optional[str] = ..., repair_probability: _Optional[float] = ..., repair_time: _Optional[float] = ..., shop: _Optional[str] = ..., order_time: _Optional[float] = ..., order_quantity: _Optional[int] = ..., level: _Optional[str] = ..., repair_cost: _Optional[float] = ..., order_cost: _Optional[float] = ..., optional: bool = ..., emergency_time: _Optional[float] = ..., emergency_cost: _Optional[float] = ...) -> None: ...
    class Resource(_message.Message):
        __slots__ = ("name", "price")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PRICE_FIELD_NUMBER: _ClassVar[int]
        name: str
        price: float
        def __init__(self, name: _Optional[str] = ..., price: _Optional[float] = ...) -> None: ...
    class Need(_message.Message):
        __slots__ = ("item", "resource")
        ITEM_FIELD_NUMBER: _ClassVar[int]
        RESOURCE_FIELD_NUMBER: _ClassVar[int]
        item: str
        resource: str
        def __init__(self, item: _Optional[str] = ..., resource: _Optional[str] = ...) -> None: ...
    class Shop(_message.Message):
        __slots__ = ("name", "stations", "routes")
        NAME_FIELD_NUMBER: _ClassVar[int]
        STATIONS_FIELD_NUMBER: _ClassVar[int]
        ROUTES_FIELD_NUMBER: _ClassVar[int]
        name: str
        stations: _containers.RepeatedCompositeFieldContainer[Echelon.Station]
        routes: _containers.RepeatedCompositeFieldContainer[Echelon.Route]
        def __init__(self, name: _Optional[str] = ..., stations: _Optional[_Iterable[_Union[Echelon.Station, _Mapping]]] = ..., routes: _Optional[_Iterable[_Union[Echelon.Route, _Mapping]]] = ...) -> None: ...
    class Station(_message.Message):
        __slots__ = ("name", "service_time", "servers", "price")
        NAME_FIELD_NUMBER: _ClassVar[int]
        SERVICE_TIME_FIELD_NUMBER: _ClassVar[int]
        SERVERS_FIELD_NUMBER: _ClassVar[int]
        PRICE_FIELD_NUMBER: _ClassVar[int]
        name: str
        service_time: float
        servers: int
        price: float
        def __init__(self, name: _Optional[str] = ..., service_time: _Optional[float] = ..., servers: _Optional[int] = ..., price: _Optional[float] = ...) -> None: ...
    class Route(_message.Message):
        __slots__ = ("source", "destination", "probability")
        SOURCE_FIELD_NUMBER: _ClassVar[int]
        DESTINATION_FIELD_NUMBER: _ClassVar[int]
        PROBABILITY_FIELD_NUMBER: _ClassVar[int]
        source: str
        destination: str
        probability: float
        def __init__(self, source: _Optional[str] = ..., destination: _Optional[str] = ..., probability: _Optional[float] = ...) -> None: ...
    LOCATIONS_FIELD_NUMBER: _ClassVar[int]
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    DEMANDS_FIELD_NUMBER: _ClassVar[int]
    STRUCTURE_FIELD_NUMBER: _ClassVar[int]
    SUPPLY_FIELD_NUMBER: _ClassVar[int]
    SHOPS_FIELD_NUMBER: _ClassVar[int]
    TRANSFERS_FIELD_NUMBER: _ClassVar[int]
    RESOURCES_FIELD_NUMBER: _ClassVar[int]
    NEEDS_FIELD_NUMBER: _ClassVar[int]
    HOLDING_RATE_FIELD_NUMBER: _ClassVar[int]
    DISCOUNT_RATE_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    FLEETS_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    HANDLING_TIME_FIELD_NUMBER: _ClassVar[int]
    SPEED_FIELD_NUMBER: _ClassVar[int]
    locations: _containers.RepeatedCompositeFieldContainer[Echelon.Location]
    items: _containers.RepeatedCompositeFieldContainer[Echelon.Item]
    demands: _containers.RepeatedCompositeFieldContainer[Demand]
    structure: _containers.RepeatedCompositeFieldContainer[Echelon.Structure]
    supply: _containers.RepeatedCompositeFieldContainer[Echelon.Supply]
    shops: _containers.RepeatedCompositeFieldContainer[Echelon.Shop]
    transfers: _containers.RepeatedCompositeFieldContainer[Pooling.Transfer]
    resources: _containers.RepeatedCompositeFieldContainer[Echelon.Resource]
    needs: _containers.RepeatedCompositeFieldContainer[Echelon.Need]
    holding_rate: float
    discount_rate: float
    horizon: float
    fleets: _containers.RepeatedCompositeFieldContainer[Echelon.Fleet]
    parts: _containers.RepeatedCompositeFieldContainer[Echelon.Part]
    handling_time: float
    speed: float
    def __init__(self, locations: _Optional[_Iterable[_Union[Echelon.Location, _Mapping]]] = ..., items: _Optional[_Iterable[_Union[Echelon.Item, _Mapping]]] = ..., demands: _Optional[_Iterable[_Union[Demand, _Mapping]]] = ..., structure: _Optional[_Iterable[_Union[Echelon.Structure, _Mapping]]] = ..., supply: _Optional[_Iterable[_Union[Echelon.Supply, _Mapping]]] = ..., shops: _Optional[_Iterable[_Union[Echelon.Shop, _Mapping]]] = ..., transfers: _Optional[_Iterable[_Union[Pooling.Transfer, _Mapping]]] = ..., resources: _Optional[_Iterable[_Union[Echelon.Resource, _Mapping]]] = ..., needs: _Optional[_Iterable[_Union[Echelon.Need, _Mapping]]] = ..., holding_rate: _Optional[float] = ..., discount_rate: _Optional[float] = ..., horizon: _Optional[float] = ..., fleets: _Optional[_Iterable[_Union[Echelon.Fleet, _Mapping]]] = ..., parts: _Optional[_Iterable[_Union[Echelon.Part, _Mapping]]] = ..., handling_time: _Optional[float] = ..., speed: _Optional[float] = ...) -> None: ...
