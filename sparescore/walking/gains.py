"""From what moves do to each demand to what they do to a figure. That needs no scoring.

A move's effect on its demands holds until the stock near it changes. Its gain in availability changes with
every step, but only by how well the rest of the fleet, or of the pool, then does.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.moves.effects import Losses
from sparescore.moves.sets import entries_of, owners
from sparescore.walking.demands import Demands

Rows = Int[np.ndarray, " rows"]
ByMove = Float[np.ndarray, " moves"]
_LARGEST_POWER = 600.0  # exp() of this leaves room in a float for a small price


class Gains:
    """Of a figure that is a sum over the demands: the fall in that sum."""

    def __init__(self, change: sparse.csr_array, demands: Demands) -> None:
        """`change` is that of an `EffectTable`."""
        self._change, self._demands = change, demands
        self._total = np.zeros(change.shape[0])

    def update(self, rows: Rows) -> None:
        """These rows of `change` have been measured again."""
        entries, ends = entries_of(self._change, rows)
        row = np.arange(len(rows)).repeat(ends[1:] - ends[:-1])
        self._total[rows] = np.bincount(row, self._change.data[entries], len(rows))

    def at(self, losses: Losses) -> ByMove:
        """By how much each move makes the figure better, from an allocation with these losses."""
        return 0.0 - self._total

    def to_rank(self, losses: Losses) -> ByMove:
        """The same, times any factor above 0. Both give a new array."""
        return self.at(losses)


class PoolGains(Gains):
    """Of a pool's availability, 1 / (1 + the sum of the losses)."""

    def at(self, losses: Losses) -> ByMove:
        whole, change = losses.sum(), self._total
        return (0.0 - change) / (1 + whole) / (1 + np.maximum(whole + change, 0))


class FleetGains(Gains):
    """Of an echelon's availability: the mean over its fleets of exp(−the sum of their losses)."""

    def __init__(self, change: sparse.csr_array, demands: Demands) -> None:
        self._change, self._demands = change, demands
        self._share = np.asarray(demands.model.fleet_share) * demands.model.uptime
        shape = change.shape[0], len(self._share)
        cells, self._cell = np.unique(
            owners(change) * shape[1] + demands.fleet[change.indices], return_inverse=True
        )
        ends = cells.searchsorted(np.arange(shape[0] + 1) * shape[1])
        # [moves, fleets]: the change in a fleet's loss, and the share by which its availability then grows.
        self._local = np.zeros(len(cells))
        places = (cells % shape[1]).astype(np.int32), ends.astype(np.int32)
        self._growth = sparse.csr_array((np.zeros(len(cells)), *places), shape)

    def update(self, rows: Rows) -> None:
        entries, cells = entries_of(self._change, rows)[0], entries_of(self._growth, rows)[0]
        self._local[cells] = 0
        np.add.at(self._local, self._cell[entries], self._change.data[entries])
        self._growth.data[cells] = np.expm1(np.minimum(-self._local[cells], _LARGEST_POWER))

    def at(self, losses: Losses) -> ByMove:
        return self._gains(losses, scaled=False)

    def to_rank(self, losses: Losses) -> ByMove:
        """The availability of a large fleet with few spares underflows, and with it every gain unless scaled."""
        return self._gains(losses, scaled=True)

    def _gains(self, losses: Losses, *, scaled: bool) -> ByMove:
        growth, by_fleet = self._growth, self._demands.by_fleet(losses)
        if by_fleet.max() < _LARGEST_POWER:
            return growth @ (self._share * np.exp(-by_fleet))
        # A fleet that never works may do so after one move, though no float holds the factor between the two.
        before = by_fleet[growth.indices]
        after = np.maximum(before + self._local, 0)
        least = np.minimum(before, after).min(initial=np.inf) if scaled else 0
        gain = self._share[growth.indices] * (np.exp(least - after) - np.exp(least - before))
        return np.bincount(owners(growth), gain, growth.shape[0])


def gains_of(figure: str, change: sparse.csr_array, demands: Demands) -> Gains:
    if figure != "availability":
        return Gains(change, demands)
    return (PoolGains if demands.model.fleet_share is None else FleetGains)(change, demands)
