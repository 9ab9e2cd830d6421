"""`scaled`: `exact` where the chain is small enough. Beyond, `av`, corrected by a smaller pool of the same shape.

The waiting for transfers is multiplied by its ratio between `exact` and `av` in the small pool.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int

from jaxcore import status
from jaxcore.methods import METHODS
from jaxcore.pooling.chain import exact, too_large
from jaxcore.pooling.pool import LEAST_ITEMS, Rows, Solve, Task, blank_rows, put_rows, rows_from_sites
from jaxcore.running.pieces import run_pieces
from jaxcore.running.sizes import spans
from jaxcore.running.threads import Worker


def solve(decompose: Solve, task: Task, worker: Worker) -> Rows:
    """`decompose` is a solver that takes `av`."""
    result = blank_rows(task)
    fits = ~too_large.rows(task.stock, task.max_states)
    if fits.any():
        put_rows(result, fits, exact.solve(task.part(fits), worker))

    def correct(rows: Int[np.ndarray, " rows"], worker: Worker) -> None:
        put_rows(result, rows, _corrected(decompose, task.part(rows), worker))

    # Each row brings two items to a pool of its own, which must not outgrow the smallest program.
    rest = np.flatnonzero(~fits)
    run_pieces(correct, [rest[span] for span in spans(len(rest), LEAST_ITEMS // 2)], worker)
    return result


def cut_stock(
    stock: Int[np.ndarray, "rows locations"], demand: Float[np.ndarray, "rows locations"], max_states: int
) -> Int[np.ndarray, "rows locations"]:
    """As many spares as bisection finds to fit, shared out in proportion, by largest remainder and then demand."""
    spares = stock.sum(axis=1, keepdims=True)

    def cut(total: Int[np.ndarray, "rows 1"]) -> Int[np.ndarray, "rows locations"]:
        share, remainder = np.divmod(stock * total, spares)
        rank = np.argsort(np.lexsort((-demand, -remainder), axis=1), axis=1)
        return share + (rank < total - share.sum(axis=1, keepdims=True))

    fitting, too_many = np.ones_like(spares), spares
    while (too_many - fitting > 1).any():
        middle = (fitting + too_many) // 2
        fits = ~too_large.rows(cut(middle), max_states)[:, None]
        fitting, too_many = np.where(fits, middle, fitting), np.where(fits, too_many, middle)
    return cut(fitting)


def _load_share(
    load: Float[np.ndarray, " rows"], spares: Int[np.ndarray, " rows"], fewer: Int[np.ndarray, " rows"]
) -> Float[np.ndarray, " rows"]:
    """The share of its load with which a pool of `fewer` spares has the same margin (spares − load)/√load."""
    surplus = spares - load
    return (2 * fewer / (surplus + np.sqrt(surplus**2 + 4 * fewer * load))) ** 2


def _corrected(decompose: Solve, task: Task, worker: Worker) -> Rows:
    count, stock, demand = len(task.item), task.stock.astype(np.int64), task.pool.demand[task.item]
    small = cut_stock(stock, demand, task.max_states)
    time = task.pool.resupply_time[task.item]
    shrink = _load_share(demand.sum(axis=1) * time, stock.sum(axis=1), small.sum(axis=1))[:, None]
    # With no emergency time, backorders are the waiting for transfers.
    pool = task.pool.with_items(np.vstack([demand, demand * shrink]), np.tile(time, 2))
    both = Task(
        pool, np.arange(2 * count), np.vstack([stock, small]), METHODS["pooling"]["av"], True, task.max_states
    )
    rough = decompose(both, worker)
    true = exact.solve(both.part(slice(count, None))._replace(sites=False), worker)

    rough_small = rough.backorders[count:]
    # Where the small pool hardly ever lends, its ratio is one of rounding errors.
    telling = rough_small > 1e-9 * (demand * shrink).sum(axis=1) * task.pool.topology.delay.max()
    ratio = np.divide(true.backorders, rough_small, out=np.ones(count), where=telling)
    wait = np.divide(rough.site_backorders[:count], demand, out=np.zeros(demand.shape), where=demand > 0)
    failed = rough.status[:count] + rough.status[count:] + true.status > 0
    code = np.where(failed, status.NOT_CONVERGED, status.OK)
    return rows_from_sites(
        task, code, rough.stockout[:count], rough.site_fill_rate[:count], wait * ratio[:, None]
    )
