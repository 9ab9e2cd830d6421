"""What the moment methods do at a point, on every route.

The routes store and pass on the tuples below whole, and read none of their fields. So a new field needs no
change to a route. A field is None in a scenario that has no use for it.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxcore.arrays import Tensor
from jaxcore.echelon import order_quantity, redundancy
from jaxcore.echelon.claims import Claim, claims_of
from jaxcore.echelon.fit import Fit, Pipeline, Site
from jaxcore.echelon.numbers import LEAST_RATE, Flows
from jaxcore.echelon.report import Served, Sites
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.running.tricks.loops import choose, twice
from jaxcore.running.tricks.options import in_tile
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


class Edge(NamedTuple):
    """The `Flows` of an edge."""

    draw: Tensor
    joint: Tensor | None
    clumping: Tensor | None


class Constants(NamedTuple):
    """Tables that all points share."""

    works: Float[Tensor, "kinds holes"] | None  # see `redundancy.WorkingTable`


class Wait(NamedTuple):
    """Backorders for each unit of rate. Of a flow with rate r, r × `time` wait, with the excess r² × `excess`."""

    time: Lanes
    excess: Lanes


class Supply(NamedTuple):
    """What the stock of a point, or of its pool, gives to a demand there."""

    pipeline: Pipeline  # as it was given to `supply`
    site: Site
    fill_rate: Lanes
    # In a scenario with pools: the mean wait for a transfer, and the chance that another member serves the demand.
    transfer: Lanes | None = None
    borrowed: Lanes | None = None


def inputs(topology: Topology, flows: Flows) -> tuple[Point, Edge, Claim]:
    """Each with a row for every point, edge or claim, and a column for every variant."""
    return (
        Point._make(getattr(flows, name) for name in Point._fields),
        Edge._make(getattr(flows, name) for name in Edge._fields),
        claims_of(topology, flows),
    )


def constants(topology: Topology) -> Constants:
    return Constants(
        topology.kept(redundancy.table).works if Feature.REDUNDANCY in topology.features else None
    )


def working_numbers(topology: Topology) -> int:
    """How many numbers `serve` holds for one claim in one lane, where that is more than a few."""
    works = constants(topology).works
    return 0 if works is None else 4 * works.shape[1]


def as_needed(topology: Topology, points: Int[np.ndarray, " points"], point: Point) -> Point:
    """The numbers of these points, without a field that none of them uses. `supply` then leaves its formulas out."""
    return (
        point if (topology.stated_order_quantity.ravel()[points] > 1).any() else point._replace(quantity=None)
    )


def along(edge: Edge, source: Wait) -> Wait:
    """What a source's backorders add to the pipeline of the edge's target."""
    excess = edge.draw * (edge.draw if edge.joint is None else edge.joint) * source.excess
    return Wait(
        edge.draw * source.time, excess if edge.clumping is None else excess + edge.clumping * source.time
    )


def own_wait(point: Point, stock: Lanes) -> Wait:
    """What a point's pipeline is made of if no source runs out."""
    return Wait._make(jnp.broadcast_to(x, stock.shape) for x in (point.time, point.excess))


def pipeline(point: Point, waited: Wait, stock: Lanes) -> Pipeline:
    """`waited` is the point's `own_wait`, and all that comes `along` its edges.

    For long waits a pool is one point, whose pipeline is the sum of its members', field by field.
    """
    return Pipeline(point.rate * waited.time, point.rate**2 * waited.excess, stock)


def supply(fit: Fit, point: Point, pipeline: Pipeline) -> Supply:
    site, fill_rate = lane_by_lane(partial(_stocked, fit), _completed(point, pipeline), point.burst)
    return Supply(pipeline, site, fill_rate)


def of_member(whole: Supply, lent: Tensor, fill_rate: Lanes, transfer: Lanes) -> Supply:
    """What a point gets of its pool's supply. Where it is `lent`, loans fill what the pool has and it lacks."""
    return whole._replace(
        fill_rate=jnp.where(lent, fill_rate, whole.fill_rate),
        transfer=jnp.where(lent, transfer, 0),
        borrowed=jnp.where(lent, within(whole.site.fill_rate - fill_rate, 0, 1), 0),
    )


def wait(point: Point, supply: Supply) -> Wait:
    """What those who draw on the point wait for. Those who wait for a transfer are Poisson, and add no excess."""
    inverse = 1 / (
        (point.rate if point.pooled_rate is None else point.pooled_rate) + LEAST_RATE.of(point.rate)
    )
    time = supply.site.backorders * inverse
    return Wait(
        time if supply.transfer is None else time + supply.transfer, supply.site.excess * inverse * inverse
    )


def sites(point: Point, supply: Supply) -> Sites:
    if supply.borrowed is None:
        return Sites(supply.fill_rate, supply.site.backorders, supply.site.stockout, None)
    backorders, loans = point.rate * wait(point, supply).time, point.rate * supply.borrowed
    return Sites(supply.fill_rate, backorders, supply.site.stockout, loans)


def serve(fit: Fit, shared: bool, constants: Constants, point: Point, supply: Supply, claim: Claim) -> Served:
    """What a claim gets of its point's supply. Unless `shared`, a lone system is owed all the point's backorders.

    A claim's numbers stay in float64 where JAX has that, so that its figures can be added and multiplied by the
    thousand. The distributions are in the precision of the pipeline.
    """
    pipeline, site = _completed(point, supply.pipeline), supply.site
    narrow = partial(jnp.asarray, dtype=pipeline.mean.dtype)
    share = narrow(claim.share)
    in_transfer = None if supply.transfer is None else narrow(claim.demand) * supply.transfer
    backorders, none_owed = claim.share * site.backorders, site.fill_rate + site.at
    if shared:
        # At a share of 1 this adds 0, so a tile skips it. But it has a derivative there.
        partly = (claim.systems == 1) & ((claim.share < 1) | (not in_tile()))
        none_owed += choose(
            partly,
            lambda: lane_by_lane(partial(_spared, fit), pipeline, site.at, share),
            lambda: jnp.zeros_like(none_owed),
        )
    none_owed = within(none_owed, 0, 1)
    if in_transfer is not None:
        backorders, none_owed = backorders + in_transfer, none_owed * jnp.exp(-in_transfer)
    up = claim.availability(backorders, none_owed)
    if constants.works is not None:
        arguments = pipeline, site.fill_rate, site.at, share, in_transfer, narrow(constants.works), claim.kind
        up = choose(claim.is_redundant, lambda: lane_by_lane(redundancy.availability, *arguments), lambda: up)
    return Served(up, claim.demand * supply.fill_rate, backorders)


def _completed(point: Point, pipeline: Pipeline) -> Pipeline:
    """With the point's order quantity. Like the stock, that is a whole number and has no derivative."""
    return pipeline._replace(
        stock=lax.stop_gradient(pipeline.stock), quantity=lax.stop_gradient(point.quantity)
    )


def _stocked(fit: Fit, pipeline: Pipeline, burst: Lanes | None) -> tuple[Site, Lanes]:
    """With the fill rate. A part waits behind the others of its burst, so it meets a pipeline longer by v/2."""
    if burst is None:
        site = _site(fit, pipeline)
        return site, site.fill_rate
    longer = pipeline._replace(mean=pipeline.mean + burst / 2, excess=pipeline.excess + 5 / 12 * burst**2)
    site, behind = twice(partial(_site, fit), pipeline, longer, burst > 0)
    return site, behind.fill_rate


def _site(fit: Fit, pipeline: Pipeline) -> Site:
    return fit.site(pipeline) if pipeline.quantity is None else order_quantity.site(pipeline)


def _spared(fit: Fit, pipeline: Pipeline, at: Lanes, share: Lanes) -> Lanes:
    if pipeline.quantity is None:
        return fit.spared(pipeline, at, share)
    return choose(
        pipeline.quantity > 1,
        lambda: order_quantity.spared(pipeline, at, share),
        lambda: fit.spared(pipeline, at, share),
    )
