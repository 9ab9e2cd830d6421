"""`Changes` on a pool: the base is solved once, and then only the rows that a candidate changes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

from jaxcore.call import Call, wants
from jaxcore.pooling import report
from jaxcore.pooling.chain import too_large
from jaxcore.pooling.pool import Pool, Rows, Solve, Task
from jaxcore.pooling.routes.dense import GATHERED, task_for
from jaxcore.probes import ANSWERS, Answers, Probes
from jaxcore.running.sizes import spans
from jaxcore.swapping import group_sum

_OUTPUTS_AT_ONCE = 2**20


def score(solve: Solve, call: Call[Pool]) -> None:
    items = call.network.items
    refused, unused = np.zeros(call.candidates, bool), np.zeros(items, bool)
    if call.method.refuses_large:
        refused, unused = _too_large(call)
    base = too_large.solve_others(
        solve, task_for(call, np.arange(items), call.changes.base), unused, call.worker
    )
    for span, candidate, task in _changed_rows(call):
        rows = too_large.solve_others(solve, task, refused[span][candidate], call.worker)
        _write(call, span, base, candidate, task.item, rows)


def probe(solve: Solve, call: Call[Pool], probes: Probes) -> Answers:
    """A probe is a row, so no other is solved, of the base or of a candidate."""
    batch, (items, locations) = call.changes, call.changes.base.shape
    changed = batch.candidate * items + batch.point // locations
    found = np.empty((len(ANSWERS), len(probes.demand)))
    for span in spans(len(probes.demand), max(1, GATHERED[call.driver] // locations)):
        key, again = np.unique(probes.candidate[span] * items + probes.demand[span], return_inverse=True)
        stock, asked = batch.base[key % items], np.flatnonzero(np.isin(changed, key))
        point = batch.point[asked]
        stock[key.searchsorted(changed[asked]), point % locations] = (
            batch.base.ravel()[point] + batch.delta[asked]
        )
        refused = too_large.rows(stock, call.max_states) if call.method.refuses_large else np.zeros(0, bool)
        rows = too_large.solve_others(solve, task_for(call, key % items, stock), refused, call.worker)
        answers = report.availability(rows.backorders), rows.filled, rows.backorders
        found[:, span] = np.where(rows.status, np.nan, answers)[:, again]
    return found


def _too_large(call: Call[Pool]) -> tuple[Bool[np.ndarray, " candidates"], Bool[np.ndarray, " items"]]:
    """The candidates that are refused, and the rows of the base that none of the others keeps."""
    large = too_large.rows(call.changes.base, call.max_states)
    refused, replaced = np.empty(call.candidates, bool), np.zeros(len(large), int)
    for span, candidate, task in _changed_rows(call):
        call.worker.checkpoint()
        refused[span] = too_large.candidates(large, task, candidate, span.stop - span.start)
        replaced += np.bincount(task.item[~refused[span][candidate]], minlength=len(large))
    return refused, replaced == np.count_nonzero(~refused)


def _changed_rows(call: Call[Pool]) -> Iterator[tuple[slice, Int[np.ndarray, " rows"], Task]]:
    """For some candidates at a time, the rows that differ from the base, with the candidate of each."""
    batch, locations = call.changes, call.network.locations
    widest = max(room[0].size for room in call.out.values())
    for span, part in batch.pieces(
        max(1, GATHERED[call.driver] // locations), max(1, _OUTPUTS_AT_ONCE // widest)
    ):
        item, location = np.divmod(part.point, locations)
        key, row = np.unique(item * part.count + part.candidate, return_inverse=True)
        item, candidate = np.divmod(key, part.count)
        stock = batch.base[item]
        stock[row, location] = stock[row, location] + part.delta
        yield span, candidate, task_for(call, item, stock)


def _write(
    call: Call[Pool],
    span: slice,
    base: Rows,
    candidate: Int[np.ndarray, " rows"],
    item: Int[np.ndarray, " rows"],
    rows: Rows,
) -> None:
    """Write the outputs of candidates that differ from `base` in `rows`."""
    pool, count = call.network, span.stop - span.start

    def total(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return group_sum(old, new, candidate, item, count).T

    def each(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        grid = np.repeat(old[None], count, axis=0)
        grid[candidate, item] = new
        return np.moveaxis(grid, 0, -1)

    if wants("site", call.out):
        call.write(span, report.outputs(pool.numbers, Rows._make(map(each, base, rows)), call.out))
        return
    found = {"status": np.zeros(count)}
    for code in np.unique(np.concatenate([base.status, rows.status])):
        found["status"][total(1.0 * (base.status == code), 1.0 * (rows.status == code)) > 0.5] = code
    # A row that failed holds NaN, which must not reach the candidates that replace it.
    base = Rows._make(map(np.nan_to_num, base)) if base.status.any() else base
    demand = pool.numbers.demand
    backorders, filled = total(base.backorders, rows.backorders), total(base.filled, rows.filled)
    found |= report.figures("", backorders, filled, demand.sum(axis=(0, 1)))
    if wants("item", call.out):
        backorders, filled = each(base.backorders, rows.backorders), each(base.filled, rows.filled)
        found |= report.figures("item_", backorders, filled, demand.sum(axis=1))
    if wants("location", call.out):
        backorders = total(base.site_backorders, rows.site_backorders)
        filled = total(pool.demand * base.site_fill_rate, pool.demand[item] * rows.site_fill_rate)
        found |= report.figures("location_", backorders, filled, demand.sum(axis=0))
    call.write(span, found)
