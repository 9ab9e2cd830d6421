"""Candidates as rows, and the rows' scores as the candidates'."""

from __future__ import annotations

from functools import partial

import numpy as np
from jaxtyping import Int, Real

from jaxcore.call import Call
from jaxcore.pooling import report
from jaxcore.pooling.chain import too_large
from jaxcore.pooling.pool import Pool, Rows, Solve, Task
from jaxcore.pooling.routes import tiled, wide
from jaxcore.running import wide_pieces
from jaxcore.running.machine import Driver, cores
from jaxcore.running.pieces import run_pieces
from jaxcore.running.sizes import spans
from jaxcore.running.threads import Worker

# The entries of stock that are turned into rows at once.
GATHERED = {Driver.TILED: 2**20, Driver.WIDE: 2**25}
_WORTH_A_THREAD = 16  # tiles


def score(solve: Solve, call: Call[Pool]) -> None:
    """As many candidates at a time as memory allows, whose rows the solver spreads."""
    for span in spans(call.candidates, _most_candidates(call)):
        _score_span(solve, call, span, call.worker)


def score_tiles(call: Call[Pool]) -> None:
    """The cores share out the candidates, so that making the rows and adding them up is parallel too.

    A tile holds one item where it can: such rows settle alike, and have their demand at the same places.
    """
    lanes, tiles = tiled.capacity(call.network, call.method)
    # Few pieces leave Python little to do, but each core should have one.
    share = max(_WORTH_A_THREAD, -(-call.candidates // (lanes * cores())))
    step = min(lanes * max(1, min(tiles // call.network.items, share)), _most_candidates(call))
    run_pieces(partial(_score_span, tiled.solve, call), spans(call.candidates, step), call.worker)


def score_wide(call: Call[Pool]) -> None:
    """Likewise for a GPU, which works on one piece while the cores make others. All are of about one size."""
    rows = wide_pieces.capacity(wide.row_bytes(call.method, call.network.locations), call.worker.device)
    pieces = -(-call.candidates // max(1, rows // call.network.items))
    step = -(-call.candidates // pieces)
    run_pieces(partial(_score_span, wide.solve, call), spans(call.candidates, step), call.worker)


def task_for(
    call: Call[Pool], item: Int[np.ndarray, " rows"], stock: Real[np.ndarray, "rows locations"]
) -> Task:
    sites = any(name.startswith(("location", "site")) and name != "site_stockout" for name in call.out)
    return Task(call.network, item, stock, call.method, sites, call.max_states, call.reals)


def solve_grid(
    solve: Solve,
    call: Call[Pool],
    item: Int[np.ndarray, " rows"],
    stock: Real[np.ndarray, "lanes items locations"],
    worker: Worker,
) -> Rows:
    """The scores of all rows: by item, then by location where they have one, and then by lane."""
    by_item = stock.transpose(1, 0, 2).astype(np.uint16, order="C")
    task = task_for(call, item, by_item.reshape(len(item), -1))
    if call.method.refuses_large:
        refused = np.tile(too_large.rows(by_item, call.max_states).any(axis=0), len(by_item))
        rows = too_large.solve_others(solve, task, refused, worker)
    else:
        rows = solve(task, worker)
    return Rows._make(x.reshape(*by_item.shape[:2], *x.shape[1:]).swapaxes(1, -1) for x in rows)


def _most_candidates(call: Call[Pool]) -> int:
    return max(1, GATHERED[call.driver] // call.network.demand.size)


def _score_span(solve: Solve, call: Call[Pool], span: slice, worker: Worker) -> None:
    pool, stock = call.network, call.stock(span)
    item = np.repeat(np.arange(pool.items), len(stock))
    call.write(span, report.outputs(pool.numbers, solve_grid(solve, call, item, stock, worker), call.out))
