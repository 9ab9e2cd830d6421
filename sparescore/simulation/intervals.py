"""From the totals of independent replications to 95% intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import special

from sparescore.simulation.results import Estimate

Column = Float[np.ndarray, " candidates"]
Samples = Float[np.ndarray, "candidates replications"]

# With fewer of an event than this, the variance between replications understates the uncertainty.
FEW = 100


class Totals(NamedTuple):
    """What one replication saw."""

    events: float
    failures: float
    filled: float
    stockouts: float
    backorders: float
    availability: float  # NaN in a pool, where it follows from the backorders
    running_cost: float = 0.0


class Intervals(NamedTuple):
    availability: Estimate[Column]
    fill_rate: Estimate[Column]
    backorders: Estimate[Column]
    running_cost: Estimate[Column]
    too_few_stockouts: Bool[np.ndarray, " candidates"]

    @property
    def half_width(self) -> Column:
        """Half the wider of the intervals of availability and fill rate, which `precision` bounds."""
        return np.maximum(*((x.high - x.low) / 2 for x in (self.availability, self.fill_rate)))


def half_width(samples: Samples) -> Column:
    """Half the width of Student's 95% interval for the mean."""
    count = samples.shape[-1]
    return special.stdtrit(count - 1, 0.975) * samples.std(axis=-1, ddof=1) / np.sqrt(count)


def estimates(
    totals: Float[np.ndarray, "totals candidates replications"],
    one_stockout: float,
    systems: float = 1,
    burst: float = 1,
) -> Intervals:
    """`one_stockout` is the most that one more stockout would add to a replication's backorders.

    One backorder takes at most one of the `systems` down. Stockouts come about `burst` at a time.
    """
    seen = dict(zip(Totals._fields, totals, strict=True))
    failures, filled, backorders = seen["failures"], seen["filled"], seen["backorders"]
    availability, running_cost = seen["availability"], seen["running_cost"]
    replications = failures.shape[1]

    unseen = _unseen(seen["stockouts"].sum(axis=1), burst) * one_stockout / replications
    waiting = _estimate(backorders.mean(axis=1), half_width(backorders), np.inf, above=unseen)
    if np.isnan(availability).any():
        up = Estimate(*(1 / (1 + x) for x in (waiting.mean, waiting.high, waiting.low)))
    else:
        up = _estimate(availability.mean(axis=1), half_width(availability), 1, below=unseen / systems)

    # A ratio of totals, as a mean of ratios would keep its bias however many replications there were.
    count, hits = failures.sum(axis=1), filled.sum(axis=1)
    divisor = np.maximum(count, 1)
    share = 1 - (count - hits) / divisor
    share_half_width = half_width(filled - share[:, None] * failures) * replications / divisor
    below, above = (
        _unseen(x, burst) / divisor * (one_stockout > 0 or count > 0) for x in (count - hits, hits)
    )
    return Intervals(
        availability=up,
        fill_rate=_estimate(share, share_half_width, 1, below=below, above=above),
        backorders=waiting,
        running_cost=_estimate(running_cost.mean(axis=1), half_width(running_cost), np.inf),
        too_few_stockouts=unseen > 0.1 * waiting.mean,
    )


def _unseen(count: Column, burst: float) -> Column:
    """How many more of a rare event a run might well have had: the upper end of Poisson's interval."""
    bursts = count / burst
    return burst * np.where(bursts < FEW, special.gammaincinv(bursts + 1, 0.975) - bursts, 0)


def _estimate(
    mean: Column, half: Column, most: float, *, below: Column | float = 0, above: Column | float = 0
) -> Estimate[Column]:
    ends = mean, mean - np.maximum(half, below), mean + np.maximum(half, above)
    return Estimate(*(np.clip(x, 0, most) for x in ends))
