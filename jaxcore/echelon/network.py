"""A topology with the numbers of one variant: what a call scores."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.content import Keeper
from jaxcore.echelon.numbers import Numbers, derive
from jaxcore.echelon.single import suits_single
from jaxcore.echelon.topology import Topology


class Shares(NamedTuple):
    """`target` takes `share` of what waits at `source`: its backorders, or a shop's jobs."""

    source: Int[np.ndarray, " shares"]
    target: Int[np.ndarray, " shares"]
    share: Float[np.ndarray, " shares"]


class Shops(NamedTuple):
    stations: list[tuple[Float[np.ndarray, " stations"], Int[np.ndarray, " stations"]]]  # loads and servers
    shop: Int[np.ndarray, " points"]  # -1 where there is none
    share: Float[np.ndarray, " points"]  # of that shop's jobs


class Network(Keeper):
    def __init__(self, topology: Topology, numbers: Numbers) -> None:
        self.topology, self.numbers, self.flows = topology, numbers, derive(topology, numbers)
        self.items, self.locations, self.points = topology.items, topology.locations, topology.points
        self.level = topology.level

    @property
    def nbytes(self) -> int:
        return 48 * self.points + 64 * len(self.flows.draw) + self.kept_bytes + self.topology.kept_bytes

    @cached_property
    def suits_single(self) -> bool:
        return suits_single(self.topology, self.flows).item()

    @cached_property
    def mean(self) -> Float[np.ndarray, " points"]:
        return (self.flows.rate * self.flows.time)[:, 0]

    @cached_property
    def poisson(self) -> Float[np.ndarray, " points"]:
        """The mean of the pipeline's Poisson part."""
        ordered = (1 - self.numbers.repair_probability) * np.nan_to_num(self.numbers.order_time)
        return np.where(self.shops.shop >= 0, self.flows.rate[:, 0] * ordered.ravel(), self.mean)

    @cached_property
    def shops(self) -> Shops:
        shop, servers = self.topology.shop.ravel(), self.numbers.servers[:, 0]
        repairs = self.flows.rate[:, 0] * self.numbers.repair_probability.ravel()
        share = np.where(shop >= 0, _share(repairs, np.bincount(shop + 1, repairs)[shop + 1]), 0)
        ends = np.cumsum(np.bincount(self.topology.stations.shop))
        columns = self.flows.load[:, 0], np.where(np.isinf(servers), 0, servers).astype(np.int64)
        return Shops(list(zip(*(np.split(x, ends)[:-1] for x in columns), strict=True)), shop, share)

    @cached_property
    def edges(self) -> Shares:
        edges, rate = self.topology.edges, self.flows.rate[:, 0]
        flow = rate[edges.target] * self.flows.draw[:, 0]
        return Shares(edges.source, edges.target, _share(flow, rate[edges.source]))

    @cached_property
    def claim_share(self) -> Float[np.ndarray, " claims"]:
        """Of its own point's backorders. `flows.share` is of the whole pool's."""
        return _share(self.flows.demand[:, 0], self.flows.rate[self.topology.claims.point, 0])


def _share(flow: Float[np.ndarray, " n"], whole: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    return np.minimum(flow / np.where(whole > 0, whole, 1), 1)
