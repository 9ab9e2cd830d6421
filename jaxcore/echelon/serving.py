"""What a claim gets of its point's supply, by the moment methods and on every route."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcore.arrays import Tensor
from jaxcore.echelon import order_quantity, redundancy
from jaxcore.echelon.claims import Claim
from jaxcore.echelon.fit import Fit, Pipeline
from jaxcore.echelon.formulas import Point, Supply, behind_burst, completed, site_of
from jaxcore.echelon.report import Served
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.running.tricks.arithmetic import fold, peak
from jaxcore.running.tricks.loops import choose
from jaxcore.running.tricks.options import in_tile
from jaxcore.special.derivatives import lane_by_lane, within
from jaxcore.special.elementary import Lanes
from jaxcore.special.erlang import erlang_loss


class Constants(NamedTuple):
    """Tables that all points share."""

    works: Float[Tensor, "kinds holes"] | None  # see `redundancy.WorkingTable`


def constants(topology: Topology) -> Constants:
    return Constants(
        topology.kept(redundancy.table).works if Feature.REDUNDANCY in topology.features else None
    )


def working_numbers(topology: Topology) -> int:
    """How many numbers `serve` holds for one claim in one lane, where that is more than a few."""
    works = constants(topology).works
    return 0 if works is None else 4 * works.shape[1]


def serve(
    fit: Fit, shared: bool, constants: Constants, point: Point, supply: Supply, claim: Claim
) -> tuple[Served, Lanes | None]:
    """What a claim gets of its point's supply, and the gain that its response time brings to the point's fill rate.

    A claim's numbers stay in float64 where JAX has that, so that its figures can be added and multiplied by the
    thousand. The distributions are in the precision of the pipeline.
    """
    narrow, fill_rate, gain = partial(jnp.asarray, dtype=supply.fill_rate.dtype), supply.fill_rate, None
    backorders = claim.share * supply.site.backorders
    if supply.transfer is not None:
        backorders = backorders + narrow(claim.demand) * supply.transfer
    if claim.terms is not None and claim.deadline is not None:
        fill_rate = choose(
            claim.deadline >= 0, lambda: _filled(fit, point, supply, claim), lambda: supply.fill_rate
        )
        gain = claim.terms.weight * (fill_rate - supply.fill_rate)
    up = _availability(fit, shared, constants, point, supply, claim, backorders)
    return Served(up, claim.demand * fill_rate, backorders), gain


def with_gain(fill_rate: Lanes, gain: Lanes) -> Lanes:
    return within(fill_rate + gain, 0, 1)


def _filled(fit: Fit, point: Point, supply: Supply, claim: Claim) -> Lanes:
    """The chance that a claim's part is at hand within its response time.

    To the parts on the shelf and the quick transfers, it adds those that arrive meanwhile: a pipeline with shorter
    times would have had them on the shelf. With no stock, a failure has only its own order or repair to wait for.
    """
    terms, sourced, rate = claim.terms, supply.pipeline.sourced, point.whole_rate
    assert terms is not None and sourced is not None and supply.sources_empty is not None
    pipeline, (parent_empty, child_empty) = completed(point, supply.pipeline), supply.sources_empty
    at_hand, own_order = supply.fill_rate, terms.quick_orders * (1 - parent_empty)
    if supply.in_time is not None:
        ranks = jnp.arange(supply.in_time.shape[1], dtype=jnp.int32)[:, None, None]
        at_hand += fold(jnp.add, jnp.where(ranks == claim.deadline, supply.in_time.swapaxes(0, 1), 0))

    def arriving() -> Lanes:
        late = pipeline._replace(
            mean=sourced.mean + rate * terms.late_time, excess=sourced.excess + rate**2 * terms.late_excess
        )
        stocked = supply.fill_rate if supply.borrowed is None else supply.fill_rate + supply.borrowed
        sooner = lane_by_lane(partial(site_of, fit), behind_burst(late, point.burst)).fill_rate - stocked
        # Of the positions that an order quantity gives, only in the lowest does a failure set off its own order.
        lowest = jnp.where(pipeline.stock < pipeline.bought, 1 / pipeline.bought, 0)
        own_repair = jnp.where(pipeline.stock == 0, terms.quick_repairs * (1 - child_empty) * lowest, 0)
        return within(sooner, 0, 1) + own_order * lowest + own_repair

    def shipped() -> Lanes:
        """While the parent has parts, the shelf sees no more than the order time."""
        assert supply.emergencies is not None
        load = rate * (point.time if point.pooled_time is None else point.pooled_time)
        lost = erlang_loss(pipeline.stock, load, peak(pipeline.stock) if in_tile() else None)
        return jnp.minimum(supply.emergencies, own_order * lost)

    if point.expedited is None:
        return within(at_hand + arriving(), 0, 1)
    more = choose(point.expedited > 0, shipped, lambda: jnp.zeros_like(at_hand))
    return within(at_hand + choose(point.expedited == 0, arriving, lambda: more), 0, 1)


def _availability(
    fit: Fit,
    shared: bool,
    constants: Constants,
    point: Point,
    supply: Supply,
    claim: Claim,
    backorders: Lanes,
) -> Lanes:
    """Unless `shared`, a lone system is owed all the point's backorders."""
    pipeline, site = completed(point, supply.pipeline), supply.site
    narrow, below = partial(jnp.asarray, dtype=pipeline.mean.dtype), site.fill_rate
    if point.expedited is not None:
        waiting = pipeline._replace(mean=site.backorders, excess=site.excess, stock=0 * pipeline.stock)
        pipeline, below = jax.tree.map(
            partial(jnp.where, point.expedited > 0), (waiting, 0), (pipeline, below)
        )
    share, none_owed = narrow(claim.share), below + site.at
    if shared:
        # At a share of 1 this adds 0, so a tile skips it. But it has a derivative there.
        partly = (claim.systems == 1) & ((claim.share < 1) | (not in_tile()))
        none_owed += choose(
            partly,
            lambda: lane_by_lane(partial(_spared, fit), pipeline, site.at, share),
            lambda: jnp.zeros_like(none_owed),
        )
    none_owed = within(none_owed, 0, 1)
    # The mean of a further Poisson number of places, which are empty for a transfer or a swap.
    further: Lanes | None = None if supply.transfer is None else narrow(claim.demand) * supply.transfer
    if claim.swap_time is not None:
        in_swap: Lanes = claim.demand * claim.swap_time
        backorders = backorders + in_swap
        further = narrow(in_swap) + (0 * below if further is None else further)
    if further is not None:
        none_owed = none_owed * jnp.exp(-further)
    up = claim.availability(backorders, none_owed)
    if constants.works is None:
        return up
    arguments = pipeline, below, site.at, share, further, narrow(constants.works), claim.kind
    return choose(claim.is_redundant, lambda: lane_by_lane(redundancy.availability, *arguments), lambda: up)


def _spared(fit: Fit, pipeline: Pipeline, at: Lanes, share: Lanes) -> Lanes:
    if pipeline.quantity is None:
        return fit.spared(pipeline, at, share)
    return choose(
        pipeline.quantity > 1,
        lambda: order_quantity.spared(pipeline, at, share),
        lambda: fit.spared(pipeline, at, share),
    )
