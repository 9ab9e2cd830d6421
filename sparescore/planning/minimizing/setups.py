"""What a plan decides besides the stock, and all that follows from that before anything is scored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.arrays import Groups
from jaxcore.echelon import costs
from jaxcore.echelon.numbers import Flows, Numbers, derive_valid, unstocked_stay, whole_rates
from jaxcore.limits import MAX_SERVERS
from sparescore.moves.sets import Stock
from sparescore.planning.problem.space import Space
from sparescore.scenarios.echelon.model import Echelon
from sparescore.variants import Variants

Repairs = Bool[np.ndarray, " points"]
Servers = Float[np.ndarray, " stations"]
_MARGIN = 1.5  # a first guess holds so many standard deviations above the mean pipeline


class Setup(NamedTuple):
    """Repairs and servers that break no rule of the model."""

    kept: Repairs  # where the chance of a repair stays above 0; never at an optional one that nothing reaches
    servers: Servers
    variants: Variants  # the one variant that makes the scenario so
    flows: Flows
    upkeep: costs.Upkeep
    ceiling: Stock  # the most stock, which is the least where no spare is ever asked for

    @property
    def key(self) -> bytes:
        return self.kept.tobytes() + self.servers.tobytes()

    @property
    def rate(self) -> Float[np.ndarray, " points"]:
        return self.flows.rate[:, 0]

    @property
    def mean(self) -> Float[np.ndarray, " points"]:
        """Of the pipeline, if nothing waits for a spare."""
        return self.rate * self.flows.time[:, 0]

    @property
    def repaired(self) -> Repairs:
        return self.kept & (self.rate > 0)


class Setups:
    optional: Bool[np.ndarray, " points"]
    """The repairs that may be given up."""
    priced: Int[np.ndarray, " some"]
    """The stations whose servers are to be decided."""

    def __init__(self, space: Space) -> None:
        self._space = space
        model = self.model = Echelon.of(space.scenario)
        self.topology = model.open_topology(np.zeros(space.shape, bool))
        self._possible = model.numbers.repair_probability.ravel() > 0
        self.optional = model.ownership.optional.ravel() & self._possible
        self.priced = np.flatnonzero(self.topology.stations.priced)
        given = self.make(self._possible, model.numbers.servers)
        assert given is not None  # the scenario has been checked
        self.given = given

    def make(self, kept: Repairs, servers: Servers) -> Setup | None:
        """None if that breaks a rule, as an overloaded shop does. `kept` counts only at the optional repairs."""
        kept = np.where(self.optional, kept & (self._rate(kept) > 0), self._possible)
        numbers, topology, space = self._numbers(kept, servers), self.topology, self._space
        with np.errstate(all="ignore"):
            flows, valid = derive_valid(topology, numbers)
        if not valid.item():
            return None
        changes = {"repair_probability": numbers.repair_probability[None, ..., 0]}
        changes |= {"servers": servers[None]} if self.priced.size else {}
        ceiling = np.where(topology.by_pool.total(flows.rate[:, 0]) > 0, space.maximum, space.floor)
        upkeep = costs.upkeep(topology, self.model.charges, numbers)
        return Setup(kept, servers, Variants(set=changes), flows, upkeep, ceiling)

    def staffed(self, kept: Repairs, like: Setup) -> Setup | None:
        """With as many priced servers as keep the margin of `like`, in standard deviations of the load."""
        old, new, servers = like.flows.load[self.priced, 0], self.load(kept)[self.priced], like.servers.copy()
        margin = (servers[self.priced] - old) * np.sqrt((new + 1) / (old + 1))
        servers[self.priced] = np.clip(np.round(new + margin), np.floor(1.001 * new) + 1, MAX_SERVERS)
        return self.make(kept, servers)

    def load(self, kept: Repairs) -> Float[np.ndarray, " stations"]:
        """The mean number of busy servers, also where there are too few."""
        shop, stations = self.topology.shop.ravel(), self.topology.stations
        repairs = self._rate(kept) * self._numbers(kept).repair_probability.ravel()
        by_shop = Groups(shop[shop >= 0], self.topology.shops).sum(repairs[shop >= 0])
        return by_shop[stations.shop] * stations.visits * self.model.numbers.service_time

    def adapted(self, stock: Stock, old: Setup | None, new: Setup) -> Stock:
        """A first guess at the stock for `new`, from that for `old` if there is one."""
        change = self._covering(new) - (0 if old is None else self._covering(old))
        return np.clip(stock + np.round(change), self._space.floor, new.ceiling).astype(np.int64)

    def ample(self, setup: Setup) -> Stock:
        """Enough for each point on its own, even if no other had stock."""
        mean = setup.rate * unstocked_stay(self.topology, setup.flows)[:, 0]
        enough = np.ceil(mean + 3 * np.sqrt(mean)) + self.topology.stated_order_quantity.ravel()
        return np.clip(enough, self._space.floor, setup.ceiling).astype(np.int64)

    def _covering(self, setup: Setup) -> Float[np.ndarray, " points"]:
        ordered = 0 if setup.flows.quantity is None else setup.flows.quantity[:, 0] - 1
        return setup.mean + _MARGIN * np.sqrt(setup.mean) + ordered

    def _rate(self, kept: Repairs) -> Float[np.ndarray, " points"]:
        return whole_rates(self.topology, self._numbers(kept))[:, 0]

    def _numbers(self, kept: Repairs, servers: Servers | None = None) -> Numbers:
        stated = self.model.stated
        chance = stated.repair_probability * (kept | ~self.optional).reshape(stated.repair_probability.shape)
        return stated._replace(
            repair_probability=chance, servers=stated.servers if servers is None else servers[:, None]
        )
