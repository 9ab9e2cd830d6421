"""Putting other rates and variance ratios into a scenario's tables, which keep their short form."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float

from sparescore.scenarios.demands import row_rates, row_shares
from sparescore.scenarios.fleets import read_fleets
from sparescore.scenarios.scenario import Scenario
from sparescore.scenarios.short.rows import add_cells, cells_of, points_of
from sparescore.scenarios.table import Column


def demand_points(scenario: Scenario) -> Bool[np.ndarray, "items locations"]:
    """The points that have a row in `demands`, whether it is written or comes from the short form."""
    has_row = np.zeros(scenario.shape, bool)
    has_row[points_of(scenario._tables["demands"], scenario._tables)] = True
    return has_row


def with_demand(
    scenario: Scenario,
    rate: Float[np.ndarray, "items locations"],
    variance_ratio: Float[np.ndarray, "items locations"],
) -> Scenario:
    """A copy with these numbers at each point whose `rate` is above 0.

    Several rows for one point keep their shares. A point with none gets one for each fleet, shared by their systems.
    """
    tables = scenario._written.copy()
    demands, items = tables["demands"], tables["items"]
    full, fleets, count = scenario._tables["demands"], read_fleets(tables), len(demands)
    home, cells = fleets.arrays.location, cells_of(full, tables, fleets)
    # The short form adds its rows after the written ones, and only where a cell has none.
    stated = np.where(demand_points(scenario)[:, home], np.nan, fleets.arrays.systems)
    stated[cells] = row_rates(full)
    item, fleet = add_cells(demands, tables, fleets, (rate > 0)[:, home] & ~np.isnan(stated))
    location, weight = home[fleet], np.append(row_rates(full)[:count], stated[item, fleet][count:])
    shares = row_shares(weight, item * len(scenario.locations) + location)
    rates, ratios = rate[item, location], variance_ratio[item, location]
    chosen = rates > 0
    # A ratio of 1 needs no cell, unless it has to displace the item's.
    inherits = items.given("variance_ratio")[item] if "variance_ratio" in items.columns else False
    for field, values, given in (
        ("rate", rates * shares, True),
        ("installed", 0, False),
        ("mtbf", 0, False),
        ("variance_ratio", ratios, (ratios > 1) | inherits),
    ):
        old = demands.columns[field]
        demands.columns[field] = Column(
            float, np.where(chosen, values, old.values), np.where(chosen, given, old.given)
        )
    return scenario._rebuilt(tables)
