"""An echelon's rates, times and prices, and the flows that follow from them.

The functions are pure, and run in NumPy or under JAX's tracing. The last axis of every array is the
variants. It has length 1 where they all agree, so a scenario on its own is one variant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxcore.arrays import Groups, Tensor, add_to_rows, in_any_row, namespace, out_of_range
from jaxcore.echelon.deadlines import Ways, deadlines
from jaxcore.echelon.topology import Topology
from jaxcore.limits import MAX_PIPELINE, MAX_SERVERS, MAX_VARIANCE_RATIO, ROUNDING
from jaxcore.methods import Feature
from jaxcore.precision import TINY, ByPrecision
from jaxcore.special.stations import job_moments

# Added to a rate that divides. No result can show it, as times are at most MAX_NUMBER.
LEAST_RATE = ByPrecision(1e-100, 1e-21)
# A trickle is a demand too thin to change any result. It gives a point with no demand its derivatives.
TRICKLE = ByPrecision(1e-70, 1e-16)
# A stay this short does the same for a point whose times are 0.
_LEAST_STAY = 1e-15
# A flow that outweighs all trickles, and still changes no result. See `nudging`.
NUDGE = 1e-50


class Numbers(NamedTuple):
    """A time that the scenario leaves out is NaN."""

    demand: Float[Tensor, "items locations ..."]  # the point's own
    price: Float[Tensor, " items ..."]
    repair_probability: Float[Tensor, "items locations ..."]
    repair_time: Float[Tensor, "items locations ..."]
    order_time: Float[Tensor, "items locations ..."]
    service_time: Float[Tensor, " stations ..."]
    servers: Float[Tensor, " stations ..."]  # infinite where ample
    repair_cost: Float[Tensor, "items locations ..."]
    order_cost: Float[Tensor, "items locations ..."]
    emergency_cost: Float[Tensor, "items locations ..."]
    emergency_time: Float[Tensor, "items locations ..."]  # 0 where there are no emergencies
    swap_time: Float[Tensor, " items ..."]


class Flows(NamedTuple):
    """All that the formulas read. Most is for each unit of rate, and so the same in variants of demand."""

    rate: Float[Tensor, " points #variants"]  # with what parent items and child locations ask
    time: Float[Tensor, " points #variants"]  # the mean stay in the pipeline if no source runs out
    excess: Float[Tensor, " points #variants"]  # that pipeline's variance less its mean, over rate²
    draw: Float[Tensor, " edges #variants"]  # the chance that a demand at the target draws on the source
    demand: Float[Tensor, " claims #variants"]
    share: Float[Tensor, " claims #variants"]  # of the point's backorders
    systems: Float[Tensor, " fleets #variants"]  # that count in availability
    load: Float[Tensor, " stations #variants"]  # the mean number of busy servers
    # With pools: the rate of the point's whole pool; and the flow from all its members to the edge's source,
    # divided by the rate of the edge's own target.
    pooled_rate: Float[Tensor, " points #variants"] | None = None
    joint: Float[Tensor, " edges #variants"] | None = None
    # With bursts: the variance/mean − 1 of demand, and the excess that a unit of wait at the source brings.
    burst: Float[Tensor, " points #variants"] | None = None
    clumping: Float[Tensor, " edges #variants"] | None = None
    quantity: Float[Tensor, " points #variants"] | None = None  # of an order; 1 where nothing is bought
    swap_time: Float[Tensor, " claims #variants"] | None = None
    # With emergencies: 1 where they are; their time; and with pools too, the mean `time` of the point's whole pool.
    expedited: Float[Tensor, " points #variants"] | None = None
    emergency_time: Float[Tensor, " points #variants"] | None = None
    pooled_time: Float[Tensor, " points #variants"] | None = None
    # With response times: 1 for an order to the parent; a repair's chance to need the child; and the `Deadlines`.
    to_parent: Float[Tensor, " edges #variants"] | None = None
    to_child: Float[Tensor, " edges #variants"] | None = None
    weight: Float[Tensor, " claims #variants"] | None = None
    late_time: Float[Tensor, " claims #variants"] | None = None
    late_excess: Float[Tensor, " claims #variants"] | None = None
    quick_orders: Float[Tensor, " claims #variants"] | None = None
    quick_repairs: Float[Tensor, " claims #variants"] | None = None


class Nudges(NamedTuple):
    """What is added to some points' numbers, to take a derivative from just inside their range."""

    demand: Float[Tensor, " points ..."]
    time: Float[Tensor, " points ..."]
    repaired: Float[Tensor, " points ..."]  # to the chance of a repair
    ordered: Float[Tensor, " points ..."]  # to that of an order, as 1 − NUDGE would be rounded to 1
    quantity: Float[Tensor, " points ..."]  # of an order, at a point that buys nothing yet


class Faults(NamedTuple):
    """Where numbers that are each in their range break the model together."""

    no_supply_row: Bool[Tensor, " points #variants"]
    no_repair_time: Bool[Tensor, " points #variants"]
    no_order_time: Bool[Tensor, " points #variants"]
    overloaded: Bool[Tensor, " stations #variants"]
    too_long: Bool[Tensor, " points #variants"]
    pool_too_long: Bool[Tensor, " points #variants"]
    bursts_without_formula: Bool[Tensor, " points #variants"]
    expedited_repairs: Bool[Tensor, " points #variants"]
    emergencies_too_long: Bool[Tensor, " points #variants"]


def filled(numbers: Numbers) -> Numbers:
    """A time that is left out reads 0."""
    xp = namespace(*numbers)
    times = {name: getattr(numbers, name) for name in ("repair_time", "order_time")}
    return numbers._replace(**{name: xp.where(xp.isnan(x), 0, x) for name, x in times.items()})


def derive(topology: Topology, numbers: Numbers, trickle: float = 0, nudges: Nudges | None = None) -> Flows:
    """Pass demand up the locations and down the items. A point with no supply row passes none on."""
    xp, edges, claims = namespace(*numbers), topology.edges, topology.claims
    pooled = Feature.POOLS in topology.features
    demand, repaired, repair_time, order_time = _by_point(filled(numbers))
    ordered = 1 - repaired
    thin: Tensor = trickle  # the demand that is added at each point
    if nudges is not None:
        repaired, ordered, thin = repaired + nudges.repaired, ordered + nudges.ordered, thin + nudges.demand
    draw = _draws(topology, repaired, ordered)
    rate = _passed_on(topology, demand + (thin + xp.zeros((1, repaired.shape[1]))), draw)

    excess, load = xp.zeros((topology.points, 1)), xp.zeros((0, 1))
    if topology.shops:
        load, stay, excess = _shops(topology, numbers, rate * repaired)
        repair_time = xp.where(topology.shop.reshape(-1, 1) >= 0, stay, repair_time)
        joint = repaired
        if pooled:
            joint = _for_each_unit(topology.joint_repairs.total(rate * repaired), rate)
        excess = repaired * joint * excess
    time = repaired * repair_time + ordered * order_time
    if trickle:
        time = time + _LEAST_STAY * trickle / rate + (0 if nudges is None else nudges.time)

    own, whole = demand[claims.point], topology.by_pool.total(rate) if pooled else rate
    own_thin = trickle if nudges is None else thin[claims.point]
    if topology.is_mixed:
        own, own_thin = own * claims.mix, own_thin * claims.mix
    counts = topology.operating[:, None]
    if not topology.operating[claims.by_fleet.group].all():
        counts = counts | (claims.by_fleet.sum(own) > 0)
    flows = Flows(
        rate=rate,
        time=time,
        excess=excess,
        draw=draw,
        demand=own,
        share=share_of(own + own_thin, whole[claims.point]),
        systems=xp.asarray(1.0 * topology.fleets.systems[:, None] * counts),
        load=load,
    )
    if pooled:
        flow = topology.joint_edges.total(rate[edges.target] * draw)
        flows = flows._replace(pooled_rate=whole, joint=_for_each_unit(flow, rate[edges.target]))
    if Feature.BURSTS in topology.features:
        flows = _with_bursts(topology, flows, demand + thin)
    if Feature.ORDER_QUANTITIES in topology.features:
        bought = _arrives(topology, rate, _thickest(trickle, nudges)) & (repaired < 1)
        stated, otherwise = topology.stated_order_quantity, 1.0 if nudges is None else nudges.quantity
        flows = flows._replace(quantity=xp.where(bought, stated.reshape(-1, 1), otherwise))
    if Feature.SWAPS in topology.features:
        flows = flows._replace(swap_time=numbers.swap_time[claims.by_item.group])
    emergency_time = numbers.emergency_time.reshape(topology.points, -1)
    if Feature.EMERGENCIES in topology.features:
        flows = flows._replace(
            expedited=xp.asarray(1.0 * topology.expedited.reshape(-1, 1)),
            emergency_time=emergency_time,
            pooled_time=_for_each_unit(topology.by_pool.total(rate * time), whole) if pooled else None,
        )
    if Feature.RESPONSE_TIMES in topology.features:
        ways = Ways(rate, repaired, repair_time, ordered, order_time, emergency_time, excess, flows.burst)
        flows = flows._replace(
            to_parent=xp.asarray(1.0 * ~edges.for_repair[:, None]),
            to_child=xp.asarray((edges.for_repair * edges.chance)[:, None]),
            **deadlines(topology, ways, own)._asdict(),
        )
    return flows


def whole_rates(topology: Topology, numbers: Numbers) -> Float[Tensor, " points #variants"]:
    """The `rate` of the flows, without the rest."""
    demand, repaired, _, _ = _by_point(numbers)
    own = demand + namespace(*numbers).zeros((1, repaired.shape[1]))
    return _passed_on(topology, own, _draws(topology, repaired, 1 - repaired))


def share_of(demand: Float[Tensor, " claims #variants"], rate: Float[Tensor, " claims #variants"]) -> Tensor:
    """A claim's share of the backorders at a point, or in a pool, with this rate."""
    return demand / (rate + TINY.of(rate))


def unstocked_stay(topology: Topology, flows: Flows) -> Float[Tensor, " points #variants"]:
    """The mean stay in each pipeline if no source has stock."""
    xp, source = namespace(flows.time, flows.draw), topology.edges.source
    stay = flows.time + xp.zeros((1, flows.draw.shape[1]))
    for level in topology.waiting[1:]:
        stay = add_to_rows(
            stay, level.points, level.by_point.sum(flows.draw[level.edges] * stay[source[level.edges]])
        )
    return stay


def faults(topology: Topology, numbers: Numbers, flows: Flows, trickle: float = 0) -> Faults:
    xp = namespace(*numbers)
    _, repaired, repair_time, order_time = _by_point(numbers)
    arrives = _arrives(topology, flows.rate, trickle)
    in_shop = topology.shop.reshape(-1, 1) >= 0
    pipeline = flows.rate * flows.time
    expedited = topology.expedited.reshape(-1, 1)
    pool_too_long = bursts = repairs = emergencies = xp.zeros((topology.points, 1), bool)
    if flows.pooled_rate is not None:
        pool_too_long = topology.by_pool.total(pipeline) > MAX_PIPELINE
    if flows.burst is not None:
        without_formula = topology.lent.reshape(-1, 1) | expedited | (in_shop & (repaired > 0))
        bursts = without_formula & _arrives(topology, flows.burst * flows.rate, trickle * MAX_VARIANCE_RATIO)
    if flows.emergency_time is not None:
        whole = flows.rate if flows.pooled_rate is None else flows.pooled_rate
        repairs = expedited & (repaired > 0)
        emergencies = (
            topology.supplied.reshape(-1, 1) & expedited & (whole * flows.emergency_time > MAX_PIPELINE)
        )
    return Faults(
        no_supply_row=arrives & ~topology.supplied.reshape(-1, 1),
        no_repair_time=arrives & (xp.isnan(repair_time) & (repaired > 0) & ~in_shop),
        no_order_time=arrives & (xp.isnan(order_time) & (repaired < 1)),
        overloaded=flows.load >= numbers.servers * (1 - ROUNDING),
        too_long=pipeline > MAX_PIPELINE,
        pool_too_long=pool_too_long,
        bursts_without_formula=bursts,
        expedited_repairs=repairs,
        emergencies_too_long=emergencies,
    )


def derive_valid(
    topology: Topology, numbers: Numbers, trickle: float = 0, nudges: Nudges | None = None
) -> tuple[Flows, Bool[Tensor, " _"]]:
    """The flows, and which variants keep the model's rules. Nothing flows in the others."""
    xp, servers = namespace(*numbers), numbers.servers
    whole = xp.round(servers)
    limited = xp.where(xp.isinf(servers), 1, servers)
    odd = (
        (xp.abs(limited - xp.round(limited)) > ROUNDING * limited) | (limited < 0.5) | (limited > MAX_SERVERS)
    )
    odd = odd | (xp.isinf(servers) & topology.stations.priced[:, None])
    numbers = numbers._replace(servers=xp.where(odd, np.inf, whole))
    flows = derive(topology, numbers, trickle, nudges)
    valid = ~out_of_range(numbers.repair_time, optional=True) & ~out_of_range(
        numbers.order_time, optional=True
    )
    prices = numbers.price, numbers.repair_cost, numbers.order_cost, numbers.emergency_cost
    times = numbers.service_time, numbers.emergency_time, numbers.swap_time
    for values in (numbers.demand, numbers.repair_probability, *times, *prices):
        valid = valid & ~out_of_range(values)
    found = faults(topology, numbers, flows, _thickest(trickle, nudges))
    for broken in (odd, numbers.repair_probability > 1, *found):
        valid = valid & ~in_any_row(broken)
    if xp is np and valid.all():
        return flows, valid
    # An invalid variant's flows become 0. An array that all variants share stays, if any variant is valid.
    silenced = (x if x is None else xp.where(valid if x.shape[1] > 1 else valid.any(), x, 0) for x in flows)
    return Flows._make(silenced)._replace(quantity=flows.quantity), valid


def _draws(
    topology: Topology,
    repaired: Float[Tensor, " points #variants"],
    ordered: Float[Tensor, " points #variants"],
) -> Float[Tensor, " edges #variants"]:
    xp, edges = namespace(repaired, ordered), topology.edges
    taken = xp.where(edges.for_repair[:, None], repaired[edges.target], ordered[edges.target])
    return taken * edges.chance[:, None]


def _passed_on(
    topology: Topology, own: Float[Tensor, " points variants"], draw: Float[Tensor, " edges #variants"]
) -> Float[Tensor, " points variants"]:
    """Adds to each point's `own` demand what parent items and child locations pass on to it. In NumPy, in place."""
    for level in topology.drawn_on:
        if level.edges.size:
            drawn = own[topology.edges.target[level.edges]] * draw[level.edges]
            own = add_to_rows(own, level.points, level.by_point.sum(drawn))
    return own


def _for_each_unit(flow: Tensor, rate: Tensor) -> Tensor:
    """`flow` over `rate`. It is 0 where there is no rate, and it would only be multiplied by that again."""
    return flow * (rate > 0) / (rate + LEAST_RATE.of(rate))


def _arrives(topology: Topology, rate: Float[Tensor, " points #variants"], trickle: float) -> Tensor:
    """Whether a rate is more than all trickles together."""
    return rate > trickle * 2 * topology.points


def _thickest(trickle: float, nudges: Nudges | None) -> float:
    """The most that one point adds to the flows, beyond its demand."""
    return trickle if nudges is None else NUDGE


def _with_bursts(topology: Topology, flows: Flows, demand: Float[Tensor, " points #variants"]) -> Flows:
    """With v the variance/mean − 1 of a point's demand, its Poisson part gains the excess v × its mean, and
    its share f of a source's backorders gains f (1 − f) v E[BO]."""
    edges, rate = topology.edges, flows.rate + LEAST_RATE.of(flows.rate)
    own = demand * (topology.variance_ratio.reshape(-1, 1) - 1) + 0 * rate
    burst = _passed_on(topology, own, flows.draw) / rate
    others = 1 - flows.rate[edges.target] * flows.draw / rate[edges.source]
    clumping = flows.draw * others * (burst / rate)[edges.target]
    return flows._replace(excess=flows.excess + burst / rate * flows.time, burst=burst, clumping=clumping)


def _by_point(numbers: Numbers) -> list[Float[Tensor, " points #variants"]]:
    arrays = numbers.demand, numbers.repair_probability, numbers.repair_time, numbers.order_time
    return [x.reshape(-1, x.shape[-1]) for x in arrays]


def _shops(
    topology: Topology, numbers: Numbers, repairs: Float[Tensor, " points #variants"]
) -> tuple[
    Float[Tensor, " stations #variants"],
    Float[Tensor, " points #variants"],
    Float[Tensor, " points #variants"],
]:
    """Each station's load; the mean stay in each point's shop, and the excess of its jobs over its rate²."""
    xp, stations, shop = namespace(*numbers), topology.stations, topology.shop.ravel()
    users = np.flatnonzero(shop >= 0)
    rate = Groups(shop[users], topology.shops).sum(repairs[users]) + TRICKLE.of(repairs)
    load = rate[stations.shop] * stations.visits[:, None] * numbers.service_time
    jobs, excess = map(Groups(stations.shop, topology.shops).sum, job_moments(load, numbers.servers))
    return load, (jobs / rate)[shop], xp.where(shop[:, None] >= 0, (excess / rate / rate)[shop], 0)
