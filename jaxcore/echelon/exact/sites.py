"""From the figures of nodes to those of points and claims.

A pool's transfers follow from its members' pipelines, and add to the pipelines of the repairs that wait for
them. So the nodes are worked out again with the transfers of the pass before, once for each such step.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Real

from jaxcore.arrays import Groups
from jaxcore.echelon.claims import claims_of
from jaxcore.echelon.exact import pools
from jaxcore.echelon.exact.convolution import NodeFigures
from jaxcore.echelon.exact.graph import Graph
from jaxcore.echelon.exact.pools import ByPoint
from jaxcore.echelon.network import Network
from jaxcore.methods import Feature
from jaxcore.running.threads import Worker

ByNode = Float[np.ndarray, "nodes candidates"]
# Gives the kernel's `NodeFigures` from each node's stock, and from each one's mean if there are nodes of transfers.
Solve = Callable[[Real[np.ndarray, "nodes candidates"], ByNode | None], Any]


class PointFigures(NamedTuple):
    fill_rate: ByPoint
    backorders: ByPoint
    stockout: ByPoint
    loans: ByPoint | None  # in a scenario with pools
    working: Float[np.ndarray, "claims candidates"]  # a claim's factor in its location's availability
    failed: Bool[np.ndarray, " candidates"]


def score_sites(
    network: Network, graph: Graph, stock: Real[np.ndarray, "points candidates"], solve: Solve, worker: Worker
) -> PointFigures:
    if Feature.POOLS in network.topology.features:
        return _with_pools(network, graph, stock, solve, worker)
    points, found = network.points, solve(np.pad(stock, ((0, graph.nodes - len(stock)), (0, 0))), None)
    working = _working(network, graph, found, found.backorders, 0.0)
    sites = (x[:points] for x in (found.fill_rate, found.backorders, found.stockout))
    return PointFigures._make([*sites, None, working, np.zeros(stock.shape[1], bool)])


def _with_pools(
    network: Network, graph: Graph, stock: Real[np.ndarray, "points candidates"], solve: Solve, worker: Worker
) -> PointFigures:
    topology, part, share = network.topology, pools.parts(network)[:, None], network.claim_share[:, None]
    head, claimed = topology.head, topology.claims.point
    by_head = Groups(head, graph.nodes)
    pooled, rate = by_head.sum(1.0 * stock), network.flows.rate[:, :1]
    in_transfer, failed = np.zeros(stock.shape), np.zeros(stock.shape[1], bool)
    for _ in range(_passes(network, graph)):
        waiting = by_head.sum(pools.shares_of(network, in_transfer))
        apart = graph.claim_node >= network.points
        waiting[graph.claim_node[apart]] = share[apart] * in_transfer[claimed[apart]]
        means = np.vstack(
            [np.zeros((graph.nodes - len(graph.waiting), stock.shape[1])), waiting[graph.waiting]]
        )
        found = solve(pooled, means if len(graph.waiting) else None)
        short = part * found.backorders[head]
        load = pools.mean_pipelines(network, short + in_transfer)
        fill_rate, transfer = pools.lend(topology, stock, load, found.fill_rate[head], worker)
        failed |= np.isnan(transfer).any(axis=0)
        in_transfer = rate * np.nan_to_num(transfer)
    backorders = short + in_transfer
    working = _working(network, graph, found, backorders, share * in_transfer[claimed])
    loans = rate * np.maximum(found.fill_rate[head] - fill_rate, 0)
    return PointFigures(fill_rate, backorders, found.stockout[head], loans, working, failed)


def _passes(network: Network, graph: Graph) -> int:
    """One, and one more for each wait for transfers along the longest chain of sources."""
    source, target, _ = graph.edges
    waits = np.zeros(graph.nodes, int)
    lent = np.append(network.topology.lent, np.zeros(graph.nodes - network.points, bool))
    is_wait = lent[source] & np.isin(target, graph.waiting)
    for level in range(1, graph.level.max() + 1):
        edges = graph.level[target] == level
        np.maximum.at(waits, target[edges], waits[source[edges]] + is_wait[edges])
    return 1 + int(waits.max())


def _working(
    network: Network,
    graph: Graph,
    found: NodeFigures,
    backorders: ByPoint,
    in_transfer: Float[np.ndarray, "claims candidates"] | float,
) -> Float[np.ndarray, "claims candidates"]:
    claim, spared = claims_of(network.topology, network.flows), found.spared[graph.claim_node]
    owed = network.claim_share[:, None] * backorders[network.topology.claims.point]
    redundant = claim.is_redundant & (claim.share > 0)
    return np.where(redundant, spared, claim.availability(owed, spared * np.exp(-in_transfer)))
