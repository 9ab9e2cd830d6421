"""What the moment methods do at a point, on every route. `serving` goes on from there to its claims.

The routes store and pass on the tuples below whole, and read none of their fields. So a new field needs no
change to a route. A field is None in a scenario that has no use for it.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Int

from jaxcore.arrays import Tensor
from jaxcore.echelon import emergencies, order_quantity
from jaxcore.echelon.claims import Claim, claims_of
from jaxcore.echelon.fit import Fit, Moments, Pipeline, Site
from jaxcore.echelon.lending import Service
from jaxcore.echelon.numbers import LEAST_RATE, Flows
from jaxcore.echelon.report import Sites
from jaxcore.echelon.topology import Topology
from jaxcore.running.tricks.loops import twice
from jaxcore.special.derivatives import lane_by_lane, within
from jaxcore.special.elementary import Lanes


class Point(NamedTuple):
    """The `Flows` of a point."""

    rate: Tensor
    time: Tensor
    excess: Tensor
    pooled_rate: Tensor | None
    burst: Tensor | None
    quantity: Tensor | None
    expedited: Tensor | None
    emergency_time: Tensor | None
    pooled_time: Tensor | None

    @property
    def whole_rate(self) -> Tensor:
        """Its pool's, or else its own."""
        return self.rate if self.pooled_rate is None else self.pooled_rate


class Edge(NamedTuple):
    """The `Flows` of an edge."""

    draw: Tensor
    joint: Tensor | None
    clumping: Tensor | None
    to_parent: Tensor | None
    to_child: Tensor | None


class Wait(NamedTuple):
    """Backorders for each unit of rate. Of a flow with rate r, r × `time` wait, with the excess r² × `excess`."""

    time: Lanes
    excess: Lanes
    empty: Lanes | None = None  # with response times: the chance to find no part at once


class Waited(NamedTuple):
    """What a point's pipeline is made of, for each unit of its rate."""

    whole: Wait
    sourced: Wait | None  # with emergencies or response times: the part that comes along the edges
    # With response times: the chances that an order finds the parent empty, and a repair the child that it needs.
    empty: tuple[Lanes, Lanes] | None


class Supply(NamedTuple):
    """What the stock of a point, or of its pool, gives to a demand there."""

    pipeline: Pipeline  # as it was given to `supply`
    site: Site
    fill_rate: Lanes
    emergencies: Lanes | None  # their share of the demand
    # In a scenario with pools: the mean wait for a transfer, the chance that another member serves the demand, and
    # the chance that it does so within each of the location's response times.
    transfer: Lanes | None = None
    borrowed: Lanes | None = None
    in_time: Tensor | None = None
    sources_empty: tuple[Lanes, Lanes] | None = None  # `Waited.empty`


def inputs(topology: Topology, flows: Flows) -> tuple[Point, Edge, Claim]:
    """Each with a row for every point, edge or claim, and a column for every variant."""
    return (
        Point._make(getattr(flows, name) for name in Point._fields),
        Edge._make(getattr(flows, name) for name in Edge._fields),
        claims_of(topology, flows),
    )


def as_needed(topology: Topology, points: Int[np.ndarray, " points"], point: Point) -> Point:
    """The numbers of these points, without a field that none of them uses. `supply` then leaves its formulas out."""
    return (
        point if (topology.stated_order_quantity.ravel()[points] > 1).any() else point._replace(quantity=None)
    )


def wait_fields(edge: Edge) -> int:
    """How many fields of `Wait` a scenario with such edges uses."""
    return 2 if edge.to_parent is None else 3


def stacked(wait: Wait, axis: int) -> Tensor:
    return jnp.stack([x for x in wait if x is not None], axis=axis)


def along(point: Point, edge: Edge, source: Wait) -> Waited:
    """What a source's backorders add to the pipeline of the edge's target. `point` only says which fields count."""
    excess = edge.draw * (edge.draw if edge.joint is None else edge.joint) * source.excess
    added = Wait(
        edge.draw * source.time, excess if edge.clumping is None else excess + edge.clumping * source.time
    )
    empty = None
    if edge.to_parent is not None and edge.to_child is not None:
        empty = edge.to_parent * source.empty, edge.to_child * source.empty
    return Waited(added, None if point.expedited is None and empty is None else added, empty)


def own_wait(point: Point, edge: Edge, stock: Lanes) -> Waited:
    """What a point's pipeline is made of if no source runs out. `edge` only says which fields count."""
    own, zero = Wait(*(jnp.broadcast_to(x, stock.shape) for x in (point.time, point.excess))), 0 * stock
    empty = None if edge.to_parent is None else (zero, zero)
    return Waited(own, None if point.expedited is None and empty is None else Wait(zero, zero), empty)


def pipeline(point: Point, waited: Waited, stock: Lanes) -> Pipeline:
    """`waited` is the point's `own_wait`, and all that comes `along` its edges.

    For long waits a pool is one point, whose pipeline is the sum of its members', field by field.
    """
    sourced = None if waited.sourced is None else _moments(point.rate, waited.sourced)
    return Pipeline(*_moments(point.rate, waited.whole), stock, sourced=sourced)


def supply(fit: Fit, point: Point, pipeline: Pipeline) -> Supply:
    """Of a point on its own, or of a whole pool. `at_point` completes it."""
    arguments = completed(point, pipeline), point.burst, lax.stop_gradient(point.expedited)
    return Supply(pipeline, *lane_by_lane(partial(_stocked, fit), *arguments))


def of_member(whole: Supply, lent: Tensor, service: Service) -> Supply:
    """What a point gets of its pool's supply. Where it is `lent`, loans fill what the pool has and it lacks."""
    return whole._replace(
        fill_rate=jnp.where(lent, service.fill_rate, whole.fill_rate),
        transfer=jnp.where(lent, service.transfer, 0),
        borrowed=jnp.where(lent, within(whole.site.fill_rate - service.fill_rate, 0, 1), 0),
        in_time=None if service.in_time is None else jnp.where(lent[..., None], service.in_time, 0),
    )


def at_point(point: Point, supply: Supply, sources_empty: tuple[Lanes, Lanes] | None) -> Supply:
    """With what differs between a pool's members: their sources, and the time that their emergencies take."""
    if point.expedited is None or supply.emergencies is None:
        return supply._replace(sources_empty=sources_empty)
    site = emergencies.site(supply.pipeline, supply.emergencies, point.whole_rate * point.emergency_time)
    site = jax.tree.map(partial(jnp.where, point.expedited > 0), site, supply.site)
    return supply._replace(site=site, sources_empty=sources_empty)


def wait(point: Point, supply: Supply) -> Wait:
    """What those who draw on the point wait for. Those who wait for a transfer are Poisson, and add no excess."""
    inverse = 1 / (point.whole_rate + LEAST_RATE.of(point.rate))
    time = supply.site.backorders * inverse
    return Wait(
        time if supply.transfer is None else time + supply.transfer,
        supply.site.excess * inverse * inverse,
        None if supply.sources_empty is None else 1 - supply.fill_rate,
    )


def sites(point: Point, supply: Supply) -> Sites:
    """With the fill rate on the spot. Each claim's `gain` is still to be added to it."""
    backorders, loans = supply.site.backorders, None
    if supply.borrowed is not None:
        backorders, loans = point.rate * wait(point, supply).time, point.rate * supply.borrowed
    shipments = None if supply.emergencies is None else point.rate * supply.emergencies
    return Sites(supply.fill_rate, backorders, supply.site.stockout, loans, shipments)


def _moments(rate: Tensor, wait: Wait) -> Moments:
    return Moments(rate * wait.time, rate**2 * wait.excess)


def completed(point: Point, pipeline: Pipeline) -> Pipeline:
    """As a fit takes it, with the point's order quantity. Like the stock, that is whole and has no derivative."""
    return Pipeline(pipeline.mean, pipeline.excess, *lax.stop_gradient((pipeline.stock, point.quantity)))


def _stocked(
    fit: Fit, pipeline: Pipeline, burst: Lanes | None, expedited: Lanes | None
) -> tuple[Site, Lanes, Lanes | None]:
    """With the fill rate, and the share of emergencies."""
    if burst is None:
        site = behind = site_of(fit, pipeline)
    else:
        site, behind = twice(partial(site_of, fit), pipeline, behind_burst(pipeline, burst), burst > 0)
    if expedited is None:
        return site, behind.fill_rate, None
    share = emergencies.share(pipeline, site.fill_rate, site.at, expedited)
    stocked, fill_rate = (jnp.where(expedited > 0, 1 - share, x.fill_rate) for x in (site, behind))
    return site._replace(fill_rate=stocked), fill_rate, share


def behind_burst(pipeline: Pipeline, burst: Lanes | None) -> Pipeline:
    """A part waits behind the others of its burst, so it meets a pipeline longer by v/2."""
    if burst is None:
        return pipeline
    return pipeline._replace(mean=pipeline.mean + burst / 2, excess=pipeline.excess + 5 / 12 * burst**2)


def site_of(fit: Fit, pipeline: Pipeline) -> Site:
    return fit.site(pipeline) if pipeline.quantity is None else order_quantity.site(pipeline)
