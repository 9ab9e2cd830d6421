"""Pools in a tree. For long waits a pool is one point, and who lends to whom follows the pooling method `av`."""

from __future__ import annotations

from operator import itemgetter

import jax
import numpy as np
from jaxtyping import Float

from jaxcore.arrays import Groups
from jaxcore.echelon import lending
from jaxcore.echelon.network import Network
from jaxcore.echelon.topology import Topology
from jaxcore.pooling.sourcing import AtOnce
from jaxcore.running import runtime
from jaxcore.running.runtime import KernelKind
from jaxcore.running.sizes import bucket, floor_bucket, padded, spans
from jaxcore.running.threads import Worker

ByPoint = Float[np.ndarray, "points candidates"]
_PAIRS = 2**13  # of members, in all the lanes of one call


def parts(network: Network) -> Float[np.ndarray, " points"]:
    """Each point's part of its pool's rate, and 1 outside a pool."""
    head, rate = network.topology.head, network.flows.rate[:, 0]
    whole = np.bincount(head, rate)[head]
    return np.divide(rate, whole, out=np.ones(len(rate)), where=whole > 0)


def mean_pipelines(network: Network, backorders: ByPoint) -> ByPoint:
    """Of each point on its own, where `backorders` include the waits for transfers."""
    return network.mean[:, None] + shares_of(network, backorders)


def shares_of(network: Network, waiting: ByPoint) -> ByPoint:
    """How many of those who wait at its sources are each point's."""
    source, target, share = network.edges
    return Groups(target, network.points).sum(share[:, None] * waiting[source])


def lend(
    topology: Topology, stock: ByPoint, load: ByPoint, stocked: ByPoint, worker: Worker
) -> tuple[ByPoint, ByPoint]:
    """Each point's fill rate and its mean wait for a transfer, by `lending.service`. NaN if that has not settled."""
    shape = topology.items, topology.locations, stock.shape[1]
    fill_rate, transfer = stocked.reshape(shape).copy(), np.zeros(shape)
    room = bucket(max(map(len, topology.members)), 8)
    lists, lanes = lending.pools(topology, room).lists, floor_bucket(_PAIRS / room**2)
    for pool, members in enumerate(topology.members):
        points, asking = np.ix_(topology.lendable, members), AtOnce(jax.tree.map(itemgetter(pool), lists))
        # Each item of each candidate takes a lane.
        given = [
            x.reshape(shape)[points].swapaxes(0, 1).reshape(len(members), -1) for x in (stock, load, stocked)
        ]
        found = np.empty((2, *given[0].shape))
        for span in spans(found.shape[2], lanes):
            worker.checkpoint()
            spares, loads, whole = (padded(1.0 * x[:, span], room, lanes) for x in given)
            service = runtime.run(
                lending.service, worker.device, spares, loads, whole[0], asking, kind=KernelKind.WIDE
            )
            found[:, :, span] = np.stack([service.fill_rate, service.transfer])[
                :, : len(members), : span.stop - span.start
            ]
        fill_rate[points], transfer[points] = found.reshape(len(found), len(members), -1, shape[2]).swapaxes(
            1, 2
        )
    return fill_rate.reshape(stock.shape), transfer.reshape(stock.shape)
