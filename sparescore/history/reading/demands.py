"""A demand history, matched to a scenario and cut to a window. What is left out is counted."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.checks import check_choice
from sparescore.errors import InputError, ScenarioWarning, quote
from sparescore.history.reading.arranging import LEDGER_HEADINGS, NAME, arrange
from sparescore.history.reading.entries import read_entries
from sparescore.history.reading.frames import as_sheet
from sparescore.history.reading.returns import SIGNS, USE_WHERE, check_signs, find_reversals
from sparescore.history.reading.selecting import Selection, Where
from sparescore.history.reading.times.dates import ORDERS
from sparescore.history.reading.times.timeline import Clock, Moment
from sparescore.history.reading.window import find_window
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.tables.cells.sheets import Sheet, counted, listed
from sparescore.tables.cells.text import NameIndex
from sparescore.tables.finding.aliases import Aliases, Columns, Sheets
from sparescore.tables.finding.layout import SEPARATE_TABLES
from sparescore.tables.finding.records import Records
from sparescore.tables.finding.separate_tables import read_sheet

Source = str | os.PathLike[str] | Mapping[Any, Any]
ANYWHERE, _UNKNOWN = -1, -2  # in place of a location's position
_RETURNS = "which count only where they cancel an issue of their size in the month before"


class HistoryWarning(ScenarioWarning):
    """Part of a demand history was left out, or it says something that the user should know."""


class Count(NamedTuple):
    """Some rows of a history. In a table of periods, each cell that is not 0 counts as a row."""

    rows: int
    units: int


@dataclass(frozen=True, eq=False)
class History:
    """The demands in the window, whose start is the time 0."""

    item: Int[np.ndarray, " demands"]
    location: Int[np.ndarray, " demands"]  # ANYWHERE if the row names none
    quantity: Int[np.ndarray, " demands"]
    time: Float[np.ndarray, " demands"]
    span: Float[np.ndarray, " demands"]  # the demand came at some moment within this long from `time`
    length: float
    day: float | None  # in the scenario's unit, if the history has dates
    columns: int | None  # in the window, if the table has one for each period
    listed: Bool[np.ndarray, "items locations+1"]  # points with a row, even of zeros; the last is ANYWHERE
    window: tuple[str, str]  # as the user would write it
    counts: dict[str, Count]  # as in `Fit`
    notes: list[str]

    def periods(self, least: float = 0) -> tuple[Int[np.ndarray, " demands"], int]:
        """Each demand's period, and their number. They are as short as the times allow, but `least` or more."""
        if self.columns:
            return np.rint(self.time * self.columns / self.length).astype(np.int64), self.columns
        times, rank = np.unique(self.time, return_inverse=True)
        gaps = np.diff(times)
        least = max(least, self.length / 2**40, self.span.max(initial=0) * 0.9)
        if not gaps.size or gaps.min() < least:
            count = max(int(self.length / least + 1e-9), 1)
            return np.minimum(self.time * (count / self.length) + 1e-9, count - 1).astype(np.int64), count
        # These are totals, dated a month apart for example. As months differ in length, the steps are counted.
        steps = np.append(0, np.cumsum(np.rint(gaps / gaps.min())))
        period = (times[-1] - times[0]) / steps[-1]
        count = max(round(self.length / period), int(steps[-1]) + 1)
        return (steps[rank] + min(times[0] // period, count - 1 - steps[-1])).astype(np.int64), count


def read_history(
    source: Source,
    scenario: Scenario,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    where: Where | None = None,
    issues: str = "positive",
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
) -> History:
    check_scenario(scenario)
    if date_order is not None:
        check_choice("date_order", date_order, ORDERS, "order")
    sign, selection = SIGNS[check_choice("issues", issues, SIGNS, "sign")], Selection(where)
    asked = {field: x for field, x in (("start", start), ("end", end)) if x is not None}
    sheet, aliases = _open(source, scenario, selection, encoding, columns, sheets)
    clock = Clock(scenario.time_unit, date_order, asked, sheet.source)
    entries = read_entries(sheet, {*scenario.items, *scenario.locations}, clock, selection)
    entries = entries._replace(quantity=sign * entries.quantity)
    table, quantity, periods = entries.table, entries.quantity, entries.periods
    aliases.warn_of_unused([NAME], [table.header])
    items, unknown_items = _positions(table, "item", scenario.items)
    locations, unknown_locations = _positions(table, "location", scenario.locations)
    for row in np.flatnonzero(items == ANYWHERE)[:1]:
        table.fail(row, "item", "is missing")
    if len(scenario.locations) == 1:
        locations[locations == ANYWHERE] = 0
    item, location = items[entries.row], locations[entries.row]
    is_known = (item != _UNKNOWN) & (location != _UNKNOWN)
    check_signs(quantity[is_known], issues, sheet.source)
    point = np.where(is_known, item * (len(scenario.locations) + 1) + location - ANYWHERE, -1)
    is_reversed = find_reversals(entries, point, clock.unit)
    # A posting that was reversed does not show how long the history ran, unless there is nothing else.
    first, last, doubts = find_window(entries, ~is_reversed | is_reversed.all(), asked, selection.left_out)
    window = entries.timeline.show(first), entries.timeline.show(last)

    (other_sign,) = SIGNS.keys() - {issues}
    is_outside = (entries.time < first) | (entries.time >= last)
    reasons = {
        "outside": (is_outside, f"outside {window[0]} to {window[1]}"),
        "unknown_items": (item == _UNKNOWN, f"of items that the scenario lacks: {unknown_items}"),
        "unknown_locations": (
            location == _UNKNOWN,
            f"at locations that the scenario lacks: {unknown_locations}",
        ),
        "returns": (
            quantity < 0,
            f"of returns ({other_sign} quantities), {_RETURNS}. If those are the issues, use --issues {other_sign}",
        ),
    }
    if is_reversed.any():
        reasons["cancelled"] = (
            is_reversed,
            f"of issues that a return cancelled. If those are receipts, {USE_WHERE}",
        )
    kept, counts, notes = np.ones(len(item), bool), {}, []
    for name, (unusable, reason) in reasons.items():
        counts[name] = count = _count(quantity[kept & unusable])
        if count.rows:
            notes.append(f"left out {counted(count.rows, 'row')} ({counted(count.units, 'unit')}) {reason}")
        kept &= ~unusable
    if notes and not kept.any() and (periods is None or (items == _UNKNOWN).all()):
        raise InputError(f"has no demand that can be used; it {'; and '.join(notes)}", source=sheet.source)

    named = np.zeros((len(scenario.items), len(scenario.locations) + 1), bool)
    rows = entries.row[kept] if periods is None else (items != _UNKNOWN) & (locations != _UNKNOWN)
    named[items[rows], locations[rows]] = True
    counts = {"used": _count(quantity[kept])} | counts
    kept &= quantity > 0
    time = entries.time[kept]
    return History(
        item=item[kept],
        location=location[kept],
        quantity=quantity[kept].astype(np.int64),
        time=time - first,
        span=np.minimum(entries.span[kept], last - time),
        length=last - first,
        day=entries.timeline.day,
        columns=int(np.sum((periods.edges > first) & (periods.edges <= last))) if periods else None,
        listed=named,
        window=window,
        counts=counts,
        notes=[f"{sheet.source}: {note}" for note in selection.notes + notes + doubts],
    )


def _open(
    source: Source,
    scenario: Scenario,
    selection: Selection,
    encoding: str | None,
    columns: Columns | None,
    sheets: Sheets | None,
) -> tuple[Sheet, Aliases]:
    items, locations = NameIndex(scenario.items), NameIndex(scenario.locations)
    arranged = partial(arrange, items=items, locations=locations, selecting=selection.keys)
    if not isinstance(source, str | os.PathLike):
        aliases = Aliases(None, columns, sheets)
        return arranged(as_sheet(source, NAME, aliases.columns(NAME, SEPARATE_TABLES[NAME]), items)), aliases
    path = Path(source)
    aliases = Aliases(path, columns, sheets)
    headings = [*scenario.items, *chain(*LEDGER_HEADINGS.values())]
    sheet = read_sheet(path, NAME, ("item", "quantity"), encoding, aliases, names=headings, unfold=arranged)
    # A sheet that has both of those columns comes back as it was.
    return arranged(sheet), aliases


def _positions(table: Records, column: str, known: tuple[str, ...]) -> tuple[Int[np.ndarray, " rows"], str]:
    """Each row's position in `known`, and a list of the names that are not there."""
    texts, names = table.values(column), NameIndex(known)
    found: dict[str | None, int] = {None: ANYWHERE}
    for text in filter(None, dict.fromkeys(texts)):
        # Such a part is known, so leaving it out would lose its demand.
        if (position := names.position(text)) is None and (cause := names.turned_into_number(column, text)):
            table.fail(texts.index(text), column, cause)
        found[text] = _UNKNOWN if position is None else position
    unknown = listed([quote(text) for text, k in found.items() if k == _UNKNOWN])
    return np.array([found[text] for text in texts], np.int64), unknown


def _count(quantity: Float[np.ndarray, " entries"]) -> Count:
    return Count(len(quantity), int(np.abs(quantity).sum()))
