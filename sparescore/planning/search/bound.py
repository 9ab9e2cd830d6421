"""A proven lower bound on the cost of any plan that meets the targets: the Lagrangian one.

At any worth ≥ 0, a plan that meets the targets costs at least the minimum over all allocations of
cost + worth × (loss − allowed loss). With one indenture and no lending, that minimum is a sum over items. An
item's is found by trying every level at the depot and, for each, every level at each base apart; likewise in
deeper trees. The proof takes from the method only that no figure passes its ceiling, and that a supplier with no
backorders holds nobody up. It does not take more stock to be better, which a fitted distribution can't promise.

With a response time, a base's fill rate depends on its supplier's. That is 1 if the supplier would have no
backorders with one spare fewer, so the proof then asks for that.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from jaxcore.methods import Feature
from sparescore.moves.sets import Moves, Stock
from sparescore.planning.goal import Goal
from sparescore.planning.problem.constraints import Constraints, Worth
from sparescore.planning.problem.metering import WORK
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from sparescore.planning.search.descent import Descent
from sparescore.scores import Scores

_NO_BACKORDERS = 1e-13  # a supplier with no more than this holds nobody up
# For rounding, the bound is lowered by this much of each loss, and by this share of each item's value.
_LOSS_ROUNDING, _COST_ROUNDING = 1e-11, 1e-9
_ENTRIES = 2**21  # the most points times candidates that are held at once
# A spare that is owned costs nothing, so the bound holds at any share of its price. The best share is taken.
_PRICE_SHARES = (1, 0.8, 0.65, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02, 0)


class PricedLosses(NamedTuple):
    """What the points' losses are worth, in the money of the spares' prices."""

    outputs: tuple[str, ...]  # of the scorer, that they follow from
    priced: Callable[
        [Scores, Int[np.ndarray, " n"]], Float[np.ndarray, "candidates n locations"]
    ]  # of some items
    price: Float[np.ndarray, "items locations"]  # of a unit of loss


def is_provable(descent: Descent) -> bool:
    return descent.constraints.is_exact and has_separate_trees(descent.problem.space, descent.problem.goal)


def has_separate_trees(space: Space, goal: Goal) -> bool:
    """Whether each item is a tree of its own, in which a base depends only on its suppliers' backorders."""
    model = space.model
    lends = model.is_one_pool or space.lends.any()
    # With bursts, a supplier's fill rate comes from another distribution than its backorders.
    is_unbounded = _hangs_on_fill_rates(space, goal) and Feature.BURSTS in model.features
    return not (lends or len(model.item_links.source) or is_unbounded)


def _hangs_on_fill_rates(space: Space, goal: Goal) -> bool:
    return Feature.RESPONSE_TIMES in space.model.features and "fill_rate" in goal.headline


def priced_losses(
    space: Space,
    constraints: Constraints,
    price: Float[np.ndarray, " demands"],
    losses: Callable[
        [Scores, Int[np.ndarray, "*shape"], Int[np.ndarray, "*shape"]], Float[np.ndarray, "*shape"]
    ],
    outputs: tuple[str, ...],
) -> PricedLosses:
    """Each point has the sum of its demands' `losses`, which are given as `Constraints.losses` gives them."""
    point = constraints.item * space.shape[1] + constraints.location
    order = np.argsort(point, kind="stable")
    rank = (np.arange(len(point)) - np.searchsorted(point[order], point[order]))[np.argsort(order)]
    # Each layer holds at most one demand of each point.
    shape, places = (rank.max(initial=0) + 1, *space.shape), (rank, constraints.item, constraints.location)
    demands, prices = np.zeros(shape, np.int64), np.zeros(shape)
    demands[places], prices[places] = np.arange(len(point)), price

    def priced(scores: Scores, items: Int[np.ndarray, " n"]) -> Float[np.ndarray, "candidates n locations"]:
        candidate = np.arange(len(scores))[:, None, None]
        layers = (
            losses(scores, candidate, x[items]) * y[items] for x, y in zip(demands, prices, strict=True)
        )
        return reduce(np.add, layers)

    return PricedLosses(outputs, priced, prices.sum(axis=0))


def lower_bound(descent: Descent, worth: Worth, allowance: float) -> float:
    """A bound on the value of the stock beyond the owned spares. The descent should be near the best at this worth."""
    constraints, space = descent.constraints, descent.problem.space
    price = constraints.weights @ worth
    losses = priced_losses(space, constraints, price, constraints.losses, constraints.outputs)
    paid = constraints.by_point(price * descent.losses)
    least = least_by_item(descent.problem, losses, descent.at.stock, paid, allowance)
    prices, allowed, certain = space.scenario.prices, worth * constraints.allowed, _certain(space)
    if descent.problem.goal.scopes != ("item",):
        return float(max(least.sum() - allowed.sum(), certain.sum()))
    # Each item has a target of its own, and buys whole spares.
    least -= np.bincount(constraints.figure % len(least), allowed, len(least))
    return float(np.maximum(prices * np.ceil(least / np.where(prices > 0, prices, 1)), certain).sum())


def least_by_item(
    problem: Problem,
    losses: PricedLosses,
    stock: Stock,
    paid: Float[np.ndarray, "items locations"],
    allowance: float,
) -> Float[np.ndarray, " items"]:
    """A bound on each item's cost + priced loss. `stock` should be near the best, and `paid` is its priced loss.

    Items are taken from the quickest on. Those that the allowance of work doesn't reach count at their floor.
    """
    space, scorer = problem.space, problem.scorer
    levels, prices = _Levels(problem, losses, stock, paid), space.scenario.prices
    least, limit = _certain(space), scorer.work + allowance
    sizes = np.prod(levels.counts, axis=1, dtype=float)
    kind = np.where(prices > 0, np.ceil(np.log(sizes) / np.log(3)), np.inf)
    for size in np.unique(kind[prices > 0]):
        items = np.flatnonzero(kind == size)
        counts = levels.counts[items].max(axis=0).tolist()
        # The grid of all suppliers' levels is scored whole for each level at the top.
        together = _ENTRIES // (math.prod(counts[1:]) * space.shape[1])
        for first in range(0, len(items) * (together > 0), max(together, 1)):
            some = items[first : first + together]
            if scorer.work + math.prod(counts) * levels.candidate_work(len(some)) <= limit:
                least[some] = np.maximum(least[some], levels.least(some, counts))
    return least - (
        _COST_ROUNDING * (least + prices * space.owned) + _LOSS_ROUNDING * losses.price.sum(axis=1)
    )


def _certain(space: Space) -> Float[np.ndarray, " items"]:
    """What each item's floor costs beyond its owned spares."""
    return space.scenario.prices * np.maximum(space.floor.reshape(space.shape).sum(axis=1) - space.owned, 0)


class _Levels:
    """The levels to try at each point: from its floor up, as many as `counts` has for its item and depth."""

    def __init__(
        self, problem: Problem, losses: PricedLosses, stock: Stock, paid: Float[np.ndarray, "items locations"]
    ) -> None:
        self._problem, self._priced, space = problem, losses.priced, problem.space
        self.floor, self._ceiling = space.floor.reshape(space.shape), space.ceiling.reshape(space.shape)
        self._supplier = space.model.supplier
        self._depth = space.ties.served.sum(axis=0).astype(int) - 1
        self._supplies = np.isin(np.arange(space.shape[1]), self._supplier)
        # The spares that an ample supplier has beyond those that leave it no backorders.
        self._margin = int(_hangs_on_fill_rates(space, problem.goal))
        # Only a supplier's backorders are read, and each new set of outputs takes a compilation.
        self._outputs = (*losses.outputs, *["site_backorders"] * int(self._supplies.any()))
        room = np.minimum(self._highest(stock, paid), self._ceiling) - self.floor
        self.counts = np.column_stack(
            [room[:, self._depth == k].max(axis=1) + 1 for k in np.unique(self._depth)]
        )

    def candidate_work(self, items: int) -> float:
        space = self._problem.space
        return (
            items * space.shape[1] * (self._problem.scorer.point_work(space.floor) + WORK.bounded)
            + space.size / 70
        )

    def least(self, items: Int[np.ndarray, " n"], counts: list[int]) -> Float[np.ndarray, " n"]:
        """The least cost + priced loss of each of these items, less the value of what it owns."""
        space, inner = self._problem.space, math.prod(counts[1:])
        owned, roots = space.owned[items], self._depth == 0
        prices = np.outer(_PRICE_SHARES if owned.any() else [1], space.scenario.prices[items])
        best = np.full((len(prices), len(items), space.shape[1]), np.inf)
        together = max(_ENTRIES // (inner * len(items) * space.shape[1]), 1)
        for first in range(0, counts[0], together):
            tops = np.arange(first, min(first + together, counts[0]))
            grid = np.stack(np.meshgrid(tops, *map(np.arange, counts[1:]), indexing="ij"), axis=-1)
            stock = np.minimum(self.floor[items] + grid[..., None, self._depth], self._ceiling[items])
            losses, backorders = self._scored(items, stock)
            for row, price in zip(best, prices, strict=True):
                found = self._reduced(
                    items, price[:, None], stock, losses, backorders, tops[-1] == counts[0] - 1
                )
                np.minimum(row, found, out=row)
        return (best[..., roots].sum(axis=-1) - prices * owned).max(axis=0)

    def _reduced(
        self,
        items: Int[np.ndarray, " n"],
        price: Float[np.ndarray, "n 1"],
        stock: Int[np.ndarray, "*levels n locations"],
        losses: Float[np.ndarray, "*levels n locations"],
        backorders: Float[np.ndarray, "*levels n locations"],
        is_last: bool,
    ) -> Float[np.ndarray, "n locations"]:
        """The least value of each root's tree, found from the bases up. Each depth takes one axis away."""
        below = np.zeros(stock.shape)  # the least value of the trees that each location supplies
        floors = price * (self.floor[items] @ self._problem.space.ties.served.T - self.floor[items])
        for depth in range(self._depth.max(), -1, -1):
            here = self._depth == depth
            least = (price * stock[..., here] + losses[..., here] + below[..., here]).min(axis=-3)
            # Past the last level its own loss may be 0, and so may the others' unless it has no backorders.
            last = backorders[..., -1 - self._margin :, :, :]
            is_ample = (last <= _NO_BACKORDERS).sum(axis=-3) > self._margin
            stock, losses, backorders, below = (x[..., -1, :, :] for x in (stock, losses, backorders, below))
            beyond = price * (stock + 1) + np.where(is_ample, below, floors)
            if depth or is_last:
                least = np.minimum(least, np.where(stock < self._ceiling[items], beyond, np.inf)[..., here])
            below = np.zeros(stock.shape)
            for target in np.unique(self._supplier[here & (depth > 0)]):
                below[..., target] = least[..., self._supplier[here] == target].sum(axis=-1)
        below[..., here] = least
        return below

    def _scored(
        self, items: Int[np.ndarray, " n"], stock: Int[np.ndarray, "*levels n locations"]
    ) -> tuple[Float[np.ndarray, "*levels n locations"], Float[np.ndarray, "*levels n locations"]]:
        """The priced losses and the backorders. A candidate that can't be scored proves nothing."""
        space, scorer = self._problem.space, self._problem.scorer
        points = np.arange(space.size).reshape(space.shape)[items].ravel()
        added = sparse.csr_array((stock - self.floor[items]).reshape(-1, len(points)))
        moves = Moves((added.data, points[added.indices], added.indptr), (added.shape[0], space.size))
        losses, backorders = [], []
        for _, scores in scorer.pieces(space.floor, moves, self._outputs):
            ok = (scores.status == 0)[:, None, None]
            with np.errstate(invalid="ignore"):  # in a candidate that can't be scored
                found = self._priced(scores, items)
            losses.append(np.where(ok, found, 0))
            waiting = (
                np.zeros(found.shape) if scores.site_backorders is None else scores.site_backorders[:, items]
            )
            backorders.append(np.where(ok, waiting, np.inf))
        scorer.work += WORK.bounded * stock.size
        return np.concatenate(losses).reshape(stock.shape), np.concatenate(backorders).reshape(stock.shape)

    def _highest(
        self, near: Stock, paid: Float[np.ndarray, "items locations"]
    ) -> Int[np.ndarray, "items locations"]:
        """Levels past which little is to be found. They decide how good the bound is, not whether it holds."""
        space = self._problem.space
        stock, mean = near.reshape(space.shape), space.pipeline.reshape(space.shape)
        prices = (space.prices + space.token).reshape(space.shape)
        value = stock + paid / prices  # each point's cost + priced loss, in spares
        if space.owned.any():
            value += 3 * np.sqrt(mean + 1) * (space.bought(near) == 0)[:, None]
        base = value + np.maximum(mean - space.model.mean_pipeline, 0) + 1
        whole = self.floor + (value - self.floor).sum(axis=1, keepdims=True)
        top = np.where(self._supplies, np.minimum(whole, mean + 8 * np.sqrt(mean) + 10), base)
        for _ in range(4 * self._supplies.any()):
            level = np.clip(np.ceil(top), self.floor, self._ceiling).astype(np.int64)
            backorders = self._problem.scorer.one(level.ravel(), self._outputs).site_backorders
            assert backorders is not None
            top = np.where(self._supplies & (backorders[0] > _NO_BACKORDERS), np.minimum(2 * top, whole), top)
        top = np.ceil(top) + self._margin * self._supplies
        return np.clip(top, self.floor, self._ceiling).astype(np.int64)
