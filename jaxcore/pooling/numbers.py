"""A pool's rates, times and prices. The last axis of each is the variants, or has length 1 where they agree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxcore.arrays import Tensor, in_any, namespace, out_of_range
from jaxcore.limits import MAX_PIPELINE
from jaxcore.pooling.topology import Topology

# Under a heavier load the fixed point closes in so slowly that float32 stops too far from it.
MOST_SINGLE_LOAD = 100
_SINGLE_RANGE = 1e15


class Numbers(NamedTuple):
    demand: Float[Tensor, "items locations ..."]
    price: Float[Tensor, " items ..."]
    resupply_time: Float[Tensor, " items ..."]
    emergency_time: Float[Tensor, " items ..."]  # NaN where the scenario leaves it out


def filled(numbers: Numbers) -> Numbers:
    """An emergency time that is left out follows the resupply time."""
    xp, time = namespace(*numbers), numbers.emergency_time
    return numbers._replace(emergency_time=xp.where(xp.isnan(time), numbers.resupply_time, time))


def load(numbers: Numbers) -> Float[Tensor, " items ..."]:
    """The mean number of each item in resupply."""
    return numbers.demand.sum(axis=1) * numbers.resupply_time


def derive_valid(numbers: Numbers) -> tuple[Numbers, Bool[Tensor, " _"]]:
    """The same as `filled`, and which variants keep the model's rules. The others have no demand."""
    xp, numbers = namespace(*numbers), filled(numbers)
    valid = (load(numbers) <= MAX_PIPELINE).all(axis=0)
    for values in numbers:
        valid = valid & ~out_of_range(values)
    if xp is np and valid.all():
        return numbers, valid
    return Numbers._make(xp.where(valid, x, 0) for x in numbers)._replace(price=numbers.price), valid


def suits_single(topology: Topology, numbers: Numbers) -> Bool[Tensor, " _"]:
    """Which variants single precision can score within its bounds. The numbers must be `filled`."""
    demand, times = numbers.demand, (numbers.resupply_time, numbers.emergency_time)
    # What a transfer's chance is off by counts so many times in the backorders.
    in_transfer = (demand * topology.delay[:, -1:]).sum(axis=1)
    wrong = [
        ((demand > 0) & (demand < 1 / _SINGLE_RANGE)) | (demand > _SINGLE_RANGE),
        *(time > _SINGLE_RANGE for time in times),
        load(numbers) > MOST_SINGLE_LOAD,
        in_transfer > MOST_SINGLE_LOAD,
    ]
    return ~in_any(wrong) & bool(topology.delay.max() <= _SINGLE_RANGE)
