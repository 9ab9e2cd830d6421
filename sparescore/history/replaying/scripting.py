"""From a history's demands to the failures of one replication: a moment, a location and a fleet for each unit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int

from sparescore.common.limits import MAX_REPLAYED
from sparescore.errors import InputError
from sparescore.history.points import some_points, usual_shares
from sparescore.history.reading import ANYWHERE, History
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.new_demand import with_demand
from sparescore.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from sparescore.simulation.events import Script

# All times are stretched by this tiny factor, so that a spare which is due at a demand's exact time meets it.
_STRETCH = 1 + 2.0**-40
_TOKEN_DEMAND = 1e-9  # units in the window; enough to make a point known, and too few to load a shop
_MANY_ROWS = (
    10  # with more rows than this on each date, dates a week or more apart are likely those of totals
)


def with_all_points(scenario: Scenario, history: History) -> tuple[Scenario, list[str]]:
    """The scenario with some demand wherever the history has any, so that the simulator knows those points."""
    model = ScoredModel.of(scenario)
    placed, wanted = history.location != ANYWHERE, np.zeros(scenario.shape)
    wanted[history.item[placed], history.location[placed]] = 1
    homeless = np.setdiff1d(history.item[~placed], np.flatnonzero((model.demand + wanted).any(axis=1)))
    wanted[homeless] = usual_shares(model.demand)
    wanted[model.demand > 0] = 0
    if not wanted.any():
        return scenario, []
    points = some_points(scenario, wanted > 0)
    try:
        able = with_demand(scenario, wanted * _TOKEN_DEMAND / history.length, np.ones(scenario.shape))
    except InputError as error:
        raise InputError(
            f"has demand at {points}, which the scenario can't take: {error}", field="history"
        ) from None
    return able, [
        f"the history has demand at {points} where the scenario has none, so the promise leaves it out"
    ]


class _Lottery:
    """Draws one source of an item, or of a point, by their rates."""

    def __init__(self, owner: Int[np.ndarray, " sources"], share: Float[np.ndarray, " sources"]) -> None:
        # The owners are sorted, and the sources of each divide an interval of length 1 by their shares.
        self._owner, self._cumulative = owner, np.cumsum(share)

    def draw(
        self, owner: Int[np.ndarray, " demands"], random: np.random.Generator
    ) -> Int[np.ndarray, " demands"]:
        first, stop = (self._owner.searchsorted(x) for x in (owner, owner + 1))
        drawn = self._cumulative[stop - 1] - random.random(len(owner))
        return np.clip(self._cumulative.searchsorted(drawn), first, stop - 1)


class Scripts:
    """Draws the failures of each replication. They follow from the seed, so all candidates meet the same ones."""

    def __init__(self, history: History, model: ScoredModel, spread: bool, seed: int) -> None:
        if (units := history.quantity.sum()) > MAX_REPLAYED:
            cause = f"its {units:,} units are above the limit of {MAX_REPLAYED:,}; replay a shorter window"
            raise InputError(cause, field="history")
        self.shape, self.length, self._seed = model.demand.shape, history.length * _STRETCH**2, seed
        item, fleet = np.nonzero(model.fleet_demand)  # the simulator's sources
        self._source_point = item * self.shape[1] + model.fleet_location[fleet]
        rate = model.fleet_demand[item, fleet]
        self._by_item = _Lottery(item, rate / model.demand.sum(axis=1)[item])
        self._by_point = _Lottery(self._source_point, rate / model.demand.flat[self._source_point])

        # Rows for one point and one time are one demand. Sorted, their order in the file doesn't matter.
        order = np.lexsort((history.span, history.location, history.item, history.time))
        item, location, time, span = (
            x[order] for x in (history.item, history.location, history.time, history.span)
        )
        first = np.flatnonzero(np.diff([item, location, time, span], prepend=-2).any(axis=0))
        size = np.add.reduceat(history.quantity[order], first) if len(first) else first
        period, periods = history.periods()
        width, self.notes = history.length / periods, []
        if spread:
            time, span = period[order] * width, np.full(len(order), width)
            first, size = np.repeat(first, size), np.ones(units, np.int64)
        elif (
            (day := history.day)
            and width > 6.5 * day > span.max(initial=0)
            and len(order) > _MANY_ROWS * periods
        ):
            self.notes.append(
                f"the history's dates lie {width / day:.0f} days apart, and each date's demand came at once. "
                "If its rows are totals, use --spread (spread=True in Python)"
            )
        self._item, self._location, self._time, self._span = (x[first] for x in (item, location, time, span))
        self._size = size

    def draw(self, replication: int) -> tuple[Script, Int[np.ndarray, " units"]]:
        """The script of this replication, and the point of each unit in it."""
        from sparescore.simulation.events import Script

        random, count = np.random.default_rng([replication, self._seed, 2]), len(self._size)
        time = (self._time + self._span * random.random(count)) * _STRETCH
        point = self._item * self.shape[1] + self._location
        source = self._source_point.searchsorted(point)
        if (unplaced := self._location == ANYWHERE).any():
            source[unplaced] = self._by_item.draw(self._item[unplaced], random)
        key = random.integers(2**64, size=count, dtype=np.uint64)
        if (np.diff(self._source_point) == 0).any():  # some point has several fleets
            source[~unplaced] = self._by_point.draw(point[~unplaced], random)
        order = np.argsort(time, kind="stable")
        unit = np.repeat(order, self._size[order])
        script = Script(time[unit], source[unit], key[unit], np.zeros(len(unit), bool))
        return script, self._source_point[script.source]
