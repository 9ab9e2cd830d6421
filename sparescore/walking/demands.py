"""A scenario's demands, and how what each of them gets adds up to the three figures."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from jaxcore.probes import ANSWERS, Answers
from sparescore.common.limits import MAX_WALK_TIES
from sparescore.errors import InputError
from sparescore.moves.effects import Losses
from sparescore.moves.ties import Ties
from sparescore.scenarios.model import ScoredModel

_BYTES_A_TIE, _BYTES_A_POINT = 100, 200  # that a walk holds, for both directions together


class Demands:
    cells: Int[np.ndarray, " demands"]
    """Their cells, fleet by fleet. In a pool they are the items, as all its stock serves all its demand."""
    fleet: Int[np.ndarray, " demands"]
    """Rising. All 0 in a pool."""
    nbytes: int
    """About how much memory a walk over them takes."""

    def __init__(self, model: ScoredModel) -> None:
        self.model, self._ties = model, Ties(model)
        items, locations = model.demand.shape
        if model.is_one_pool:
            self.cells, self.fleet, count = np.arange(items), np.zeros(items, np.int64), items * locations
        else:
            self.fleet, item = np.nonzero(model.fleet_demand.T)
            self.cells = item * len(model.fleet_location) + self.fleet
            count = int(self._ties.affected().sum())
        if count > MAX_WALK_TIES:
            cause = (
                f"its points bear on each other in {count:,} pairs, which is above a walk's limit of "
                f"{MAX_WALK_TIES:,}; score the moves that you need as Changes"
            )
            raise InputError(cause, field="scenario")
        self.nbytes = _BYTES_A_TIE * count + _BYTES_A_POINT * items * locations
        self._rates = model.demand.sum(axis=1) if model.is_one_pool else model.fleet_demand.flat[self.cells]
        self._rate = float(self._rates.sum())
        self._fleets, self._first = np.unique(self.fleet, return_index=True)

    def reach(self) -> sparse.csr_array:
        """[points, demands]: 1 where a point's stock bears on a demand."""
        return self._ties.reach(self.cells, merged=self.model.is_one_pool)

    def losses(self, figure: str, answers: Answers, demand: Int[np.ndarray, " probes"]) -> Losses:
        """What these demands get, on a scale where less is better and where the figure depends on their sums."""
        values = answers[ANSWERS.index(figure)]
        if figure == "availability":
            return self.model.availability_loss(values)
        return values.copy() if figure == "backorders" else (self._rates[demand] - values) / (self._rate or 1)

    def by_fleet(self, losses: Losses) -> Float[np.ndarray, " fleets"]:
        sums = np.zeros(len(self.model.fleet_location))
        sums[self._fleets] = np.add.reduceat(losses, self._first)
        return sums

    def figures(self, answers: Answers) -> dict[str, float]:
        """The three figures of an allocation in which the demands get this."""
        factors, filled, backorders = answers
        if (share := self.model.fleet_share) is None:
            availability = 1 / (1 + backorders.sum())
        else:
            working = np.ones(len(share))
            working[self._fleets] = np.multiply.reduceat(factors, self._first)
            availability = min(share @ (self.model.uptime * working), 1) if share.any() else 1
        fill_rate = min(filled.sum() / self._rate, 1) if self._rate else 1
        return {"availability": availability, "fill_rate": fill_rate, "backorders": backorders.sum()}
