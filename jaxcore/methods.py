"""What each method takes and costs. Its formulas are in the `methods.py` of its model.

Importing this module imports no JAX.
"""

from __future__ import annotations

from enum import StrEnum
from functools import partial
from typing import NamedTuple

from jaxcore.limits import MAX_STATES


class Feature(StrEnum):
    """What a scenario may have beyond the papers' models. The value is the field that brings it."""

    POOLS = "pool"
    BURSTS = "variance_ratio"
    ORDER_QUANTITIES = "order_quantity"
    REDUNDANCY = "required"
    EMERGENCY_SUPPLY = "when_empty"
    MIXED_FLEETS = "fleets"  # several at one location
    SWAPS = "swap_time"
    MAINTENANCE = "maintenance_share"
    EMERGENCIES = "emergency_time"
    RESPONSE_TIMES = "response_time"


class Method(NamedTuple):
    model: str
    name: str
    cost: int  # about how many times the work of the model's default method
    max_states: int | None = None  # the default of that option, in a method that solves Markov chains
    features: tuple[Feature, ...] = ()  # that its formulas take; a scenario with any other is refused
    wide: bool = True  # whether it has wide routes, and so can run as a JAX function
    derivatives: bool = False
    single: bool = False  # whether its formulas hold in single precision
    refuses_large: bool = False  # whether one chain past `max_states` makes a candidate TOO_LARGE


_pooling = partial(Method, "pooling", features=(Feature.EMERGENCY_SUPPLY,))
_echelon = partial(Method, "echelon")
_WITHOUT_BURSTS = (Feature.POOLS, Feature.ORDER_QUANTITIES, Feature.REDUNDANCY)
_OF_SYSTEMS = (Feature.MIXED_FLEETS, Feature.SWAPS, Feature.MAINTENANCE)  # which leave the pipelines alone
# A model's first method is its default, for ever.
_TABLE = (
    _pooling("av", cost=1, derivatives=True, single=True),
    _pooling("ert", cost=32),
    _pooling("ipp", cost=8),
    _pooling("conservative", cost=40),
    _pooling("exact", cost=32, wide=False, max_states=MAX_STATES, refuses_large=True),
    _pooling("scaled", cost=32, wide=False, max_states=2**14),
    _echelon(
        "vari-metric",
        cost=1,
        derivatives=True,
        single=True,
        features=(
            *_WITHOUT_BURSTS,
            Feature.BURSTS,
            *_OF_SYSTEMS,
            Feature.EMERGENCIES,
            Feature.RESPONSE_TIMES,
        ),
    ),
    _echelon("metric", cost=1, derivatives=True, single=True, features=_OF_SYSTEMS),
    _echelon("two-moment", cost=1, derivatives=True, single=True, features=_OF_SYSTEMS),
    _echelon("exact", cost=30, wide=False, features=(*_WITHOUT_BURSTS, Feature.MAINTENANCE)),
)
METHODS = {x.model: {y.name: y for y in _TABLE if y.model == x.model} for x in _TABLE}
