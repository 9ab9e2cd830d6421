"""The distributions that `exact` builds, and which of them each one takes a share of.

Each is a node. Node k is point k's pipeline, except that a pool's first member stands for all of them, and
the others are empty. Two kinds of node with no stock follow the points:

- a claim's backorders, where its availability needs their distribution;
- the Poisson number of requests that wait for transfers, on their way to some other node.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.exact import pools
from jaxcore.echelon.network import Network, Shares
from jaxcore.echelon.order import depth_first
from jaxcore.special.hypergeometric import working_chances


class Graph(NamedTuple):
    step: Int[np.ndarray, " nodes"]  # its place in an order that has sources first
    level: Int[np.ndarray, " nodes"]  # above that of its sources
    poisson: Float[np.ndarray, " nodes"]  # the mean of that part; for transfers, the most that it can be
    order_quantity: Int[np.ndarray, " nodes"]
    edges: Shares
    jobs: Shares
    claim_share: Float[np.ndarray, " nodes"]  # of its backorders
    claim_node: Int[np.ndarray, " claims"]  # which gives the chance that a system works
    # For each claim with a node of its own, that chance by the number of its backorders.
    working: list[Float[np.ndarray, " holes"]]
    # For each node of transfers, the node that waits for them. They are the last nodes.
    waiting: Int[np.ndarray, " transfers"]

    @property
    def nodes(self) -> int:
        return len(self.step)


def build_graph(network: Network) -> Graph:
    topology, claims, points = network.topology, network.topology.claims, network.points
    node, part, lent = network.topology.head, pools.parts(network), topology.lent.ravel()
    source, target, share = network.edges
    rate = network.flows.rate[:, 0]
    required, claim_share, quantity = claims.required, network.claim_share, network.flows.quantity

    redundant = (required < claims.per_system) & (required > 0)
    apart = np.flatnonzero(redundant | (lent[claims.point] & (claims.systems == 1) & (required > 0)))
    claim_node, drawn = node[claims.point], claims.point[apart]
    claim_node[apart] = points + np.arange(len(apart))
    known = points + len(apart)

    # A claim without redundancy needs no node of transfers: only the chance that none is awaited matters to it.
    slowest = topology.slowest_transfer
    most = np.bincount(node[target], share * (rate * slowest)[source], known).astype(float)
    most[claim_node[redundant]] = (network.flows.demand[:, 0] * slowest[claims.point])[redundant]
    waiting = np.flatnonzero(most)
    nodes = known + len(waiting)

    edges = _merged(
        np.concatenate([node[source], node[drawn], np.arange(known, nodes)]),
        np.concatenate([node[target], claim_node[apart], waiting]),
        np.concatenate([share * part[source], claim_share[apart] * part[drawn], np.ones(len(waiting))]),
    )
    users = np.flatnonzero(network.shops.shop >= 0)
    place = 4 * depth_first(network.topology)
    place = np.append(place, place[node[drawn]] + 2)
    bought = np.ones(points, int) if quantity is None else quantity[:, 0].astype(int)
    systems = zip(claims.systems[apart], claims.per_system[apart], required[apart], strict=True)
    return Graph(
        step=np.argsort(np.argsort(np.append(place, place[waiting] - 1), kind="stable")),
        level=np.concatenate([network.level + 1, network.level[drawn] + 2, np.zeros(len(waiting), int)]),
        poisson=np.append(np.bincount(node, network.poisson, known), most[waiting]),
        order_quantity=np.append(bought, np.ones(nodes - points, int)),
        edges=edges,
        jobs=_merged(network.shops.shop[users], node[users], network.shops.share[users]),
        claim_share=np.bincount(claims.point, claim_share, nodes).astype(float),
        claim_node=claim_node,
        working=[working_chances(*map(int, x)) if x[2] < x[1] else np.ones(1) for x in systems],
        waiting=waiting,
    )


def _merged(
    source: Int[np.ndarray, " shares"],
    target: Int[np.ndarray, " shares"],
    share: Float[np.ndarray, " shares"],
) -> Shares:
    """A pool takes the sum of its members' shares of a source, thinned once."""
    sources = source.max(initial=0) + 1
    pairs, pair = np.unique(target * sources + source, return_inverse=True)
    return Shares(pairs % sources, pairs // sources, np.minimum(np.bincount(pair, share), 1.0))
