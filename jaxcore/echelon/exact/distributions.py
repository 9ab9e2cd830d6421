"""How long each node's distribution must be, and the part of it that stock has no bearing on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.exact.graph import Graph
from jaxcore.echelon.network import Network, Shares
from jaxcore.running.first_use import imported
from jaxcore.running.sizes import spans
from jaxcore.running.threads import Checkpoint
from jaxcore.special.stations import job_distribution

MAX_LENGTH = 2**15
LOST_TAIL = 1e-18
# Array entries that are worked on at once, and the steps over them between two checkpoints.
_ENTRIES, _STEPS = 2**16, 256


class Lengths(NamedTuple):
    own: Int[np.ndarray, " nodes"]  # of the part that stock has no bearing on
    whole: Int[np.ndarray, " nodes"]  # of the pipeline, when nothing is in stock anywhere
    shop: Int[np.ndarray, " shops"]  # of the jobs in each shop


def lengths(network: Network, graph: Graph, checkpoint: Checkpoint) -> Lengths:
    """How many counts hold all but `LOST_TAIL` of each distribution.

    An M/M/c station holds fewer jobs than a Poisson with its load plus a geometric with the odds u/(1 − u)
    of its utilisation. Thinning scales both, so three numbers bound any pipeline: the Poisson mean, and the
    sum and the largest of the odds. An order quantity Q adds less than a Poisson with the mean Q − 1.
    """
    edges, jobs = graph.edges, graph.jobs
    by_shop = np.array([_bound(*x) for x in network.shops.stations], float).reshape(-1, 3).T
    bounds = np.zeros((3, graph.nodes))
    bounds[0] = graph.poisson
    _add_shares(bounds, by_shop, jobs)
    own = _length(bounds, checkpoint) + graph.order_quantity - 1
    bounds[0] += graph.order_quantity - 1
    target_level = graph.level[edges.target]
    for level in range(1, graph.level.max() + 1):
        checkpoint()
        _add_shares(bounds, bounds, Shares._make(column[target_level == level] for column in edges))
    whole = np.maximum(own, _length(bounds, checkpoint))
    return Lengths(own, whole, _length(by_shop, checkpoint))


def own_chances(
    network: Network,
    graph: Graph,
    length: Int[np.ndarray, " nodes"],
    shop_length: Int[np.ndarray, " shops"],
    checkpoint: Checkpoint,
) -> Float[np.ndarray, " entries"]:
    """The distribution of each node's Poisson part, shops' jobs and unordered parts, one after the other.

    The mean of a node of transfers depends on the stock, so it gets only the logarithms of 1/count!.
    """
    special = imported("scipy.special")  # SciPy is slow to import
    first, chances = np.cumsum(length) - length, np.empty(length.sum())

    def in_groups(nodes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of the nodes that have one length, by their places in `nodes`, with their entries of `chances`."""
        for size in np.unique(length[nodes]).tolist():
            alike = np.flatnonzero(length[nodes] == size)
            for span in spans(len(alike), max(1, _ENTRIES // size)):
                checkpoint()
                yield alike[span], first[nodes[alike[span]], None] + np.arange(size)

    for group, entries in in_groups(np.arange(graph.nodes)):
        count, mean = np.arange(entries.shape[1]), graph.poisson[group, None]
        weights = np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))
        chances[entries] = weights / weights.sum(axis=1, keepdims=True)
    for shop in np.unique(graph.jobs.source[graph.jobs.share > 0]).tolist():
        load, servers = network.shops.stations[shop]
        jobs = job_distribution(load, servers, int(shop_length[shop]), checkpoint)
        _, users, share = (
            column[(graph.jobs.source == shop) & (graph.jobs.share > 0)] for column in graph.jobs
        )
        for group, entries in in_groups(users):
            chances[entries] = _add_share(chances[entries], jobs, share[group, None], checkpoint)
    buyers = np.flatnonzero(graph.order_quantity > 1)
    for group, entries in in_groups(buyers):
        chances[entries] = _add_uniform(chances[entries], graph.order_quantity[buyers[group], None])
    for _, entries in in_groups(np.arange(graph.nodes - len(graph.waiting), graph.nodes)):
        chances[entries] = -special.gammaln(np.arange(entries.shape[1]) + 1)
    return chances


def _add_shares(
    bounds: Float[np.ndarray, "3 nodes"], sources: Float[np.ndarray, "3 sources"], shares: Shares
) -> None:
    for values, drawn, merge in zip(bounds, sources, (np.add, np.add, np.maximum), strict=True):
        merge.at(values, shares.target, shares.share * drawn[shares.source])


def _bound(load: Float[np.ndarray, " stations"], servers: Int[np.ndarray, " stations"]) -> tuple[float, ...]:
    odds = np.divide(load, servers - load, out=np.zeros(len(load)), where=servers > 0)
    return load.sum(), odds.sum(), odds.max()


def _length(bounds: Float[np.ndarray, "3 n"], checkpoint: Checkpoint) -> Int[np.ndarray, " n"]:
    """Chernoff's bound, P(X ≥ n) ≤ E[(1 + u)^X] / (1 + u)^n, at the best of some u below 1/largest."""
    mean, odds, largest = bounds
    length, free = np.empty(len(mean), np.int64), np.geomspace(1e-4, 1e8, 60)[:, None]
    largest = np.maximum(largest, 1e-9)
    for span in spans(len(mean), _ENTRIES // len(free)):
        checkpoint()
        u = free / (1 + free * largest[span])
        cumulant = mean[span] * u + odds[span] / largest[span] * np.log1p(free * largest[span])
        length[span] = np.ceil(((cumulant - np.log(LOST_TAIL)) / np.log1p(u)).min(axis=0, initial=2.0**40))
    return length


def _add_share(
    chances: Float[np.ndarray, "nodes length"],
    jobs: Float[np.ndarray, " jobs"],
    share: Float[np.ndarray, "nodes 1"],
    checkpoint: Checkpoint,
) -> Float[np.ndarray, "nodes length"]:
    """Add a binomial share of the jobs, by Horner's scheme as in `convolution`."""
    result = np.zeros_like(chances)
    for done, chance in enumerate(jobs[::-1], 1):
        if done % _STEPS == 0:
            checkpoint()
        taken = share * result[:, :-1]
        result = (1 - share) * result + chance * chances
        result[:, 1:] += taken
    return result


def _add_uniform(
    chances: Float[np.ndarray, "nodes length"], quantity: Int[np.ndarray, "nodes 1"]
) -> Float[np.ndarray, "nodes length"]:
    """Add a number that is uniform on 0 … Q − 1. Each sum of Q chances is taken from the nearer tail."""
    count = np.arange(chances.shape[1])
    start = np.maximum(count + 1 - quantity, 0)
    below = np.pad(np.cumsum(chances, axis=1), ((0, 0), (1, 0)))
    reach = np.pad(np.cumsum(chances[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    below_start, reach_start = (np.take_along_axis(x, start, axis=1) for x in (below, reach))
    return np.where(below_start < 0.5, below[:, 1:] - below_start, reach_start - reach[:, 1:]) / quantity
