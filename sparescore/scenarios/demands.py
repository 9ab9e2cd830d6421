"""The `demands` table, which the models share."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from sparescore.common.limits import MAX_NUMBER, MAX_VARIANCE_RATIO
from sparescore.errors import ScenarioWarning
from sparescore.scenarios.fleets import FleetTable
from sparescore.scenarios.table import Table


class Mixture(NamedTuple):
    """How the rows of each point make up its own demand."""

    mix: Float[np.ndarray, "items fleets"]  # each fleet's share; at a point with no rows, by its systems
    variance_ratio: Float[np.ndarray, "items locations"]


class Demands(NamedTuple):
    rate: Float[np.ndarray, "items locations"]
    per_system: Int[np.ndarray, "items fleets"]  # 0 where there is no demand row
    required: Int[np.ndarray, "items fleets"]
    variance_ratio: Float[np.ndarray, "items fleets"]
    stated: Mixture
    even: Mixture  # if all rows had the same rate


def read_demands(
    table: Table, items: Mapping[str, int], locations: Mapping[str, int], fleets: FleetTable
) -> Demands:
    """Merge the rows of each item and fleet."""
    item = table.references("item", "item", items)
    location = table.references("location", "location", locations)
    fleet, home, systems = fleets.of_rows(table, locations), fleets.arrays.location, fleets.arrays.systems
    rate, installed, mtbf = (table.numbers(x, default=np.nan) for x in ("rate", "installed", "mtbf"))
    has_rate, has_installed, has_mtbf = ~np.isnan([rate, installed, mtbf])
    either = "give either rate, or installed with mtbf"
    table.refuse(has_rate & (has_installed | has_mtbf), "rate", f"{either}, not both")
    table.refuse(~has_rate & ~has_installed & ~has_mtbf, "rate", f"is missing; {either}")
    table.refuse(has_mtbf & ~has_installed, "installed", f"is missing; {either}")
    table.refuse(has_installed & ~has_mtbf, "mtbf", f"is missing; {either}")
    table.refuse(mtbf == 0, "mtbf", "must be above 0, got 0")
    table.refuse(installed > mtbf * MAX_NUMBER, "mtbf", f"gives a rate above {MAX_NUMBER:g}")

    rate = np.where(has_rate, rate, installed / mtbf)
    per_system = table.numbers("per_system", default=1, least=1).astype(np.int64)
    required = np.where(table.given("required"), table.numbers("required", default=0), per_system)
    table.refuse(
        required > per_system,
        "required",
        lambda row: f"must be at most per_system, which is {per_system[row]}, got {required[row]:.0f}",
    )
    variance_ratio = table.numbers("variance_ratio", default=1, least=1, most=MAX_VARIANCE_RATIO)

    point, cell = item * len(locations) + location, item * len(home) + fleet
    cells, first_row = np.unique(cell, return_index=True)

    def by_point(values: Float[np.ndarray, " rows"]) -> Float[np.ndarray, "items locations"]:
        return 1.0 * np.bincount(point, values, len(items) * len(locations)).reshape(len(items), -1)

    def by_cell(values: Float[np.ndarray, " rows"]) -> Float[np.ndarray, "items fleets"]:
        return 1.0 * np.bincount(cell, values, len(items) * len(home)).reshape(len(items), -1)

    def agreed(field: str, values: Int[np.ndarray, " rows"]) -> Int[np.ndarray, "items fleets"]:
        merged = np.zeros((len(items), len(home)), np.int64)
        merged.flat[cells] = values[first_row]
        first = merged[item, fleet]
        table.refuse(
            values != first,
            field,
            lambda row: f"is {values[row]}, but an earlier row for this point has {first[row]}",
        )
        return merged

    def mixture(shares: Float[np.ndarray, " rows"]) -> Mixture:
        whole = by_point(shares)[:, home]
        mix = np.where(whole > 0, by_cell(shares), systems) / np.where(
            whole > 0, whole, np.bincount(home, systems)[home]
        )
        return Mixture(mix, 1 + by_point(shares * (variance_ratio - 1)))

    return Demands(
        rate=by_point(rate),
        per_system=agreed("per_system", per_system),
        required=agreed("required", required.astype(np.int64)),
        variance_ratio=1 + by_cell(row_shares(rate, cell) * (variance_ratio - 1)),
        stated=mixture(row_shares(rate, point)),
        even=mixture(1 / np.bincount(point)[point]),
    )


def row_rates(demands: Table) -> Float[np.ndarray, " rows"]:
    rate, installed, mtbf = (demands.columns[x].values for x in ("rate", "installed", "mtbf"))
    return np.divide(installed, mtbf, out=rate.copy(), where=demands.given("mtbf") & (mtbf > 0))


def row_shares(
    rate: Float[np.ndarray, " rows"], point: Int[np.ndarray, " rows"]
) -> Float[np.ndarray, " rows"]:
    """Each row's share of its point's demand. At a point with no demand, the rows have equal shares."""
    weight = np.where(np.bincount(point, rate)[point] > 0, rate, 1)
    return weight / np.bincount(point, weight)[point]


def warn_of_installed(
    table: Table,
    items: Mapping[str, int],
    locations: Mapping[str, int],
    fleets: FleetTable,
) -> None:
    """Availability counts systems × per_system places, so `installed` should say the same where either is stated.

    The rows of one item and fleet may each give all the places, as causes of failure do, or share them out.
    """
    rows = np.flatnonzero(table.given("installed"))
    item = table.references("item", "item", items)[rows]
    fleet, systems = fleets.of_rows(table, locations)[rows], fleets.arrays.systems
    installed, per_system = (table.numbers(x, default=1)[rows] for x in ("installed", "per_system"))
    places = systems[fleet] * per_system
    cell = np.unique(item * len(systems) + fleet, return_inverse=True)[1]
    whole = np.bincount(cell, installed)[cell]
    agrees = np.bincount(cell, np.isclose(installed, places) | np.isclose(whole, places))[cell] > 0
    odd = np.flatnonzero(~agrees & (fleets.states_systems[fleet] | table.given("per_system")[rows]))
    for k in odd[:1]:
        others = f" ({len(odd) - 1:,} more row(s) disagree too)" if len(odd) > 1 else ""
        cause = (
            f"is {whole[k]:.15g}, but {systems[fleet[k]]} system(s) with {per_system[k]:.0f} each have "
            f"{places[k]:.0f}; the rate follows the first, and availability the second{others}"
        )
        warnings.warn(str(table.error(rows[k], "installed", cause)), ScenarioWarning, stacklevel=6)
