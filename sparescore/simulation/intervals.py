"""From the totals of independent replications to 95% intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import special

from sparescore.simulation.results import Estimate

Column = Float[np.ndarray, " candidates"]
Row = Float[np.ndarray, " groups"]
Samples = Float[np.ndarray, "candidates replications"]

# With fewer of an event than this, the variance between replications understates the uncertainty.
FEW = 100
# A run may well see none of an event that it should expect this many of: the upper end of Poisson's interval.
_MISSED = -math.log(0.025)


class Totals(NamedTuple):
    """What one replication saw."""

    events: float
    failures: float
    filled: float
    stockouts: float
    backorders: float
    availability: float  # NaN in a pool, where it follows from the backorders
    running_cost: float = 0.0
    # In a unit of time, for an echelon whose costs are asked for:
    spending: float = 0.0  # on repairs, orders, purchases, loans and emergencies
    downtime_cost: float = 0.0
    # Under a response time, a failure that waits counts in the fill rate when its wait ends. So many more such
    # waits began than ended.
    pending: float = 0.0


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
    failures, filled, backorders = seen["failures"] - seen["pending"], seen["filled"], seen["backorders"]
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


def sum_of_costs(*parts: tuple[Samples, float]) -> Estimate[Column]:
    """Each part is a cost in each replication, and the most that one event adds to it there.

    Many cheap events hide a rare, dear one from the variance. So Student's interval gains room for a few of
    the dearest, which hardly shows if they are common.
    """
    total = np.sum([samples for samples, _ in parts], axis=0)
    below = above = half_width(total)
    for samples, dearest in parts:
        room = _MISSED * dearest / total.shape[1]
        below, above = below + np.minimum(room, samples.mean(axis=1)), above + room
    return _estimate(total.mean(axis=1), 0, np.inf, below=below, above=above)


def share_of_periods(chosen: Bool[np.ndarray, "... replications periods"]) -> Estimate[np.ndarray]:
    """The periods of one replication may be alike, so the interval comes from the replications' own shares."""
    count, total = chosen.sum(axis=(-2, -1)), math.prod(chosen.shape[-2:])
    below, above = (_unseen(x, 1) / total for x in (total - count, count))
    return _estimate(count / total, half_width(chosen.mean(axis=-1)), 1, below=below, above=above)


class GroupSums:
    """The availability and fill rate of groups of systems, in memory that does not grow with the replications."""

    def __init__(self, candidates: int, groups: int) -> None:
        self._sums = np.zeros((candidates, 8, groups))
        self._added = np.zeros(candidates, np.int64)
        self._early: dict[tuple[int, int], np.ndarray] = {}

    def add(
        self, candidate: int, replication: int, down: Row, asked: Row, filled: Row, stockouts: Row
    ) -> None:
        """`down` is the share of systems that don't work. The replications may come in any order."""
        missed = asked - filled
        terms = down, down**2, asked, asked**2, missed, missed**2, asked * missed, stockouts
        self._early[candidate, replication] = np.array(terms)
        # They are added in their own order, so that rounding doesn't depend on the threads.
        while (key := (candidate, int(self._added[candidate]))) in self._early:
            self._sums[candidate] += self._early.pop(key)
            self._added[candidate] += 1

    def estimates(
        self, replications: int, one_stockout: Row, burst: float
    ) -> dict[str, Estimate[Float[np.ndarray, "candidates groups"]]]:
        """As the function `estimates`. `one_stockout` is the most that one takes from a group's availability."""
        down, down_squares, asked, asked_squares, missed, missed_squares, products, stockouts = np.moveaxis(
            self._sums, 1, 0
        )

        def half(squares: np.ndarray) -> np.ndarray:
            """Of the interval of a sum, from the squares of its terms about their mean."""
            variance = np.maximum(squares, 0) * replications / (replications - 1)
            return special.stdtrit(replications - 1, 0.975) * np.sqrt(variance)

        up_half = half(down_squares - down**2 / replications) / replications
        unseen = _unseen(stockouts, burst) * one_stockout / replications
        divisor = np.maximum(asked, 1)
        share = missed / divisor
        share_half = half(missed_squares - 2 * share * products + share**2 * asked_squares) / divisor
        below, above = (_unseen(x, burst) / divisor * (one_stockout > 0) for x in (missed, asked - missed))
        return {
            "availability": _estimate(1 - down / replications, up_half, 1, below=unseen),
            "fill_rate": _estimate(1 - share, share_half, 1, below=below, above=above),
        }


class EventCounts:
    """How often one kind of event came at each point, in memory that does not grow with the replications.

    The sums are of whole numbers, so the order in which threads add to them makes no difference.
    """

    def __init__(self, candidates: int, shape: tuple[int, ...]) -> None:
        self._sum, self._squares = np.zeros((2, candidates, *shape), np.uint64)

    def add(self, candidate: int, counts: Int[np.ndarray, " points"]) -> None:
        new = counts.astype(np.uint64).reshape(self._sum.shape[1:])
        self._sum[candidate] += new
        self._squares[candidate] += new * new

    def rates(
        self,
        replications: int,
        length: float,
        possible: Bool[np.ndarray, "items locations"],
        burst: Float[np.ndarray, "items locations"],
    ) -> Estimate[Float[np.ndarray, "candidates items locations"]]:
        """The events in a unit of time. They come about `burst` at a time, and only where they are `possible`."""
        mean, low, high = (np.empty(self._sum.shape) for _ in range(3))
        student = special.stdtrit(replications - 1, 0.975)
        for k, (total, squares) in enumerate(zip(self._sum, self._squares, strict=True)):
            # The squares may have wrapped around at 2^64. Taken about a number near the mean, they are right again.
            centre, rest = np.divmod(total, np.uint64(replications))
            spread = (squares - centre * (total + rest)) - rest * rest / replications
            half, count = student * np.sqrt(spread * replications / (replications - 1)), total.astype(float)
            below, above = _surplus(count, burst), _unseen(count, burst) * possible
            found = _estimate(count, half, np.inf, below=below, above=above)
            mean[k], low[k], high[k] = (
                x / (replications * length) for x in (found.mean, found.low, found.high)
            )
        return Estimate(mean, low, high)


def _unseen(count: np.ndarray, burst: np.ndarray | float) -> np.ndarray:
    """How many more of a rare event a run might well have had: the upper end of Poisson's interval."""
    return burst * _if_few(count / burst, lambda seen: special.gammaincinv(seen + 1, 0.975) - seen)


def _surplus(count: np.ndarray, burst: np.ndarray | float) -> np.ndarray:
    """How many fewer it might well have had: the lower end."""
    return burst * _if_few(count / burst, lambda seen: seen - np.nan_to_num(special.gammaincinv(seen, 0.025)))


def _if_few(count: np.ndarray, bound: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The `bound` of each count below FEW, and 0 for the others. It is slow, and most counts come many times."""
    distinct, place = np.unique(np.minimum(count, FEW), return_inverse=True)
    return np.where(distinct < FEW, bound(distinct), 0)[place].reshape(count.shape)


def _estimate(
    mean: Column, half: Column | float, most: float, *, below: Column | float = 0, above: Column | float = 0
) -> Estimate[Column]:
    ends = mean, mean - np.maximum(half, below), mean + np.maximum(half, above)
    return Estimate(*(np.clip(x, 0, most) for x in ends))
