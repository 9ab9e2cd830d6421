"""Variance ratios from few demands: how unevenly each point's units fall on the periods.

With bursts of logarithmic size, a period's demand is negative binomial, and the way a given total splits
over the periods is Dirichlet-multinomial. That gives the likelihood of each ratio on a grid. The prior is
what the item's other locations show, and behind that what the other items do. Real bursts need not be
logarithmic, so only their mean size is taken from that, and how much sizes vary is measured on all parts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import optimize, special

from sparescore.history.fitting.mixtures import learn_weights, normalised

_STEP = 0.1  # of the grid, in the logarithm of the ratio
_MOST_CASES = 50
_UNLIKE = 0.1  # the chance that a point's ratio has nothing to do with the rest of its item's
_STATED_ERROR = 0.3  # of the logarithm of a stated ratio
_LOGARITHMIC = 2.0  # the weight, beside the history, of the belief that bursts are logarithmic
_MOST_UNEVEN = 3.0
_MANY = 100  # with demand in so many periods, a point's plain variance counts for half

Series = Float[np.ndarray, " series"]


class Spread(NamedTuple):
    """The demand of each period that had some. A series is a point with two units or more, as one shows no spread."""

    points: Int[np.ndarray, " series"]  # along the flattened items × locations
    series: Int[np.ndarray, " cells"]
    size: Float[np.ndarray, " cells"]
    periods: int

    @classmethod
    def of(
        cls,
        point: Int[np.ndarray, " demands"],
        period: Int[np.ndarray, " demands"],
        quantity: Int[np.ndarray, " demands"],
        periods: int,
    ) -> Spread:
        telling = (np.bincount(point, quantity)[point] > 1) & (periods > 1)
        cells, cell = np.unique(point[telling] * periods + period[telling], return_inverse=True)
        points, series = np.unique(cells // periods, return_inverse=True)
        return cls(points, series, np.bincount(cell, quantity[telling]), periods)

    @property
    def total(self) -> Series:
        return np.bincount(self.series, self.size)

    @property
    def plain_excess(self) -> Series:
        """The sample's variance over its mean, less 1."""
        squares = np.bincount(self.series, self.size**2)
        return (squares * self.periods / self.total - self.total) / (self.periods - 1) - 1


class Bursts(NamedTuple):
    size: Float[np.ndarray, "items locations"]  # the mean
    ratio: Float[np.ndarray, "items locations"]


def fit_bursts(
    spread: Spread, mean: Float[np.ndarray, "items locations"], stated: Float[np.ndarray, " items"]
) -> Bursts:
    """`mean` is each point's demand in the whole window, as best it is known.

    A `stated` ratio above 1 counts as much as all the other items.
    """
    points = spread.points
    if not points.size:
        ratio = np.ones(mean.shape) * stated[:, None]
        return Bursts(special.exprel(np.log(ratio)), ratio)
    top = np.log(max(10 * spread.size.max(), 2 * stated.max()))
    grid = np.linspace(0, top, min(int(top / _STEP) + 1, _MOST_CASES))
    own = _log_likelihood(spread, mean.flat[points], np.expm1(grid))
    size, logarithmic = _logarithmic_bursts(own, points, grid, stated, mean.shape)
    unevenness = _unevenness(spread, *(x.flat[points] for x in (mean, size, logarithmic)))
    ratio = size * (1 + _variation(logarithmic, unevenness))

    # A long history leans on the sample's own variance, which is right whatever the bursts are like.
    weight = 1 / (1 + (_MANY / np.bincount(spread.series)) ** 2)
    ratio.flat[points] += weight * (1 + spread.plain_excess - ratio.flat[points])
    return Bursts(np.clip(ratio, 1, size), np.maximum(ratio, 1))


def count_bursts(
    spread: Spread, units: Float[np.ndarray, "items locations"], size: Float[np.ndarray, "items locations"]
) -> Float[np.ndarray, " items"]:
    """The number of bursts of each item: one for each period with demand, and more where they shared a period."""
    size = size.flat[spread.points]
    # The mean of a Poisson number with this frequency, given that it is not 0.
    frequency = spread.total / size / spread.periods
    in_period = np.minimum(1 / special.exprel(-frequency)[spread.series], spread.size)
    count = units.copy()
    count.flat[spread.points] = np.bincount(spread.series, in_period, len(size))
    return count.sum(axis=1)


def _logarithmic_bursts(
    own: Float[np.ndarray, "series cases"],
    points: Int[np.ndarray, " series"],
    grid: Float[np.ndarray, " cases"],
    stated: Float[np.ndarray, " items"],
    shape: tuple[int, ...],
) -> tuple[Float[np.ndarray, "items locations"], Float[np.ndarray, "items locations"]]:
    """The bursts' mean size and variation. `own` is each series' log likelihood of the ratios exp(`grid`)."""
    items, item = np.unique(points // shape[1], return_inverse=True)
    of_item = np.stack([np.bincount(item, column) for column in own.T], axis=1)
    # With no other parts to go by, demand is as likely Poisson as not, and large ratios are rare.
    fleet = learn_weights(of_item, np.append(1, np.exp(-grid[1:]) / np.exp(-grid[1:]).sum()))
    near_stated = normalised(-0.5 * ((grid - np.log(stated)[:, None]) / _STATED_ERROR) ** 2)
    prior = np.where(stated[:, None] > 1, (fleet + near_stated) / 2, fleet)
    siblings = normalised(of_item[item] - own + np.log(prior[items[item]]))

    logarithm = np.ones(shape) * (prior @ grid)[:, None]
    logarithm[items] = (normalised(of_item + np.log(prior[items])) @ grid)[:, None]
    logarithm.flat[points] = normalised(own + np.log((1 - _UNLIKE) * siblings + _UNLIKE * fleet)) @ grid
    size = special.exprel(logarithm)  # (V − 1) / ln V
    return size, np.maximum(np.exp(logarithm) / size - 1, 0)


def _log_likelihood(
    spread: Spread, mean: Series, excesses: Float[np.ndarray, " cases"]
) -> Float[np.ndarray, "series cases"]:
    """The log likelihood of each ratio 1 + excess, less that of Poisson demand.

    It is that of the split over the periods. Where the mean is only the series' own total, the total's
    likelihood is included, as the split alone would take a few bursts for fewer and larger ones.
    """
    several = spread.size > 1
    series, size, total = spread.series[several], spread.size[several], spread.total

    def log_rising(base: np.ndarray, count: np.ndarray) -> np.ndarray:
        """log(base (base + 1) ... (base + count − 1) / base^count)"""
        return special.gammaln(count) - special.betaln(base, count) - count * np.log(base)

    result = np.zeros((len(mean), len(excesses)))
    for k in np.flatnonzero(excesses):
        weight = mean / excesses[k]
        within = log_rising(weight[series] / spread.periods, size)
        whole = total - (total + weight) * np.log1p(excesses[k])
        result[:, k] = np.bincount(series, within, len(mean)) + np.where(
            mean == total, whole, -log_rising(weight, total)
        )
    return result


def _variation(logarithmic: np.ndarray, unevenness: float) -> np.ndarray:
    """The squared coefficient of variation of a burst's size, from that of a logarithmic one with the same mean.

    An `unevenness` of 1 keeps it, and 0 is a fixed size. In between it levels off as bursts grow, as that of a
    geometric size does.
    """
    if unevenness >= 1:
        return unevenness * logarithmic
    return unevenness * logarithmic / (unevenness + (1 - unevenness) * logarithmic + 1e-300)


def _unevenness(spread: Spread, mean: Series, size: Series, logarithmic: Series) -> float:
    """The unevenness, as `_variation` takes it, that fits the sample variances of all series together.

    The squares of b sizes add up to some share of the square of their sum: 1 / b if they are all alike, and
    (1 + c) / (b + 1 + c) if they are logarithmic with the variation c. `share` runs through both.
    """
    bursts, ratio = np.maximum(mean / size, 1), size * (1 + logarithmic)

    def share(variation: Series) -> Series:
        return (1 + variation) / (bursts + variation + np.minimum(variation / (logarithmic + 1e-300), 1))

    due = (1 + (spread.total - 1) * (ratio - 1) / (mean + ratio - 1)) / share(logarithmic)
    # Each series counts by its bursts, and not at all if they are single units.
    weight = (bursts - 1) * logarithmic / (1 + logarithmic) / size
    seen = weight @ (1 + spread.plain_excess)

    def surplus(unevenness: float) -> float:
        expected = weight @ (due * share(_variation(logarithmic, unevenness)))
        return expected - seen + _LOGARITHMIC * (unevenness - 1)

    if surplus(0) >= 0 or surplus(_MOST_UNEVEN) <= 0:
        return 0 if surplus(0) >= 0 else _MOST_UNEVEN
    return optimize.brentq(surplus, 0, _MOST_UNEVEN)
