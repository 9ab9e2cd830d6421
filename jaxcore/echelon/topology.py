"""Who waits for whom: all that is fixed for a scenario, whatever its rates and times.

A point is an item at a location, numbered item × locations + location. A cell is an item in a fleet, numbered
item × fleets + fleet. Where no location has several fleets, the two are the same.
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


class Fleets(NamedTuple):
    """The systems of one type at one location, by location and then by type. Every location has one at least."""

    location: Int[np.ndarray, " fleets"]
    type: Int[np.ndarray, " fleets"]  # -1 for a location's own systems
    systems: Int[np.ndarray, " fleets"]
    maintenance_share: Float[np.ndarray, " fleets"]
    response_time: Float[np.ndarray, " fleets"]


class Claims(NamedTuple):
    """The cells with demand, each of which claims a share of its point's backorders. A point's follow each other."""

    cell: Int[np.ndarray, " claims"]
    point: Int[np.ndarray, " claims"]
    rank: Int[np.ndarray, " claims"]  # among those of its point
    per_system: Float[np.ndarray, " claims"]
    systems: Float[np.ndarray, " claims"]
    required: Int[np.ndarray, " claims"]
    mix: Float[np.ndarray, "claims 1"]
    by_item: Groups
    by_location: Groups
    by_fleet: Groups
    by_type: Groups  # with a last group for those of no type


class Level(NamedTuple):
    """Points that don't wait for each other, with either the edges that draw on them or those that they wait along."""

    points: Int[np.ndarray, " points"]
    edges: Int[np.ndarray, " edges"]
    by_point: Groups


@dataclass(frozen=True, eq=False)
class Topology(Content):
    parent: Int[np.ndarray, " locations"]  # -1 at a root
    location_depth: Int[np.ndarray, " locations"]
    fleets: Fleets
    # Whether a fleet has demand rows, and so counts in availability even while its demand is 0.
    operating: Bool[np.ndarray, " fleets"]
    item_depth: Int[np.ndarray, " items"]
    structure: Structure
    per_system: Int[np.ndarray, "items fleets"]  # 0 where there is no claim
    mix: Float[np.ndarray, "items fleets"]  # each fleet's share of its point's own demand
    opened: Bool[np.ndarray, "items fleets"]  # the claims that have no row, and only make room for a variant
    supplied: Bool[np.ndarray, "items locations"]  # whether there is a supply row
    shop: Int[np.ndarray, "items locations"]  # -1 where there is none
    stations: Stations
    pool: Int[np.ndarray, " locations"]  # -1 where there is none, or nobody else is in it
    transfer_time: tuple[Float[np.ndarray, "destinations sources"], ...]  # between each pool's `members`
    lendable: Bool[np.ndarray, " items"]
    variance_ratio: Float[np.ndarray, "items locations"]  # of the point's own demand
    required: Int[np.ndarray, "items fleets"]  # of `per_system`
    order_quantity: Int[np.ndarray, "items locations"]  # 1 where nothing is bought
    # As the rows state it, also where nothing is bought. A variant may buy where the scenario doesn't.
    stated_order_quantity: Int[np.ndarray, "items locations"]
    expedited: Bool[np.ndarray, "items locations"]  # where emergencies are; in a pool, at all members or none
    has_swaps: bool

    @cached_property
    def items(self) -> int:
        return len(self.item_depth)

    @cached_property
    def locations(self) -> int:
        return len(self.parent)

    @cached_property
    def points(self) -> int:
        return self.supplied.size

    @cached_property
    def types(self) -> int:
        return int(self.fleets.type.max()) + 1

    @cached_property
    def is_mixed(self) -> bool:
        """Whether some location has several fleets."""
        return len(self.fleets.location) > self.locations

    @cached_property
    def uptime(self) -> Float[np.ndarray, "fleets 1"]:
        """The share of time out of maintenance."""
        return 1 - self.fleets.maintenance_share[:, None]

    @cached_property
    def deadline_rank(self) -> Int[np.ndarray, " fleets"]:
        """Each fleet's response time, numbered among the distinct ones above 0 at its location; or -1."""
        location, time = self.fleets.location, self.fleets.response_time
        distinct, number = np.unique(np.column_stack([location, time])[time > 0], axis=0, return_inverse=True)
        rank = np.full(len(time), -1)
        rank[time > 0] = number.ravel() - np.searchsorted(distinct[:, 0], location[time > 0])
        return rank

    @cached_property
    def fleets_by(self) -> dict[str, Groups]:
        """By "location", and by "type", where a last group has the fleets of no type."""
        location, kind = self.fleets.location, self.fleets.type % (self.types + 1)
        return {"location": Groups(location, self.locations), "type": Groups(kind, self.types + 1)}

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
        where: dict[Feature, np.ndarray | bool] = {
            Feature.POOLS: self.lent,
            Feature.BURSTS: self.variance_ratio > 1,
            Feature.ORDER_QUANTITIES: self.order_quantity > 1,
            Feature.REDUNDANCY: self.required < self.per_system,
            Feature.MIXED_FLEETS: self.is_mixed,
            Feature.SWAPS: self.has_swaps,
            Feature.MAINTENANCE: self.fleets.maintenance_share > 0,
            Feature.EMERGENCIES: self.expedited,
            Feature.RESPONSE_TIMES: self.fleets.response_time > 0,
        }
        return frozenset(feature for feature, points in where.items() if np.any(points))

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
        cell, fleets = np.flatnonzero(self.per_system), self.fleets
        item, fleet = np.divmod(cell, len(fleets.location))
        point = item * self.locations + fleets.location[fleet]
        return Claims(
            cell=cell,
            point=point,
            rank=np.arange(len(point)) - np.searchsorted(point, point),
            per_system=1.0 * self.per_system.ravel()[cell],
            systems=1.0 * fleets.systems[fleet],
            required=self.required.ravel()[cell],
            mix=self.mix.reshape(-1, 1)[cell],
            by_item=Groups(item, self.items),
            by_location=Groups(fleets.location[fleet], self.locations),
            by_fleet=Groups(fleet, len(fleets.location)),
            by_type=Groups(self.fleets_by["type"].group[fleet], self.types + 1),
        )

    @cached_property
    def claim_in(self) -> Int[np.ndarray, " cells"]:
        """The number of each cell's claim, or -1."""
        claim = np.full(self.per_system.size, -1)
        claim[self.claims.cell] = np.arange(len(self.claims.cell))
        return claim

    @cached_property
    def claims_at(self) -> Int[np.ndarray, "points ranks"]:
        """The numbers of each point's claims, and then -1."""
        claims = self.claims
        found = np.full((self.points, claims.rank.max(initial=0) + 1), -1)
        found[claims.point, claims.rank] = np.arange(len(claims.point))
        return found

    @cached_property
    def shares_claims(self) -> bool:
        """Whether the point of some fleet of one system also serves other fleets or points, or lends to them."""
        lone = self.claims.point[self.claims.systems == 1]
        serves_others = np.isin(lone, self.edges.source) | (self.claims_at[lone, 1:] >= 0).any(axis=1)
        return bool(serves_others.any() or self.lent.ravel()[lone].any())

    def with_demand_at(self, points: Bool[np.ndarray, "items locations"]) -> Topology:
        """The same topology, with a claim for every fleet at each of these points that has none."""
        added = (points & (self.claims_at[:, 0] < 0).reshape(points.shape))[:, self.fleets.location]
        per_system, required = self.per_system + added, self.required + added
        return replace(self, per_system=per_system, required=required, opened=self.opened | added).shared()

    def _levels(self, end: Int[np.ndarray, " edges"]) -> list[Level]:
        levels = []
        for level in range(self.level.max() + 1):
            points, edges = np.flatnonzero(self.level == level), np.flatnonzero(self.level[end] == level)
            levels.append(Level(points, edges, Groups(np.searchsorted(points, end[edges]), len(points))))
        return levels
