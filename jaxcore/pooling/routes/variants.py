"""Variants side by side. Items are independent, so an item in another variant is just one more item."""

from __future__ import annotations

import numpy as np

from jaxcore.call import Call
from jaxcore.pooling import report
from jaxcore.pooling.numbers import Numbers, derive_valid
from jaxcore.pooling.pool import LEAST_ITEMS, Pool, Solve
from jaxcore.pooling.routes import wide
from jaxcore.pooling.routes.dense import solve_grid
from jaxcore.running import wide_pieces
from jaxcore.running.threads import Worker
from jaxcore.variants import Prepared, by_lane, side_by_side

# The points of all the variants that are scored together.
_TILED_POINTS, _WIDE_POINTS = 2**17, 2**20


def score_tiled(solve: Solve, call: Call[Pool]) -> None:
    at_once = max(1, _TILED_POINTS // call.network.demand.size)
    _score(solve, call, at_once, lanes=2 * at_once)


def score_wide(call: Call[Pool]) -> None:
    pool = call.network
    rows = wide_pieces.capacity(wide.row_bytes(call.method, pool.locations), call.worker.device)
    _score(wide.solve, call, max(1, _WIDE_POINTS // pool.demand.size), lanes=max(1, rows // pool.items))


def _score(solve: Solve, call: Call[Pool], at_once: int, lanes: int) -> None:
    items, variants = call.network.items, call.varied
    room = LEAST_ITEMS if variants.count * items <= LEAST_ITEMS else at_once * items

    def prepare(span: slice) -> Prepared:
        (numbers, valid), count = derive_valid(variants.numbers(span)), span.stop - span.start
        spread_out = (np.moveaxis(np.broadcast_to(x, (*x.shape[:-1], count)), -1, 1) for x in numbers)
        flat = Numbers._make(x.reshape(items * count, *x.shape[2:], 1) for x in spread_out)
        own = call._replace(network=Pool(variants.topology, flat, room))

        def score_lanes(
            variant: np.ndarray, stock: np.ndarray, _: int, worker: Worker
        ) -> dict[str, np.ndarray]:
            item = (np.arange(items)[:, None] * count + variant).ravel()
            grid = solve_grid(
                solve, own, item, np.broadcast_to(stock, (len(variant), *stock.shape[1:])), worker
            )
            return report.outputs(Numbers._make(by_lane(x, variant) for x in numbers), grid, call.out)

        return Prepared(valid, score_lanes)

    side_by_side(call, prepare, at_once=at_once, lanes=lanes)
