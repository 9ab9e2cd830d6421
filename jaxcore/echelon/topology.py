"""Who waits for whom: all that is fixed for a scenario, whatever its rates and times.

A point is an item at a location, numbered item × locations + location.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.arrays import Groups, Peers
from jaxcore.content import Content
from jaxcore.methods import Feature


class Structure(NamedTuple):
    """The repair of `parent` needs `child` with this chance."""

    parent: Int[np.ndarray, " links"]
    child: Int[np.ndarray, " links"]
    probability: Float[np.ndarray, " links"]


class Stations(NamedTuple):
    """The stations of all shops, shop by shop."""

    shop: Int[np.ndarray, " stations"]
    visits: Float[np.ndarray, " stations"]  # by one job, on average
    priced: Bool[np.ndarray, " stations"]  # whether its servers have a price, and so can't be ample


class Edges(NamedTuple):
    """`target` draws on the stock of `source`, and waits for its backorders. Sorted by target."""

    source: Int[np.ndarray, " edges"]
    target: Int[np.ndarray, " edges"]
    for_repair: Bool[np.ndarray, " edges"]  # else it is an order to the parent location
    chance: Float[np.ndarray, " edges"]  # that such a repair or order draws on this source


class Claims(NamedTuple):
    """The points with demand of their own, which claims a share of their backorders."""

    point: Int[np.ndarray, " claims"]
    per_system: Float[np.ndarray, " claims"]
    systems: Float[np.ndarray, " claims"]
    required: Int[np.ndarray, " claims"]
    by_item: Groups
    by_location: Groups


class Level(NamedTuple):
    """Points that don't wait for each other, with either the edges that draw on them or those that they wait along."""

    points: Int[np.ndarray, " points"]
    edges: Int[np.ndarray, " edges"]
    by_point: Groups


@dataclass(frozen=True, eq=False)
class Topology(Content):
    parent: Int[np.ndarray, " locations"]  # -1 at a root
    location_depth: Int[np.ndarray, " locations"]
    systems: Int[np.ndarray, " locations"]
    # Whether a location has demand rows, and so counts in availability even while its demand is 0.
    operating: Bool[np.ndarray, " locations"]
    item_depth: Int[np.ndarray, " items"]
    structure: Structure
    per_system: Int[np.ndarray, "items locations"]  # 0 where there is no claim
    supplied: Bool[np.ndarray, "items locations"]  # whether there is a supply row
    shop: Int[np.ndarray, "items locations"]  # -1 where there is none
    stations: Stations
    pool: Int[np.ndarray, " locations"]  # -1 where there is none, or nobody else is in it
    transfer_time: tuple[Float[np.ndarray, "destinations sources"], ...]  # between each pool's `members`
    lendable: Bool[np.ndarray, " items"]
    variance_ratio: Float[np.ndarray, "items locations"]  # of the point's own demand
    required: Int[np.ndarray, "items locations"]  # of `per_system`
    order_quantity: Int[np.ndarray, "items locations"]  # 1 where nothing is bought
    # As the rows state it, also where nothing is bought. A variant may buy where the scenario doesn't.
    stated_order_quantity: Int[np.ndarray, "items locations"]

    @cached_property
    def items(self) -> int:
        return len(self.item_depth)

    @cached_property
    def locations(self) -> int:
        return len(self.parent)

    @cached_property
    def points(self) -> int:
        return self.supplied.size

    @property
    def shops(self) -> int:
        return int(self.stations.shop.max(initial=-1)) + 1

    @cached_property
    def members(self) -> tuple[Int[np.ndarray, " members"], ...]:
        """The locations of each pool."""
        return tuple(np.flatnonzero(self.pool == k) for k in range(len(self.transfer_time)))

    @cached_property
    def lent(self) -> Bool[np.ndarray, "items locations"]:
        return self.lendable[:, None] & (self.pool >= 0)

    @cached_property
    def place_in_pool(self) -> Int[np.ndarray, " locations"]:
        place = np.zeros(self.locations, np.int64)
        for members in self.members:
            place[members] = np.arange(len(members))
        return place

    @cached_property
    def slowest_transfer(self) -> Float[np.ndarray, " points"]:
        """The longest time that a transfer to each point can take, and 0 where it is not lent."""
        slowest = np.zeros(self.locations)
        for members, time in zip(self.members, self.transfer_time, strict=True):
            slowest[members] = time.max(axis=1)
        return (self.lent * slowest).ravel()

    @cached_property
    def head(self) -> Int[np.ndarray, " points"]:
        """The first point of the pool that lends this one, or else the point itself."""
        first = np.array([members[0] for members in self.members] + [0])[self.pool]
        location = np.where(self.lent, first, np.arange(self.locations))
        return (np.arange(self.items)[:, None] * self.locations + location).ravel()

    @cached_property
    def by_pool(self) -> Peers:
        return Peers(self.head)

    @cached_property
    def joint_edges(self) -> Peers:
        """The edges that run between the same two pools, or points."""
        return Peers(self.head[self.edges.target] * self.points + self.head[self.edges.source])

    @cached_property
    def joint_repairs(self) -> Peers:
        """The points of one pool that use the same shop."""
        return Peers(self.head * (self.shops + 1) + self.shop.ravel() + 1)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """Those that make a difference. A field at its default, such as a pool of one, is no feature."""
        where = {
            Feature.POOLS: self.lent,
            Feature.BURSTS: self.variance_ratio > 1,
            Feature.ORDER_QUANTITIES: self.order_quantity > 1,
            Feature.REDUNDANCY: self.required < self.per_system,
        }
        return frozenset(feature for feature, points in where.items() if points.any())

    @cached_property
    def edges(self) -> Edges:
        """An edge is kept even if nothing flows along it, as something may in a variant."""
        locations, (assembly, child, chance) = self.locations, self.structure
        link, place = np.nonzero(self.supplied[assembly])
        item, below = np.nonzero(self.supplied & (self.parent >= 0))
        edges = Edges(
            source=np.concatenate([child[link] * locations + place, item * locations + self.parent[below]]),
            target=np.concatenate([assembly[link] * locations + place, item * locations + below]),
            for_repair=np.arange(len(link) + len(item)) < len(link),
            chance=np.concatenate([chance[link], np.ones(len(item))]),
        )
        order = np.argsort(edges.target, kind="stable")
        return Edges._make(column[order] for column in edges)

    @cached_property
    def level(self) -> Int[np.ndarray, " points"]:
        """A point's level is above that of each of its sources."""
        return ((self.item_depth.max() - self.item_depth)[:, None] + self.location_depth).ravel()

    @cached_property
    def drawn_on(self) -> list[Level]:
        """Each level with the edges that draw on it, in the order in which demand reaches them."""
        return self._levels(self.edges.source)[::-1]

    @cached_property
    def waiting(self) -> list[Level]:
        """Each level with the edges along which it waits, in the order in which backorders reach them."""
        return self._levels(self.edges.target)

    @cached_property
    def claims(self) -> Claims:
        point = np.flatnonzero(self.per_system)
        item, location = np.divmod(point, self.locations)
        return Claims(
            point=point,
            per_system=1.0 * self.per_system.ravel()[point],
            systems=1.0 * self.systems[location],
            required=self.required.ravel()[point],
            by_item=Groups(item, self.items),
            by_location=Groups(location, self.locations),
        )

    @cached_property
    def claim_of(self) -> Int[np.ndarray, " points"]:
        """The number of each point's claim, or -1."""
        claim = np.full(self.points, -1)
        claim[self.claims.point] = np.arange(len(self.claims.point))
        return claim

    @cached_property
    def shares_claims(self) -> bool:
        """Whether some point of a location with one system also supplies other points, or lends to them."""
        lone = self.claims.point[self.claims.systems == 1]
        return bool(np.isin(lone, self.edges.source).any() or self.lent.ravel()[lone].any())

    def with_demand_at(self, points: Bool[np.ndarray, "items locations"]) -> Topology:
        """The same topology, with a claim at each of these points too."""
        added = points & (self.per_system == 0)
        return replace(self, per_system=self.per_system + added, required=self.required + added).shared()

    def _levels(self, end: Int[np.ndarray, " edges"]) -> list[Level]:
        levels = []
        for level in range(self.level.max() + 1):
            points, edges = np.flatnonzero(self.level == level), np.flatnonzero(self.level[end] == level)
            levels.append(Level(points, edges, Groups(np.searchsorted(points, end[edges]), len(points))))
        return levels
