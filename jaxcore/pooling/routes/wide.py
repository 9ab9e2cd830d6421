"""The decomposition methods on all rows at once: a solver for GPUs, and a plain JAX function."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcore.methods import Method
from jaxcore.pooling import av, formulas, report
from jaxcore.pooling.methods import DECOMPOSITIONS
from jaxcore.pooling.numbers import Numbers
from jaxcore.pooling.pool import Rows, Task, blank_rows, put_rows
from jaxcore.pooling.routes.pool_arrays import PoolArrays, resident
from jaxcore.pooling.sourcing import AtOnce, ByLocation, Lists, lists
from jaxcore.pooling.streams import Decomposition, Tile, misses, settle
from jaxcore.pooling.topology import Topology
from jaxcore.running import runtime, wide_pieces
from jaxcore.running.runtime import KernelKind
from jaxcore.running.sizes import padded
from jaxcore.running.threads import Worker
from jaxcore.special.erlang import LEAST_LOAD


def row_bytes(method: Method, locations: int) -> int:
    """Every stream at every rank is held a few times over."""
    return 8 * locations * (4 * locations + 32) * max(x.cumulants for x in DECOMPOSITIONS[method.name])


def solve(task: Task, worker: Worker) -> Rows:
    pool, rows = task.pool, blank_rows(task)
    static = {"method": DECOMPOSITIONS[task.method.name], "outside": pool.outside}

    def solve_piece(span: slice, room: int, worker: Worker) -> None:
        size, arrays = span.stop - span.start, pool.kept(resident, pool.locations, task.reals)
        item, stock = (
            padded(task.item[span], room, dtype=np.int32),
            padded(task.stock[span], room, dtype=np.uint16),
        )
        sites = task.sites or room <= wide_pieces.FEW_LANES**2  # so that the small programs serve any outputs
        found = runtime.run(
            kernel, worker.device, arrays, item, stock, kind=KernelKind.WIDE, sites=sites, **static
        )
        put_rows(
            rows,
            span,
            Rows._make(x[:size] if x.ndim == 1 else x[:size, : None if task.sites else 0] for x in found),
        )

    if len(task.item):
        wide_pieces.run(solve_piece, len(task.item), row_bytes(task.method, pool.locations), worker)
    return rows


def kernel(
    tables: PoolArrays,
    item: Int[Array, " rows"],
    stock: Int[Array, "rows locations"],
    *,
    method: Decomposition,
    outside: bool,
    sites: bool,
) -> Rows:
    resupply_time, emergency_time = tables.times[item].T
    demand = tables.demand[item].T
    rows = _rows(
        method, outside, tables.lists, stock.T.astype(demand.dtype), demand, resupply_time, emergency_time
    )
    return Rows._make(x if x.ndim == 1 else x.T[:, : None if sites else 0] for x in rows)


def outputs(
    method: Method,
    topology: Topology,
    numbers: Numbers,
    stock: Float[Array, "items locations lanes"],
    names: Collection[str],
) -> dict[str, Array]:
    """At least the named outputs of one variant's `filled` numbers, with the lanes last."""
    items, locations, lanes = stock.shape

    def as_rows(x: Array) -> Array:
        x = jnp.moveaxis(jnp.broadcast_to(x, (*x.shape[:-1], lanes)), 0, -2)
        return x.reshape(*x.shape[:-2], items * lanes)

    inputs = map(as_rows, (stock, numbers.demand, numbers.resupply_time, numbers.emergency_time))
    rows = _rows(
        DECOMPOSITIONS[method.name], topology.when_empty == "outside", lists(topology, locations), *inputs
    )
    grid = Rows._make(jnp.moveaxis(x.reshape(*x.shape[:-1], items, lanes), -2, 0) for x in rows)
    return report.outputs(numbers, grid, names)


def _rows(
    method: Decomposition,
    outside: bool,
    lists: Lists,
    stock: ByLocation,
    demand: ByLocation,
    resupply_time: Float[Array, " lanes"],
    emergency_time: Float[Array, " lanes"],
) -> Rows:
    # With no load at all, local and lateral supply would tie, and a tie has no derivative.
    tile = Tile(stock, None, demand * resupply_time + LEAST_LOAD, AtOnce(jax.tree.map(jnp.asarray, lists)))
    if method == av.METHOD:
        miss = av.misses(stock, tile.load, tile.asking)
    else:
        tile = tile._replace(load=_without_derivative(tile.load))
        miss = misses(method, tile, settle(method, tile))
    return formulas.rows(tile, miss, demand, emergency_time, outside)


@jax.custom_jvp
def _without_derivative(load: ByLocation) -> ByLocation:
    return load


@_without_derivative.defjvp
def _refuse(*_: Any) -> NoReturn:
    raise TypeError('of the pooling methods, only "av" has derivatives in demand and resupply_time')
