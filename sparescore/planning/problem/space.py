"""The allocations that a plan may choose from, what they cost, and which points bear on which demand.

A point is an item at a location, numbered item × locations + location. Stock is flat here.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from sparescore.moves.sets import Moves, Stock, lacking, magnitudes, owners
from sparescore.moves.ties import Ties
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario


class Space:
    model: ScoredModel
    """The scenario's model, or with variants one that has their mean numbers."""
    start: Stock
    """The existing stock."""
    floor: Stock
    """The least that each point must hold: its existing stock, unless that may move."""
    maximum: Stock
    """The caps."""
    ceiling: Stock
    """The maximum, except where more stock would be of no use."""
    owned: Int[np.ndarray, " items"]
    """The existing spares that are free to move. They must be held somewhere."""
    least: Stock
    """The existing stock, moved only as far as the caps demand."""
    prices: Float[np.ndarray, " points"]
    token: Float[np.ndarray, " points"]
    """A tiny price for free spares, so that a plan holds no more of them than it has a use for."""
    move_price: float
    """A tiny price for moving a spare. Moving all weighs less than buying one, but more than rounding."""
    pipeline: Float[np.ndarray, " points"]
    """The mean that a point would have to cover if no other had stock."""
    lends: Bool[np.ndarray, " points"]
    """Whether other locations may borrow its spares."""
    ties: Ties
    reach: sparse.csr_array
    """[points, demands]: the demands that a point's stock bears on. Points that share none don't interact."""

    def __init__(
        self,
        scenario: Scenario,
        model: ScoredModel,
        start: Int[np.ndarray, "items locations"],
        maximum: Int[np.ndarray, "items locations"],
        *,
        rebalance: bool = False,
    ) -> None:
        self.scenario, self.rebalance = scenario, rebalance
        self.shape = items, locations = scenario.shape
        self.size = items * locations
        self.model = model
        self.prices = np.repeat(scenario.prices, locations)
        cheapest = self.prices[self.prices > 0].min() if self.prices.any() else 1e6
        self.token = np.where(self.prices > 0, 0, 1e-6 * cheapest)
        ties = self.ties = Ties(model)
        reach = sparse.kron(ties.assemblies, ties.groups, format="csr")
        self.reach = reach[:, np.flatnonzero(model.demand @ ties.members)].astype(np.float32)
        self.lends = model.lent.ravel()
        self.pipeline = model.unstocked_pipeline.ravel()

        self.start, self.least = start.ravel(), _within_caps(start, maximum).ravel()
        self.owned = start.sum(axis=1) * rebalance
        self.floor, self.maximum = self.start * (not rebalance), maximum.ravel()
        # Stock matters wherever demand arrives, even with no pipeline: the fill rate needs one on the shelf.
        self.ceiling = np.where(model.used.ravel(), self.maximum, self.least)
        small = 1e-3 * cheapest / max(self.owned.sum(), 1)
        self.move_price = max(small, 1e-12 * self.cost(self.start))

    @cached_property
    def item_reach(self) -> sparse.csr_array:
        """Like `reach`, as if no item were part of another."""
        return sparse.kron(sparse.eye_array(self.shape[0]), self.ties.groups, format="csr")

    def cost(self, stock: Stock) -> float:
        """What an allocation's spares cost, without token prices."""
        return self.model.stock_cost(stock.reshape(self.shape))

    def nearest(self, stock: Stock) -> Stock:
        """An allowed allocation near this one. An item of which it lacks owned spares keeps them where they are."""
        within = np.clip(stock, self.floor, self.ceiling)
        return np.where((self.bought(within) < 0).repeat(self.shape[1]), self.least, within)

    def shedding(self, stock: Stock) -> Space:
        """The allocations that `stock` becomes by giving up spares, of the items of which it buys none."""
        fewer = copy(self)
        fewer.floor = stock * (self.bought(stock) > 0).repeat(self.shape[1])
        fewer.least = fewer.ceiling = stock
        fewer.owned, fewer.rebalance = np.zeros_like(self.owned), False
        return fewer

    def pinned(self, point: int, level: int) -> Space:
        """The allocations that hold just so much at this point."""
        part = copy(self)
        part.floor, part.least, part.ceiling = self.floor.copy(), self.least.copy(), self.ceiling.copy()
        part.floor[point] = part.least[point] = part.ceiling[point] = level
        return part

    def bearing_on(self, demands: Bool[np.ndarray, "items locations"]) -> Bool[np.ndarray, " points"]:
        """The points whose stock bears on any of these demands."""
        wanted = (demands & (self.model.demand > 0)).astype(float)
        return (self.ties.assemblies @ (self.ties.served @ wanted.T).T).ravel() > 0

    def within_bounds(self, stock: Stock, moves: Moves) -> Bool[np.ndarray, " moves"]:
        """The moves that keep every point between its floor and its ceiling."""
        point, delta = moves.indices, moves.data
        return lacking(moves, (delta < (self.floor - stock)[point]) | (delta > (self.ceiling - stock)[point]))

    def keeps_owned(self, stock: Stock, moves: Moves) -> Bool[np.ndarray, " moves"]:
        """The moves that throw no existing spare away."""
        if not self.owned.any():
            return np.ones(moves.shape[0], bool)
        net = self.by_item(moves)
        return lacking(net, net.data < -self.bought(stock)[net.indices])

    def allows(self, stock: Stock, moves: Moves) -> Bool[np.ndarray, " moves"]:
        return self.within_bounds(stock, moves) & self.keeps_owned(stock, moves)

    def bought(self, stock: Stock) -> Int[np.ndarray, " items"]:
        """How many of each item this allocation holds beyond those `owned`."""
        return stock.reshape(self.shape).sum(axis=1) - self.owned

    def by_item(self, moves: Moves) -> sparse.csr_array:
        """[moves, items]: what each move adds to each item's total."""
        entries = moves.data, (owners(moves), moves.indices // self.shape[1])
        return sparse.csr_array(entries, (moves.shape[0], self.shape[0]))

    def added_tokens(self, stock: Stock, moves: Moves) -> Float[np.ndarray, " moves"]:
        """What each move adds in the token prices of free spares and of moved ones."""
        return moves @ self.token + self.move_price * self.added_moved(stock, moves)

    def moved(self, stock: Stock) -> int:
        """How many existing spares an allocation holds elsewhere."""
        return int(np.maximum(self.start - stock, 0).sum()) if self.rebalance else 0

    def added_moved(self, stock: Stock, moves: Moves) -> Float[np.ndarray, " moves"]:
        """How many more existing spares lie elsewhere after each move."""
        if not self.rebalance:
            return np.zeros(moves.shape[0])
        gone = (self.start - stock)[moves.indices]
        more = np.maximum(gone - moves.data, 0) - np.maximum(gone, 0)
        return np.bincount(owners(moves), more, moves.shape[0])

    def added_cost(self, stock: Stock, moves: Moves) -> Float[np.ndarray, " moves"]:
        """What each move adds to the cost, with token prices. Infinite if it throws an existing spare away."""
        # Sum by item first. Otherwise a move between locations could seem to cost a rounding error.
        money = self.by_item(moves) @ self.scenario.prices if self.owned.any() else moves @ self.prices
        return np.where(self.keeps_owned(stock, moves), money + self.added_tokens(stock, moves), np.inf)

    def sizes(self, moves: Moves) -> Float[np.ndarray, " moves"]:
        """The value of the spares that each move touches."""
        return abs(moves) @ (self.prices + self.token)

    def conflicts(self, moves: Moves, reach: sparse.csr_array | None = None) -> sparse.csr_array:
        """A row for each move. Moves that share a column interact or give up the same spare, and can't be added up."""
        shared = magnitudes(moves) @ (self.reach if reach is None else reach)
        if not self.owned.any():
            return shared
        net = self.by_item(moves)
        net.data = (net.data < 0) * self.owned[net.indices]
        net.eliminate_zeros()
        # A point that bears on no demand is in no other column, though it may hold existing spares.
        idle = np.flatnonzero((np.diff(self.reach.indptr) == 0) & (self.ceiling > 0))
        return sparse.hstack([shared, net, abs(moves[:, idle])], format="csr")


def _within_caps(
    start: Int[np.ndarray, "items locations"], maximum: Int[np.ndarray, "items locations"]
) -> Int[np.ndarray, "items locations"]:
    """The existing stock, where what lies above a cap goes to the first locations with room."""
    kept = np.minimum(start, maximum)
    room, left = maximum - kept, (start - kept).sum(axis=1, keepdims=True)
    return kept + np.clip(left - (np.cumsum(room, axis=1) - room), 0, room)
