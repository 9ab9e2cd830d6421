"""The solvers for the decomposition methods on a CPU: a tile of rows at a time, which stays in the first cache."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int

from jaxcore.methods import Method
from jaxcore.pooling import formulas
from jaxcore.pooling.fixed_point import Iteration
from jaxcore.pooling.methods import DECOMPOSITIONS
from jaxcore.pooling.pool import Pool, Rows, Task
from jaxcore.pooling.routes.pool_arrays import PoolArrays, resident
from jaxcore.pooling.sourcing import InTurn
from jaxcore.pooling.streams import Decomposition, Tile, misses, no_iterations, settle
from jaxcore.pooling.topology import point_work
from jaxcore.running import runtime
from jaxcore.running.buffers import buffer
from jaxcore.running.pieces import CPU, run_pieces
from jaxcore.running.runtime import KernelKind
from jaxcore.running.sizes import bucket, fine_bucket, floor_bucket, spans
from jaxcore.running.threads import Worker
from jaxcore.running.tricks.arithmetic import fold, peak, stored
from jaxcore.running.tricks.rows import row, rows, set_row

_FEW_TILES = 8
FEW_ROWS = _FEW_TILES * CPU.narrow  # that `solve_few` takes in one call
_TERMS_A_CALL = 2**28  # a fraction of a second, after which a call can be cancelled
_TOTALS = Rows._fields.index("site_fill_rate")


class _Walk(NamedTuple):
    tile: Int[Array, ""]
    rounds: Int[Array, ""]  # that are left
    iterations: tuple[Iteration, ...]  # of that tile
    figures: Float[Array, "tiles figures lanes"]


class _Shape(NamedTuple):
    """What a program is compiled for."""

    tiles: int
    lanes: int
    locations: int
    sites: bool
    kind: KernelKind


def capacity(pool: Pool, method: Method) -> tuple[int, int]:
    """The lanes of a full tile, and the tiles of a piece."""
    row_work = point_work(method, pool.locations) * pool.locations * bucket(pool.heaviest // 512)
    lanes = min(CPU.lanes, floor_bucket(32 * CPU.work / row_work, CPU.narrow))
    return lanes, min(64, floor_bucket(2 * CPU.work / (row_work * lanes)))


def solve(task: Task, worker: Worker) -> Rows:
    lanes, tiles = capacity(task.pool, task.method)
    return _solve(task, worker, _Shape(tiles, lanes, task.pool.locations, task.sites, KernelKind.FULL))


def solve_few(task: Task, worker: Worker) -> Rows:
    """A few rows take far less time than compiling, so pools of about one size share a program for them."""
    locations = task.pool.locations
    room = 8 if locations <= 8 else fine_bucket(max(locations, 24), 8)
    return _solve(task, worker, _Shape(_FEW_TILES, CPU.narrow, room, True, KernelKind.QUICK))


def _solve(task: Task, worker: Worker, shape: _Shape) -> Rows:
    pool, (count, locations), (tiles, lanes, room, sites, kind) = task.pool, task.stock.shape, shape
    terms = room + task.method.cost * (4 + 2 * math.sqrt(pool.heaviest) + pool.heaviest / 64)
    rounds = max(1, int(_TERMS_A_CALL / (lanes * room * terms)))
    static = {"method": DECOMPOSITIONS[task.method.name], "outside": pool.outside, "sites": sites}
    figures = np.empty((_TOTALS + 2 * room * sites, -(-count // lanes), lanes))

    def solve_piece(span: slice, worker: Worker) -> None:
        size = span.stop - span.start
        live = -(-size // lanes)
        stock, item = buffer((tiles * lanes, room), np.uint16), buffer((tiles * lanes,), np.int32)
        stock[:size, :locations], stock[:size, locations:], item[:size] = task.stock[span], 0, task.item[span]
        stock[size : live * lanes], item[size : live * lanes] = stock[size - 1], item[size - 1]
        arrays = (
            pool.kept(resident, room, task.reals),
            item.reshape(tiles, lanes),
            stock.reshape(tiles, lanes, room),
        )
        done, saved, written = 0, list[np.ndarray](), figures[:, span.start // lanes :]
        while done < live:
            if saved:
                worker.checkpoint()
            leg = np.array([done, live, rounds], np.int32)
            found, state = runtime.run(kernel, worker.device, leg, *arrays, *saved, kind=kind, **static)
            first, done, saved = done, int(state[0]), [state]
            written[:, first:done] = found[first:done].swapaxes(0, 1)

    run_pieces(solve_piece, spans(count, lanes * tiles), worker)
    flat = figures.reshape(len(figures), figures.shape[1] * lanes)[:, :count]
    by_site, kept = flat[_TOTALS:].T, locations * task.sites
    return Rows._make([*flat[:_TOTALS], by_site[:, :kept], by_site[:, room : room + kept]])


def kernel(
    leg: Int[Array, "3"],
    tables: PoolArrays,
    item: Int[Array, "tiles lanes"],
    stock: Int[Array, "tiles lanes locations"],
    saved: Float[Array, " state"] | None = None,
    *,
    method: Decomposition,
    outside: bool,
    sites: bool,
) -> tuple[Float[Array, "tiles figures lanes"], Float[Array, " state"]]:
    """The fields of `Rows`. `leg` holds the first tile, the end of the tiles, and the most rounds for this call.

    The state holds the first tile that is not done, and how far that has come. A later call goes on from it.
    """
    first, last, rounds = leg
    tiles, lanes, locations = stock.shape
    iterations = no_iterations(method, jnp.zeros((locations, lanes), tables.demand.dtype))
    if saved is not None:
        _, iterations = ravel_pytree((first, iterations))[1](saved)
    score = partial(_score_tile, tables, method, outside)

    def advance(state: _Walk) -> _Walk:
        tile, rounds, before, figures = state
        # Only the first tile of a call that has a saved state can have done any rounds before.
        found, after = score(row(item, tile), row(stock, tile), None if saved is None else before, rounds)
        ended = jnp.all(jnp.array([x.ended for x in after]))
        for old, new in zip(before, after, strict=True):
            rounds -= (new.rounds - old.rounds).astype(jnp.int32)
        after = tuple(x._replace(rounds=jnp.where(ended, 0, x.rounds)) for x in after)
        stacked = jnp.concatenate([jnp.stack(found[:_TOTALS]), *(found[_TOTALS:] if sites else ())])
        return _Walk(tile + ended, rounds, after, set_row(figures, tile, stacked))

    blank = jnp.zeros((tiles, _TOTALS + 2 * locations * sites, lanes), tables.demand.dtype)
    start = _Walk(first, rounds, iterations, blank)
    end = lax.while_loop(lambda x: (x.tile < last) & (x.rounds > 0), advance, start)
    return end.figures, ravel_pytree((end.tile, end.iterations))[0]


def _score_tile(
    tables: PoolArrays,
    method: Decomposition,
    outside: bool,
    item: Int[Array, " lanes"],
    whole_stock: Int[Array, "lanes locations"],
    saved: tuple[Iteration, ...] | None,
    rounds: Int[Array, ""],
) -> tuple[Rows, tuple[Iteration, ...]]:
    stock = stored(whole_stock.T.astype(tables.demand.dtype))
    demand, (resupply_time, emergency_time) = _by_lane(item, tables.demand, tables.times)
    tile = Tile(stock, peak(stock), demand * resupply_time, InTurn.of(tables.lists, demand))
    iterations = settle(method, tile, saved, rounds)
    return formulas.rows(tile, misses(method, tile, iterations), demand, emergency_time, outside), iterations


def _by_lane(item: Int[Array, " lanes"], *tables: Float[Array, "items _"]) -> list[Float[Array, "_ lanes"]]:
    """Each lane's row of each table. Most tiles hold one item, whose row is faster repeated than gathered."""
    flat = lax.cond(
        peak(item) == fold(jnp.minimum, item),
        lambda: [jnp.repeat(row(table, item[0]), len(item)) for table in tables],
        lambda: [rows(table, item).T.ravel() for table in tables],
    )
    # With two axes, XLA would leave the lanes on the outer one.
    return [values.reshape(-1, len(item)) for values in flat]
