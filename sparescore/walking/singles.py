"""The moves by one spare, up or down, at every point. They are measured only when they are asked for."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.common.limits import MAX_STOCK
from sparescore.moves.effects import EffectTable, Losses, Measure
from sparescore.moves.sets import Stock, at_points
from sparescore.walking.demands import Demands
from sparescore.walking.gains import gains_of

_LEAST_PRICE = 1e-30  # of a free spare, so that any gain by it comes first, and the larger before the smaller
_RUN = 256  # the points that share one maximum in `best`


class Singles:
    """Move k adds `delta` at point k."""

    def __init__(
        self,
        delta: int,
        figure: str,
        demands: Demands,
        reach: sparse.csr_array,
        measure: Measure,
        *,
        packed: bool,
    ) -> None:
        """If `packed`, the moves are measured in as few candidates as can be."""
        points, model = reach.shape[0], demands.model
        moves = at_points(points, np.arange(points)[:, None], delta)
        self._table = EffectTable(moves, reach, measure, reach if packed else None)
        self._gains = gains_of(figure, self._table.change, demands)
        self._limit = MAX_STOCK if delta > 0 else 0  # the stock from which the move can't be made
        self._per_price = 1 / np.maximum(model.prices, _LEAST_PRICE).repeat(len(model.locations))
        self._weight = self._per_price.copy()  # NaN for a move that can't be made or scored

    def touch(self, points: Int[np.ndarray, " n"], demands: Int[np.ndarray, " m"]) -> None:
        """The stock has changed at these points, which bear on these demands."""
        self._table.touch(demands)
        # Whether a move is valid may change also where it bears on no demand.
        self._table.stale[points] = True

    def gains(self, stock: Stock, losses: Losses) -> Float[np.ndarray, " points"]:
        self._measure(stock, losses)
        return np.where(np.isnan(self._weight), np.nan, self._gains.at(losses))

    def best(self, stock: Stock, losses: Losses, k: int) -> Int[np.ndarray, " k"]:
        """The points with the largest gain for their price, the best first. Equals keep their order."""
        self._measure(stock, losses)
        merit = self._gains.to_rank(losses)
        merit *= self._weight
        # The k-th largest of some runs' maxima is at most the k-th largest of all, and much quicker to find.
        maxima = np.fmax.reduceat(merit, np.arange(0, len(merit), _RUN))
        maxima = np.sort(maxima[~np.isnan(maxima)])
        some = np.flatnonzero(merit >= (maxima[-k] if 0 < k <= len(maxima) else -np.inf))
        return some[np.argsort(-merit[some], kind="stable")[:k]]

    def _measure(self, stock: Stock, losses: Losses) -> None:
        table = self._table
        if (stale := np.flatnonzero(table.stale)).size:
            rows = stale[stock[stale] != self._limit]
            table.measure(stock, losses, rows)
            self._gains.update(rows)
            self._weight[stale] = np.nan
            self._weight[rows] = np.where(table.failed[rows], np.nan, self._per_price[rows])
            table.stale[stale] = False
