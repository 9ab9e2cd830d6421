"""`fit`: a scenario with the demand that a history shows, and what changed."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparescore.common.checks import check_flag
from sparescore.common.limits import MAX_VARIANCE_RATIO
from sparescore.errors import InputError, quote
from sparescore.history.fitting.estimating import Estimates, estimate
from sparescore.history.fitting.rates import surprise
from sparescore.history.points import Points, modelled, shares, some_points
from sparescore.history.reading import Count, History, HistoryWarning, Moment, Source, Where, read_history
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.new_demand import demand_points, with_demand
from sparescore.scenarios.scenario import Scenario
from sparescore.tables.cells.sheets import listed
from sparescore.tables.finding.aliases import Columns, Sheets

_LEAST_RATIO = 1.05  # a smaller variance ratio changes no plan, and would bar the methods that take no bursts
_FALSE_ALARMS = 0.05  # the chance that any item is said to contradict its stated rate, if all are right


class ItemFit(NamedTuple):
    """An item's demand over all locations. Rates are per unit of time."""

    item: str
    units: int
    """In the history's window."""
    expected: float
    """The units that the stated rate would have brought."""
    stated_rate: float
    rate: float
    variance_ratio: float
    """The mean over its locations, weighted by their rates."""
    contradicts: bool
    """Whether chance, with the bursts that the history shows, can't explain `units` at the stated rate."""


@dataclass(frozen=True, eq=False)
class Fit:
    """What `explain_fit` returns."""

    scenario: Scenario
    """What `fit` returns."""
    items: list[ItemFit]
    """Those with demand. First come those whose value in the pipeline changed most."""
    window: tuple[str, str]
    counts: dict[str, Count]
    """The rows that were `used`, and those left out: `outside`, `unknown_items`, `unknown_locations`, `returns`
    and, if a return cancelled any issue, `cancelled`. Rows that `where` does not select are in none."""
    notes: list[str]


def fit(
    scenario: Scenario,
    history: Source,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    where: Where | None = None,
    issues: str = "positive",
    bursts: bool = True,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
) -> Scenario:
    """The scenario with each point's rate and `variance_ratio` estimated from a demand history.

    `history` is a file or a dict of columns: `item`, `location` (optional), `quantity`, and `date` or `time`;
    or a column or a row for each period. A data frame's index counts as columns. Demand from `start` up to,
    but not at, `end` counts; by default, all of it. With `where`, such as {"Movement Type": ["261", "262"]},
    only those rows count. `issues` is "negative" if the ledger books a part that leaves as negative. A return
    cancels an issue of the same size in the month before it.
    `date_order` is "dmy", "mdy" or "ymd", where the dates don't show it. The rest is as in `load`.

    An estimate leans on the stated rate and on the other items, and its error is added to the ratio. The ratio
    stays 1 where `score` would refuse bursts, and everywhere with `bursts=False`. A `HistoryWarning` tells of
    that, of rows that were left out, and of items whose history contradicts their stated rate.
    """
    reading = {"date_order": date_order, "encoding": encoding, "columns": columns, "sheets": sheets}
    found = explain_fit(
        scenario, history, start=start, end=end, where=where, issues=issues, bursts=bursts, **reading
    )
    notes = list(found.notes)
    if names := [quote(x.item) for x in found.items if x.contradicts]:
        notes.append(f"the history contradicts the stated demand of {listed(names)}")
    for note in notes:
        warnings.warn(note, HistoryWarning, stacklevel=2)
    return found.scenario


def explain_fit(scenario: Scenario, history: Source, *, bursts: bool = True, **options: Any) -> Fit:
    """As `fit`, with a report in place of the warnings."""
    stated = modelled(scenario, "fit")
    bursts = check_flag("bursts", bursts)
    read = read_history(history, scenario, **options)
    found = estimate(read, stated.demand, stated.variance_ratio, demand_points(scenario))
    rate = _rounded(found.rate, 6)
    try:
        steady = with_demand(scenario, rate, np.ones(scenario.shape))
    except InputError as error:
        raise InputError(
            f"with the rates that it shows, the scenario is refused: {error}", field="history"
        ) from None
    model, notes = ScoredModel.of(steady), read.notes + _new_points(scenario, stated, found)
    if found.is_circular:
        notes.append(
            "the stated rates are so close to the history's averages that they add nothing, and were not used"
        )

    # Over a lead time, demand has the variance mean × ratio + mean² × error.
    pipeline = model.unstocked_pipeline * rate / np.where(model.rate > 0, model.rate, 1)
    ratio = np.minimum(_rounded(found.ratio + pipeline * found.error, 3), MAX_VARIANCE_RATIO)
    is_bursty = (rate > 0) & (ratio >= _LEAST_RATIO) & bursts
    if bursts and (refused := (rate > 0) & model.refuses_bursts).any():
        notes.append(_refusal_note(scenario, refused, found.ratio))
        is_bursty &= ~refused
    ratio = np.where(is_bursty, ratio, 1)
    fitted = with_demand(scenario, rate, ratio) if is_bursty.any() else steady
    return Fit(fitted, _items(read, stated, model, found, ratio), read.window, read.counts, notes)


def _items(
    history: History, stated: ScoredModel, fitted: ScoredModel, found: Estimates, ratio: Points
) -> list[ItemFit]:
    before, after = stated.demand.sum(axis=1), fitted.demand.sum(axis=1)
    units, expected = found.units.sum(axis=1).round(), before * history.length
    share = shares(fitted.demand)
    known = before > 0
    chance = np.ones(len(before))
    chance[known] = surprise(units[known], expected[known], (share * found.ratio).sum(axis=1)[known])
    contradicts = 2 * chance * known.sum() < _FALSE_ALARMS * known
    change = np.abs(fitted.mean_pipeline.sum(axis=1) - stated.mean_pipeline.sum(axis=1)) * stated.prices
    order = np.lexsort((-np.abs(after - before), -change))
    columns = (
        units.astype(np.int64),
        expected,
        before,
        after,
        1 + (share * (ratio - 1)).sum(axis=1),
        contradicts,
    )
    rows = list(map(ItemFit, stated.items, *(column.tolist() for column in columns)))
    return [rows[k] for k in order if known[k] or after[k] > 0]


def _new_points(scenario: Scenario, stated: ScoredModel, found: Estimates) -> list[str]:
    """A note on demand that may count twice: records often have the issues that the model derives by itself."""
    derived = (found.units > 0) & (stated.demand == 0) & (stated.rate > 0)
    if not derived.any():
        return []
    return [
        f"the history has demand at {some_points(scenario, derived)}, where the scenario has only what repairs and "
        "other locations ask for. It was added to that; if those rows are such issues, remove them"
    ]


def _refusal_note(scenario: Scenario, refused: np.ndarray, ratio: Points) -> str:
    note = (
        f"variance_ratio stays 1 at {some_points(scenario, refused)}, as no formula scores bursts in a pooling "
        "scenario, in a shop, with emergencies, or of an item that a pool lends"
    )
    if (seen := ratio[refused & (ratio >= 1.5)]).size:
        note += f"; the history shows bursts at {len(seen):,} of them, with ratios up to {seen.max():.3g}"
    return note


def _rounded(values: Points, digits: int) -> Points:
    """Round to so many significant digits, so that a saved table shows no more than is known."""
    rounded = [float(f"{value:.{digits}g}") for value in values[values > 0].tolist()]
    result = np.zeros(values.shape)
    result[values > 0] = rounded
    return result
