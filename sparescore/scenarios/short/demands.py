"""The rows of `demands` that an item's `mtbf` stands for."""

from __future__ import annotations

import numpy as np

from sparescore.common.limits import MAX_NUMBER, MAX_VARIANCE_RATIO
from sparescore.scenarios.short.rows import add_points, fill, inherit, warn_of_unused
from sparescore.scenarios.table import Origin, Table

_INHERITED = ("per_system", "required", "variance_ratio")


def add_demands(written: Table, full: Table) -> None:
    """Add the rows, and fill the empty cells of written ones. A written cell always stays."""
    items, locations, demands = written["items"], written["locations"], full["demands"]
    mtbf = items.numbers("mtbf", default=np.nan)
    items.refuse(mtbf == 0, "mtbf", "must be above 0, got 0")
    items.numbers("per_system", default=1, least=1)
    items.numbers("variance_ratio", default=1, least=1, most=MAX_VARIANCE_RATIO)
    systems = locations.numbers("systems", default=np.nan, least=1)
    usage = locations.numbers("usage", default=1)
    fails, operates = items.given("mtbf"), locations.given("systems")
    if fails.any() and not operates.any():
        locations.fail(0, "systems", "is missing; an item's mtbf counts only at the locations that give it")

    count = len(demands)
    item, location = add_points(demands, written, np.outer(fails, operates))
    is_new = np.arange(len(demands)) >= count
    origin = Origin(items, np.where(is_new, item, -1), {"rate": "mtbf", "installed": "per_system"})
    demands.origins += (origin,)
    for field in _INHERITED:
        inherit(demands, field, items, item)

    has_rate = demands.given("rate") | demands.given("installed") | demands.given("mtbf")
    by_mtbf = fails[item] & operates[location] & ~has_rate
    point = item * len(locations) + location
    demands.refuse(
        by_mtbf & (np.bincount(point)[point] > 1),
        "rate",
        "is missing; the item's mtbf can't stand for it, as this point has several rows",
    )
    with np.errstate(divide="ignore", over="ignore"):
        between = mtbf[item] / usage[location]
    idle = by_mtbf & (between > MAX_NUMBER)
    installed = systems[location] * demands.numbers("per_system", default=1, least=1)
    fill(demands, "rate", installed / np.maximum(between, MAX_NUMBER), idle)
    fill(demands, "installed", installed, by_mtbf & ~idle)
    fill(demands, "mtbf", between, by_mtbf & ~idle)

    has_demand = np.bincount(item, minlength=len(items)) > 0
    for field in _INHERITED:
        warn_of_unused(items, ~has_demand, field, "the item has no mtbf, and no row in `demands`")
    warn_of_unused(locations, ~operates, "usage", "the location gives no `systems`")
    warn_of_unused(locations, operates & ~fails.any(), "usage", "no row of `items` has an mtbf")
