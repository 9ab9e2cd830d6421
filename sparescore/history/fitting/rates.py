"""Rates from few demands: each item's level, and then how its locations share it.

Demand with the variance ratio V tells as much about a rate as Poisson demand 1/V its size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import special

from sparescore.history.fitting.factors import Parts, shrink
from sparescore.history.fitting.ratios import Bursts
from sparescore.history.points import Points, shares

Items = Float[np.ndarray, " items"]

_CLEAR, _CLEAR_EACH = 10, 0.1  # the gain in log likelihood that is no chance: in all, and for each item
# If so many items have, on average, under this share of the squared error that chance alone brings, their
# stated rates came from the history itself.
_TOO_CLOSE, _ENOUGH_ITEMS = 0.1, 20


class Seen(NamedTuple):
    """The units that the history has, and those that the scenario led us to expect."""

    units: Points
    unplaced: Items  # those for which no location is known
    guess: Points  # above 0 at the points to fit. Unless its item `is_stated`, it only gives the shares.
    is_stated: Bool[np.ndarray, " items"]

    @property
    def total(self) -> Items:
        return self.units.sum(axis=1) + self.unplaced

    def by_item(self, values: Points) -> Items:
        return 1 + (shares(self.guess) * (values - 1)).sum(axis=1)

    def groups(self) -> list[tuple[Bool[np.ndarray, " items"], Parts]]:
        """The items with a stated rate and those with none, each with the units that were to be expected."""
        guess, found = self.guess.sum(axis=1), []
        for chosen in (self.is_stated, ~self.is_stated & (guess > 0)):
            scale = 1 if chosen is self.is_stated else self.total[chosen].sum() / (guess[chosen].sum() or 1)
            found.append((chosen, scale * guess[chosen]))
        return found


class Rates(NamedTuple):
    units: Points  # the mean in the window
    error: Points  # its variance over its square


def is_circular(seen: Seen) -> bool:
    """Whether the stated rates are the history's own averages, and so add nothing to it."""
    expected = seen.guess.sum(axis=1)
    chosen = seen.is_stated & (expected >= 1)
    errors = (seen.total - expected)[chosen] ** 2 / expected[chosen]
    return bool(len(errors) >= _ENOUGH_ITEMS and errors.mean() < _TOO_CLOSE)


def alike_in_bursts(seen: Seen, bursts: Bursts) -> Bool[np.ndarray, " items"]:
    """The items whose guess says more about how often they are asked for than about how many are.

    That is so where rivets stand beside engines, and no stated rate tells them apart.
    """
    size, chosen_ones = seen.by_item(bursts.size), np.zeros(len(seen.total), bool)
    for chosen, expected in seen.groups():
        count = seen.total[chosen] / size[chosen]
        in_units, in_bursts = (shrink(count, x) for x in (expected / size[chosen], _scaled(expected, count)))
        chosen_ones[chosen] = (in_bursts.evidence - in_units.evidence - _CLEAR_EACH).sum() > _CLEAR
    return chosen_ones


def fit_rates(seen: Seen, bursts: Bursts, count: Items, in_bursts: Bool[np.ndarray, " items"]) -> Rates:
    """The items `in_bursts` are fitted by their `count` of bursts, and the others by their units."""
    total, error = np.zeros((2, len(seen.total)))
    for chosen, expected in seen.groups():
        units, size, ratio = seen.total[chosen], *(seen.by_item(x)[chosen] for x in bursts)
        if in_bursts[chosen].any():
            expected = _scaled(expected, count[chosen])
            found = shrink(count[chosen], expected)
            # The mean size is the item's own, with one more burst of the fitted size, and has its error too.
            total[chosen] = found.mean * expected * (units + size) / (count[chosen] + 1)
            error[chosen] = found.error + (ratio / size - 1) / (count[chosen] + 1)
        else:
            found = shrink(units / ratio, expected / ratio)
            total[chosen], error[chosen] = found.mean * expected, found.error

    is_shared = np.count_nonzero(seen.guess, axis=1)[:, None] > 1
    counted = seen.units * is_shared / bursts.ratio

    def due(weights: Points) -> Points:
        return shares(weights) * seen.units.sum(axis=1, keepdims=True) * is_shared / bursts.ratio

    weights = seen.guess * shrink(counted.sum(axis=0), due(seen.guess).sum(axis=0)).mean
    point = shrink(counted.ravel(), due(weights).ravel())
    share = shares(weights * point.mean.reshape(weights.shape))
    return Rates(total[:, None] * share, error[:, None] + point.error.reshape(share.shape) * (1 - share))


def surprise(seen: Parts, expected: Parts, ratio: Parts) -> Parts:
    """The chance of a count as far out as `seen` on its side, if it has this mean and variance ratio."""
    ratio = np.maximum(ratio, 1 + 1e-6)
    size = expected / (ratio - 1)
    at_most = special.betainc(size, seen + 1, 1 / ratio)
    at_least = np.where(seen > 0, special.betainc(np.maximum(seen, 1), size, 1 - 1 / ratio), 1)
    return np.minimum(at_most, at_least)


def _scaled(expected: Parts, seen: Parts) -> Parts:
    return expected * (seen.sum() / (expected.sum() or 1))
