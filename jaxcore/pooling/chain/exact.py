"""`exact`: the Markov chain of each row.

While parts are owed, every part that comes back goes to a waiting demand. So given N ≤ S parts out, the
pool is a chain in which an empty network turns demand away. With supply from outside it is that chain always.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore import status
from jaxcore.pooling.chain import layout, relaxation, too_large
from jaxcore.pooling.chain.layout import Chain
from jaxcore.pooling.chain.relaxation import Course, Half, Relaxed, SweepLimits
from jaxcore.pooling.chain.states import States
from jaxcore.pooling.pool import Rows, Task, rows_from_sites
from jaxcore.running import runtime
from jaxcore.running.first_use import imported
from jaxcore.running.pieces import CPU, fitting, run_pieces
from jaxcore.running.sizes import bucket, padded, spans
from jaxcore.running.threads import Worker
from jaxcore.special.erlang import LEAST_LOAD
from jaxcore.special.stations import erlang_loss

# The positions of one parity that a program has room for, and the chains that it takes in one call. Larger
# chains come one at a time, in the next power of two: solving those takes longer than compiling.
_ROOMS = {2**8: 64, 2**13: 8, 2**16: 1, 2**18: 1}
_LARGE_AT_ONCE = 2  # one of them can take over 1 GiB
# Gauss-Seidel needs about 25 sweeps for each part in the pipeline, of which there are at most 20,000.
_MOST_SWEEPS = 1_000_000


class _Piece(NamedTuple):
    """The rows that share a call, with the room of its program."""

    room: int
    rows: Int[np.ndarray, " chains"]


def solve(task: Task, worker: Worker) -> Rows:
    pool, whole = task.pool, task.stock.astype(np.int64)
    load = pool.demand[task.item] * pool.resupply_time[task.item, None]
    total, spares = load.sum(axis=1), whole.sum(axis=1)
    code = np.where(too_large.rows(whole, task.max_states), status.TOO_LARGE, status.OK)
    # The chance that a location ever needs more than this is below 1e-18.
    stock = np.minimum(whole, np.ceil(total + 9 * np.sqrt(total) + 20).astype(np.int64)[:, None])

    # A pool with no load is always full, and one with no stock always empty.
    first, time = 1.0 * (stock > 0), np.zeros(stock.shape)
    for row in np.flatnonzero((total <= LEAST_LOAD) & (pool.item_demand[task.item] > 0) & (spares > 0)):
        worker.checkpoint()
        time[row] = pool.topology.transfer_time[:, stock[row] > 0].min(axis=1)
    chained = np.flatnonzero((code == status.OK) & (spares > 0) & (total > LEAST_LOAD))

    def solve_piece(piece: _Piece, worker: Worker) -> None:
        fitting(partial(solve_chains, piece), _ROOMS.get(piece.room, 1), slice(0, len(piece.rows)), worker)

    def solve_chains(piece: _Piece, span: slice, at_once: int, worker: Worker) -> None:
        rows = chained[piece.rows[span]]
        chains, origin = layout.build(stock[rows], load[rows], pool.topology.order, pool.topology.delay)
        solved, figures = _relax(chains, piece.room, at_once, pool.locations * task.sites, worker)
        code[rows] = np.where(solved, status.OK, status.NOT_CONVERGED)
        first[rows[:, None], origin], time[rows[:, None], origin] = figures.transpose(2, 0, 1)

    if chained.size:
        pieces = _pieces(stock[chained])
        large = [piece for piece in pieces if piece.room > max(_ROOMS)]
        for group in (pieces[len(large) :], *(large[span] for span in spans(len(large), _LARGE_AT_ONCE))):
            run_pieces(solve_piece, group, worker)

    if pool.outside:
        covered, empty = np.ones((len(total), 1)), erlang_loss(spares, total + LEAST_LOAD)
    else:
        special = imported("scipy.special")  # SciPy is slow to import
        covered = special.pdtr(spares, total)[:, None]
        empty = np.where(spares > 0, special.pdtrc(np.maximum(spares - 1, 0), total), 1)
    fill_rate = np.clip(covered * first * (stock > 0), 0, 1)
    return rows_from_sites(task, code, empty, fill_rate, covered * np.maximum(time, 0))


def _pieces(stock: Int[np.ndarray, "rows locations"]) -> list[_Piece]:
    """The largest come first."""
    size = (layout.strides(np.take_along_axis(stock, layout.arrange(stock), 1))[:, -1] + 1) // 2
    room = 1 << np.frexp(size - 1)[1].astype(np.int64)
    for fixed in reversed(_ROOMS):
        room[size <= fixed] = fixed
    groups = [(int(each), np.flatnonzero(room == each)) for each in np.unique(room)[::-1]]
    return [
        _Piece(each, rows[span]) for each, rows in groups for span in spans(len(rows), _ROOMS.get(each, 1))
    ]


def _relax(
    chains: Chain, room: int, at_once: int, origins: int, worker: Worker
) -> tuple[np.ndarray, Float[np.ndarray, "chains origins 2"]]:
    """Which chains were solved; each origin's chance to be served by its first choice, and its mean wait."""
    count, locations = chains.load.shape
    lanes = min(2 * CPU.lanes, room // 4)
    # A call is about as long as a piece of other work. On a large chain it is longer, as it begins with a copy.
    work = min(max(2048 * CPU.work // count, 256 * room), 8192 * CPU.work, 2**31 - 1)
    limits = SweepLimits._make(np.array(x, np.int32) for x in (work // lanes, _MOST_SWEEPS, origins))
    tables = _padded(chains, at_once, bucket(locations, 32))
    progress = _no_progress(at_once, room, lanes, tables.load.shape[1])
    while True:
        progress, ended = runtime.run(
            relaxation.kernel, worker.device, np.array(count, np.int32), limits, tables, progress
        )
        if ended[:count].all():
            return relaxation.is_solved(progress.course)[:count], progress.figures[:count, :locations]
        worker.checkpoint()


def _no_progress(at_once: int, room: int, lanes: int, origins: int) -> Any:
    """A `Relaxed`, of NumPy's arrays."""

    def zeros(*shape: int, dtype: type = np.float64) -> Any:
        return np.zeros((at_once, *shape), dtype)

    count, real, chunks = zeros(dtype=np.int32), zeros(), room // lanes
    states = States(
        code=zeros(chunks, lanes, dtype=np.int32),
        level=zeros(chunks, lanes, dtype=np.int16),
        can_be_empty=zeros(chunks, dtype=np.int32),
    )
    half = Half(states, zeros(room + 2 * lanes))
    course = Course(sweeps=count, age=count, retreats=count, change=real, least=real, benchmark=real)
    return Relaxed(
        guessed=count,
        renewed=count,
        sums=zeros(2, lanes),
        course=course,
        even=half,
        odd=half,
        measured=count,
        figures=zeros(origins, 2),
    )


def _padded(chains: Chain, at_once: int, origins: int) -> Chain:
    """In the shapes that all pools share."""
    by_origin = {
        "load": (origins,),
        "asks": (origins, layout.DIMENSIONS),
        "delay": (origins, layout.DIMENSIONS),
    }
    return Chain._make(
        padded(
            values.astype(np.float64 if values.dtype.kind == "f" else np.int32),
            at_once,
            *by_origin.get(name, (layout.DIMENSIONS,) * (values.ndim - 1)),
        )
        for name, values in chains._asdict().items()
    )
