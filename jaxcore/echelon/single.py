"""The flows that single precision can score within its bounds, and those flows in float32."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool

from jaxcore.arrays import Tensor, in_any
from jaxcore.echelon.numbers import Flows, Numbers, derive_valid, unstocked_stay
from jaxcore.echelon.topology import Topology
from jaxcore.pooling.numbers import MOST_SINGLE_LOAD
from jaxcore.precision import SINGLE

# A rate is squared, and so is its inverse. The stays of all points together bound what trickles add.
_MOST_RATE, _MOST_STAYS = 1e9, 1e11
# The mean of a pipeline if nothing is in stock. An order quantity's formulas subtract third moments.
_MOST_PIPELINE, _MOST_BOUGHT_PIPELINE = 1000, 100
# A variance ratio, or an order quantity. The tail of a wider distribution takes so many steps that rounding adds up.
_MOST_SPREAD = 300
# The factors of a fleet's availability that are rounded to float32, each by up to 6e-8.
_MOST_FACTORS = 1000
_OF_CLAIMS = "demand", "share", "systems", "swap_time"


def suits_single(
    topology: Topology, flows: Flows, *, only_single: bool = False
) -> Bool[Tensor, " #variants"]:
    """In NumPy, or under JAX's tracing. With `only_single`, there is no float64 for the claims either."""
    rate = flows.rate if flows.pooled_rate is None else flows.pooled_rate
    time = flows.time + topology.slowest_transfer[:, None]
    if flows.emergency_time is not None:
        time = time + flows.emergency_time
    stay = unstocked_stay(topology, flows._replace(time=time))
    most = np.where(topology.order_quantity > 1, _MOST_BOUGHT_PIPELINE, _MOST_PIPELINE)
    most = np.where(topology.lent, MOST_SINGLE_LOAD, most).reshape(-1, 1)
    wrong = [rate > _MOST_RATE, stay.sum(axis=0) > _MOST_STAYS, rate * stay > most]
    if flows.quantity is not None:  # the backorders of a large order don't shrink with the rate
        wrong.append((flows.quantity > 1) & (rate < 1 / _MOST_RATE))
    if only_single:
        wrong.append((flows.demand > 0) & (flows.demand < 1 / _MOST_RATE))
    spread = max(topology.variance_ratio.max(), topology.order_quantity.max())
    is_small = bool(spread <= _MOST_SPREAD and _rounded_factors(topology, only_single) <= _MOST_FACTORS)
    return ~in_any(wrong) & is_small


def in_precision(flows: Flows, reals: np.dtype) -> Flows:
    """The numbers of the claims stay as they are. `serving.serve` says why."""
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
    """The most in one fleet. With several systems a factor follows from the backorders, and is rounded less."""
    claims = topology.claims
    is_chance = (claims.systems == 1) | (claims.required < claims.per_system)
    return claims.by_fleet.sum(np.where(is_chance, 1, only_single * claims.per_system / 2)).max()
