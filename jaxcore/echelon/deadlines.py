"""What each claim's response time makes of its point's times, in NumPy or under JAX's tracing.

`serving` turns these numbers into fill rates. This module imports no JAX.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.arrays import Groups, Tensor, namespace
from jaxcore.echelon.topology import Topology


class Ways(NamedTuple):
    """How each point is replenished."""

    rate: Float[Tensor, " points #variants"]
    repaired: Float[Tensor, " points #variants"]
    repair_time: Float[Tensor, " points #variants"]  # in a shop, the mean stay
    ordered: Float[Tensor, " points #variants"]
    order_time: Float[Tensor, " points #variants"]
    emergency_time: Float[Tensor, " points #variants"]
    shop_excess: Float[Tensor, " points #variants"]  # over rate²
    burst: Float[Tensor, " points #variants"] | None


class Deadlines(NamedTuple):
    weight: Float[Tensor, " claims #variants"]  # in its point's fill rate
    # The `time` and `excess` of the claim's point or pool, once each of its times is cut by the response time.
    late_time: Float[Tensor, " claims #variants"]
    late_excess: Float[Tensor, " claims #variants"]
    # The chances that a failure's own order or emergency, and its own repair, are quick enough if no source is empty.
    quick_orders: Float[Tensor, " claims #variants"]
    quick_repairs: Float[Tensor, " claims #variants"]


class _Pairs(NamedTuple):
    """Each distinct response time of a point or a pool, with each of its points."""

    point: Int[np.ndarray, " pairs"]
    response_time: Float[np.ndarray, "pairs 1"]
    by_deadline: Groups
    deadline: Int[np.ndarray, " claims"]  # the group of each claim

    @property
    def nbytes(self) -> int:
        return 4 * self.point.nbytes + self.deadline.nbytes


def deadlines(topology: Topology, ways: Ways, demand: Float[Tensor, " claims #variants"]) -> Deadlines:
    xp, claims, pairs = namespace(ways.rate, demand), topology.claims, topology.kept(_find_pairs)
    own = Ways._make(x if x is None else x[claims.point] for x in ways)
    within = topology.fleets.response_time[claims.by_fleet.group, None]
    order_time = xp.where(topology.expedited.reshape(-1, 1)[claims.point], own.emergency_time, own.order_time)
    has_row = ~topology.opened.reshape(-1, 1)[claims.cell]
    late_time, late_excess = _late(ways, pairs)
    return Deadlines(
        weight=xp.asarray(claims.mix * (has_row if has_row.all() else has_row | (demand > 0))),
        late_time=late_time[pairs.deadline],
        late_excess=late_excess[pairs.deadline],
        quick_orders=own.ordered * (order_time <= within),
        quick_repairs=own.repaired * (own.repair_time <= within),
    )


def _late(ways: Ways, pairs: _Pairs) -> list[Float[Tensor, " deadlines #variants"]]:
    """A shop's jobs are thinned by as much as their stay is cut."""
    xp, own = namespace(ways.rate), Ways._make(x if x is None else x[pairs.point] for x in ways)
    repair_time, order_time = (
        xp.where(x > pairs.response_time, x - pairs.response_time, 0)
        for x in (own.repair_time, own.order_time)
    )
    time = own.repaired * repair_time + own.ordered * order_time
    excess = own.shop_excess * (repair_time / xp.where(repair_time > 0, own.repair_time, 1)) ** 2
    if own.burst is not None:
        excess = excess + own.burst / xp.where(own.rate > 0, own.rate, 1) * time
    if len(pairs.point) == pairs.by_deadline.count:
        return [time, excess]
    whole = pairs.by_deadline.sum(own.rate)[pairs.by_deadline.group]
    share = own.rate / xp.where(whole > 0, whole, 1)
    return [pairs.by_deadline.sum(x) for x in (share * time, share**2 * excess)]


def _find_pairs(topology: Topology) -> _Pairs:
    claims, head = topology.claims, topology.head
    times, kind = np.unique(topology.fleets.response_time, return_inverse=True)
    keys, deadline = np.unique(
        head[claims.point] * len(times) + kind[claims.by_fleet.group], return_inverse=True
    )
    own_head, own_kind = np.divmod(keys, len(times))
    by_head, size = np.argsort(head, kind="stable"), np.bincount(head, minlength=topology.points)[own_head]
    group = np.arange(len(keys)).repeat(size)
    place = (
        np.searchsorted(head[by_head], own_head)[group]
        + np.arange(len(group))
        - (size.cumsum() - size)[group]
    )
    return _Pairs(by_head[place], times[own_kind[group], None], Groups(group, len(keys)), deadline)
