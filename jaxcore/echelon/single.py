"""The flows that single precision can score within its bounds, and those flows in float32."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool

from jaxcore.arrays import Tensor, in_any_row
from jaxcore.echelon.numbers import Flows, Numbers, derive_valid, unstocked_stay
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.pooling.numbers import MOST_SINGLE_LOAD
from jaxcore.precision import SINGLE

# A rate is squared, and so is its inverse. The stays of all points together bound what trickles add.
_MOST_RATE, _MOST_STAYS = 1e9, 1e11
# The mean of a pipeline if nothing is in stock. An order quantity's formulas subtract third moments.
MOST_PIPELINE, MOST_BOUGHT_PIPELINE = 1000, 100
# The factors of a location's availability that are rounded to float32, each by up to 6e-8.
MOST_FACTORS = 1000
_OF_CLAIMS = "demand", "share", "systems"


def suits_single(
    topology: Topology, flows: Flows, *, only_single: bool = False
) -> Bool[Tensor, " #variants"]:
    """In NumPy, or under JAX's tracing. With `only_single`, there is no float64 for the claims either."""
    longest = flows.time + topology.slowest_transfer[:, None]
    stay, most = (
        unstocked_stay(topology, flows._replace(time=longest)),
        np.full((topology.points, 1), MOST_PIPELINE),
    )
    if Feature.ORDER_QUANTITIES in topology.features:
        most[topology.stated_order_quantity.ravel() > 1] = MOST_BOUGHT_PIPELINE
    if Feature.POOLS in topology.features:
        most[topology.lent.ravel()] = MOST_SINGLE_LOAD
    rate = flows.rate if flows.pooled_rate is None else flows.pooled_rate
    in_range = (rate.max(axis=0) <= _MOST_RATE) & (stay.sum(axis=0) <= _MOST_STAYS)
    if flows.quantity is not None:  # the backorders of a large order don't shrink with the rate
        in_range = in_range & ~in_any_row((flows.quantity > 1) & (flows.rate < 1 / _MOST_RATE))
    if only_single:
        in_range = in_range & ~in_any_row((flows.demand > 0) & (flows.demand < 1 / _MOST_RATE))
    has_few_factors = _rounded_factors(topology, only_single) <= MOST_FACTORS
    return in_range & (rate * (stay / most) <= 1).all(axis=0) & has_few_factors


def in_precision(flows: Flows, reals: np.dtype) -> Flows:
    """The numbers of the claims stay as they are. `formulas.serve` says why."""
    fields = {name: x for name, x in flows._asdict().items() if x is not None and name not in _OF_CLAIMS}
    with np.errstate(over="ignore"):  # the scores are then NaN, and are worked out again in float64
        return flows._replace(**{name: x.astype(reals, copy=False) for name, x in fields.items()})


def derive_narrowed(
    topology: Topology, numbers: Numbers, single: bool
) -> tuple[Flows, Bool[np.ndarray, " _"]]:
    """As `derive_valid`, and in float32 if that is wanted and suits all of these variants."""
    flows, valid = derive_valid(topology, numbers)
    if single and suits_single(topology, flows).all():
        return in_precision(flows, SINGLE), valid
    return flows, valid


def _rounded_factors(topology: Topology, only_single: bool) -> float:
    """The most at one location. In a fleet a factor follows from the backorders, and is rounded less."""
    claims = topology.claims
    is_chance = (claims.systems == 1) | (claims.required < claims.per_system)
    return claims.by_location.sum(np.where(is_chance, 1, only_single * claims.per_system / 2)).max()
