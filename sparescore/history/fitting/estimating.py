"""From a history to each point's rate and variance ratio."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from sparescore.history.fitting.rates import Seen, alike_in_bursts, fit_rates, is_circular
from sparescore.history.fitting.ratios import Bursts, Spread, count_bursts, fit_bursts
from sparescore.history.points import Points, shares, usual_shares
from sparescore.history.reading import History

_ROUNDS = 2  # rates and ratios depend on each other, so both are fitted again so many times
_MOST_PERIODS = 2000
_LEAST_WEEKS = 8
_LEAST_SEEN = 1.1  # no history can tell a smaller variance ratio from Poisson demand
_FAINT = 0.05  # a point with no stated rate is guessed to have this part of its usual share of the item's


class Estimates(NamedTuple):
    units: Points  # in the history; those with no location are shared as the rates are
    rate: Points  # 0 where nothing was fitted
    error: Points  # the rate's variance over its square
    ratio: Points
    is_circular: bool  # whether the stated rates came from this history, and were set aside


def estimate(
    history: History, stated: Points, stated_ratio: Points, has_row: Bool[np.ndarray, "items locations"]
) -> Estimates:
    """`has_row` marks the points that the scenario's demands name, if only with the rate 0."""
    items, locations = stated.shape
    # Demand with no location has a column of its own, the last.
    point = history.item * (locations + 1) + history.location % (locations + 1)
    all_units = np.bincount(point, history.quantity, items * (locations + 1)).reshape(items, -1) * 1.0
    units, unplaced = all_units[:, :-1], all_units[:, -1]
    seen = Seen(
        units, unplaced, _guess(stated, has_row, history.listed) * history.length, stated.sum(axis=1) > 0
    )
    if circular := is_circular(seen):
        seen = seen._replace(guess=shares(seen.guess), is_stated=np.zeros(items, bool))
    period, periods = history.periods(_shortest_period(history))
    spread = Spread.of(point, period, history.quantity, periods)
    placed = (units.sum(axis=1) / np.maximum(seen.total, 1))[:, None]
    is_unplaced = (unplaced > units.sum(axis=1))[:, None]

    def by_point(found: Bursts) -> Bursts:
        return Bursts._make(np.where(is_unplaced, x[:, -1:], x[:, :-1]) for x in found)

    first = fit_bursts(spread, all_units, stated_ratio.max(axis=1))
    bursts, count = by_point(first), count_bursts(spread, all_units, first.size)
    in_bursts = alike_in_bursts(seen, bursts)
    rates = fit_rates(seen, bursts, count, in_bursts)
    for _ in range(_ROUNDS * (~in_bursts).any()):
        mean = np.hstack([rates.units * placed, rates.units.sum(axis=1, keepdims=True) * (1 - placed)])
        # A mean that rests on the size of the bursts must not be used to find that size.
        mean[in_bursts] = all_units[in_bursts]
        bursts = by_point(fit_bursts(spread, mean, stated_ratio.max(axis=1)))
        rates = fit_rates(seen, bursts, count, in_bursts)
    return Estimates(
        units=units + unplaced[:, None] * shares(rates.units),
        rate=rates.units / history.length,
        error=rates.error,
        ratio=np.where(bursts.ratio < _LEAST_SEEN, 1, bursts.ratio),
        is_circular=circular,
    )


def _guess(
    stated: Points,
    has_row: Bool[np.ndarray, "items locations"],
    listed: Bool[np.ndarray, "items locations+1"],
) -> Points:
    """The stated rate, and a stand-in where the history names a point that has none, or an item has none at all."""
    total, usual = stated.sum(axis=1, keepdims=True), usual_shares(stated)
    named = listed[:, :-1] | (has_row & (total == 0))
    named |= (listed[:, -1] & ~named.any(axis=1) & (total[:, 0] == 0))[:, None] & (usual > 0)
    stand_in = np.maximum(usual, _FAINT / len(usual)) * np.where(total > 0, _FAINT * total, 1)
    return np.where(stated > 0, stated, stand_in * named)


def _shortest_period(history: History) -> float:
    """A dated history is cut into weeks or longer, lest a stock room's quiet weekends look like bursts."""
    week = 7 * (history.day or 0)
    return max(history.length / _MOST_PERIODS, week if history.length >= _LEAST_WEEKS * week else 0)
