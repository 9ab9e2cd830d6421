"""The moment methods on a whole level of points at once: for GPUs, and as a plain JAX function with derivatives."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxcore.arrays import Groups
from jaxcore.echelon import formulas, lending, report, serving
from jaxcore.echelon.fit import Fit, Pipeline
from jaxcore.echelon.formulas import Edge, Point, Supply, Wait
from jaxcore.echelon.methods import FITS
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.topology import Level, Topology
from jaxcore.methods import Feature, Method
from jaxcore.pooling.sourcing import AtOnce

Tree = TypeVar("Tree")


def outputs(
    method: Method,
    topology: Topology,
    flows: Flows,
    stock: Float[Array, "items locations lanes"],
    names: Collection[str],
) -> dict[str, Array]:
    """At least the named outputs, with the lanes last."""
    fit = FITS[method.name]
    points, edges, claims = formulas.inputs(topology, flows)
    supply = _by_levels(fit, topology, points, edges, stock.reshape(topology.points, -1))
    claimed = _take((points, supply), topology.claims.point)
    served, gain = serving.serve(fit, topology.shares_claims, serving.constants(topology), *claimed, claims)
    sites = formulas.sites(points, supply)._asdict()
    if gain is not None:
        gains = Groups(topology.claims.point, topology.points).sum(gain)
        sites["site_fill_rate"] = serving.with_gain(sites["site_fill_rate"], gains)
    wanted = {name: sites[name] for name in report.wanted_sites(names)}
    return report.outputs(topology, flows, served, wanted, names)


def lane_bytes(topology: Topology) -> int:
    """About the working memory of one candidate."""
    members = max(map(len, topology.members), default=0)
    reals = 16 * topology.points + 2 * len(topology.edges.source)
    reals += serving.working_numbers(topology) * len(topology.claims.point)
    reals += 16 * max(len(topology.claims.point) - topology.points, 0)
    return 8 * (reals + 4 * members**2 * len(topology.members) * topology.items)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _by_levels(
    fit: Fit, topology: Topology, points: Point, edges: Edge, stock: Float[Array, "points lanes"]
) -> Supply:
    # Results are kept level after level, and `row` finds a point among them.
    row = np.argsort(np.concatenate([level.points for level in topology.waiting]))
    supplies: list[Supply] = []
    waits: list[Wait] = []
    for level in topology.waiting:
        sources = _take(_joined(waits), row[topology.edges.source[level.edges]]) if waits else None
        supply, wait = _visit(fit, topology, level, points, edges, stock, sources)
        supplies.append(supply)
        waits.append(wait)
    return _take(_joined(supplies), row)


@_by_levels.defjvp
def _by_levels_rule(fit: Fit, topology: Topology, values: Any, tangents: Any) -> tuple[Supply, Supply]:
    """Each visit to all points at once gets one more level's waits right, and compiles far sooner than a visit to
    each level does. The last is linearised, and each pass through that linear map carries a change one level on."""
    points, edges, stock = values
    everything = Level(
        np.arange(topology.points),
        np.arange(len(topology.edges.source)),
        Groups(topology.edges.target, topology.points),
    )

    @jax.jit
    def visit(points: Point, edges: Edge, stock: Array, waits: Wait) -> tuple[Supply, Wait]:
        return _visit(fit, topology, everything, points, edges, stock, _take(waits, topology.edges.source))

    waits = Wait(*[jnp.zeros_like(stock)] * formulas.wait_fields(edges))
    waits = lax.fori_loop(1, len(topology.waiting), lambda _, x: visit(*values, x)[1], waits)
    found, linear = jax.linearize(lambda x, y, z: visit(x, y, stock, z), points, edges, waits)
    start = jax.tree.map(jnp.zeros_like, found)
    end, _ = lax.scan(lambda x, _: (linear(*tangents[:2], x[1]), None), start, length=len(topology.waiting))
    return found[0], end[0]


def _visit(
    fit: Fit,
    topology: Topology,
    level: Level,
    points: Point,
    edges: Edge,
    stock: Float[Array, "points lanes"],
    sources: Wait | None,
) -> tuple[Supply, Wait]:
    """`sources` has the wait at the source of each of the level's edges."""
    point, held = _take(points, level.points), stock[level.points]
    waited = formulas.own_wait(point, edges, held)
    if sources is not None:
        added = formulas.along(point, _take(edges, level.edges), sources)
        waited = jax.tree.map(lambda own, more: own + level.by_point.sum(more), waited, added)
    supply = _supply(fit, topology, level.points, point, formulas.pipeline(point, waited, held))
    supply = formulas.at_point(point, supply, waited.empty)
    return supply, formulas.wait(point, supply)


def _supply(
    fit: Fit, topology: Topology, points: Int[np.ndarray, " points"], point: Point, own: Pipeline
) -> Supply:
    """For long waits, every member of a pool has the whole pool's pipeline and stock."""
    lent, whole = topology.lent.ravel()[points], own
    head = np.searchsorted(points, topology.head[points])
    if lent.any():
        by_head = Groups(head, len(points))
        whole = jax.tree.map(lambda x: by_head.sum(x)[head], own)
    supply = formulas.supply(fit, formulas.as_needed(topology, points, point), whole)
    if Feature.POOLS not in topology.features:
        return supply
    pools, heads = lending.pools(topology), np.unique(head[lent])
    if not lent.any():
        none, times = jnp.zeros_like(supply.fill_rate), pools.response_time
        in_time = None if times is None else none[:, None].repeat(times.shape[1], axis=1)
        return supply._replace(transfer=none, borrowed=none, in_time=in_time)

    pool, place = (
        np.searchsorted(heads, head) * lent,
        topology.place_in_pool[points % topology.locations] * lent,
    )
    member = np.full((len(heads), pools.lists.order.shape[1]), -1)
    member[pool[lent], place[lent]] = np.flatnonzero(lent)
    stock, load = (jnp.where(member[..., None] >= 0, x[member], 0) for x in (own.stock, own.mean))
    lists, times = jax.tree.map(jnp.asarray, _take(pools, topology.pool[points[heads] % topology.locations]))
    service = jax.vmap(lending.service)(stock, load, supply.site.fill_rate[heads], AtOnce(lists), times)
    return formulas.of_member(supply, lent[:, None], _take(service, (pool, place)))


def _take(tree: Tree, rows: Any) -> Tree:
    return jax.tree.map(lambda x: x[rows], tree)


def _joined(trees: list[Tree]) -> Tree:
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *trees)
