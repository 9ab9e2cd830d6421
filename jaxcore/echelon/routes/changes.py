"""The route "changes": only the points that a change can reach are visited again.

A visit starts afresh from its sources, and adds no differences. So a base that is reached from a recent one
has the same bits as one that is worked out from nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcore.call import Call
from jaxcore.echelon import formulas
from jaxcore.echelon.network import Network
from jaxcore.echelon.report import wanted_sites
from jaxcore.echelon.routes import differences
from jaxcore.echelon.routes.bases import Base, Bases
from jaxcore.echelon.routes.differences import PointOutputs
from jaxcore.echelon.routes.reach import Reach, find_reach, in_order
from jaxcore.echelon.routes.schedule import Control, ScheduleArrays, Values, arrange, build_schedule
from jaxcore.echelon.routes.visits import Store, Visitor, Wanted
from jaxcore.probes import ANSWERS, Answers, Probes
from jaxcore.running import runtime
from jaxcore.running.buffers import buffer
from jaxcore.running.pieces import run_pieces
from jaxcore.running.runtime import KernelKind, Resident
from jaxcore.running.sizes import bucket
from jaxcore.running.sparse import SparseBatch
from jaxcore.running.threads import Worker
from jaxcore.running.tricks.loops import for_each
from jaxcore.running.tricks.rows import row, set_row

_LINES = 2**13  # visits in one call of the kernel, unless one candidate needs more
_FEW_LINES = 2**9  # up to so many stale blocks of a base are visited in the same call as its neighbours
_SPARE_LINES = 2  # the row of the runs' ends also holds the end of the base's run, and the count of runs
_OUTPUTS_AT_ONCE = 2**21
_NO_RUNS = np.zeros((3, 0), int)


def score(call: Call[Network]) -> None:
    """The topology must have a `Reach`."""
    topology = call.network.topology
    most = max(1, _OUTPUTS_AT_ONCE // differences.width(topology, call.out))
    _visit_changes(call, most, partial(differences.write, call))


def probe(call: Call[Network], probes: Probes) -> Answers:
    """The topology must have a `Reach`. A probe of a point that its candidate's changes don't reach is the base's."""
    topology, found = call.network.topology, np.empty((len(ANSWERS), len(probes.demand)))
    block = topology.kept(build_schedule, 1, True).point_row
    claims, ranks = topology.claims, topology.claims_at.shape[1]

    def write(
        candidates: slice, base: PointOutputs, candidate: np.ndarray, point: np.ndarray, new: PointOutputs
    ) -> None:
        span, own = probes.within(candidates)
        claim = topology.claim_in[own.demand]
        answers = base.served[:, claim]
        if len(point):
            visited, wanted = (
                candidate * len(block) + block[point],
                own.candidate * len(block) + block[claims.point[claim]],
            )
            line = np.minimum(visited.searchsorted(wanted), len(visited) - 1)
            answers = np.where(
                visited[line] == wanted, new.served[:, line * ranks + claims.rank[claim]], answers
            )
        found[:, span] = answers + 0 * answers.sum(axis=0)  # one NaN spoils all three

    _visit_changes(call, call.candidates, write)
    return found


def _visit_changes(call: Call[Network], most: int, write: Callable[..., None]) -> None:
    """`write` gets up to `most` candidates at a time, as a slice and what `Revisitor.neighbours` gives for them."""
    network, batch = call.network, call.changes
    revisitor = network.kept(Revisitor, call.method.name, wanted_sites(call.out))
    base = revisitor.approach(batch.base.ravel(), call)

    def score_piece(piece: tuple[slice, SparseBatch], worker: Worker) -> None:
        span, part = piece
        write(span, *revisitor.neighbours(base, part, worker))

    pieces = [(slice(0, batch.count), batch)]
    if batch.count > most or revisitor.reach.total(batch.point) > _LINES - _FEW_LINES - _SPARE_LINES:
        base = revisitor.settle(base, call)
        pieces = list(batch.pieces(_LINES - _SPARE_LINES, most, revisitor.reach.count[batch.point]))
    run_pieces(score_piece, pieces, call.worker)


class Revisitor:
    """Visits lists of blocks for one network, and keeps the states of its recent bases."""

    def __init__(self, network: Network, method: str, sites: tuple[str, ...]) -> None:
        topology, wanted = network.topology, Wanted.of(network.topology, method, sites)._replace(claims=True)
        self.reach: Reach = topology.kept(find_reach)  # type: ignore[assignment]
        self._schedule, self._wanted = topology.kept(build_schedule, 1, True), wanted
        self._values = Resident(arrange(topology, self._schedule, network.flows))
        self._point = np.argsort(self._schedule.point_row)  # of each block
        self._members = Control._make(self._schedule.tables.arrays.control.T).members
        self._claims = topology.claims_at
        self._waits = self._schedule.slots, formulas.wait_fields(self._values.arrays.edges), 1
        by_point = 24 * self._claims.size + (2 + 8 * len(sites)) * topology.points
        self._bases = Bases(topology.points, 8 * math.prod(self._waits) + by_point)

    @property
    def nbytes(self) -> int:
        return self._values.nbytes + self._point.nbytes + self._bases.nbytes

    def approach(self, stock: Int[np.ndarray, " points"], call: Call[Network]) -> Base:
        """The state of this allocation, from the nearest recent one. A few of its blocks may be stale."""
        if (found := self._bases.nearest(stock)) is None:
            blank = differences.blank(call.network.topology, self._wanted.sites)
            return self.settle(Base(stock, np.zeros(self._waits), blank, np.arange(len(stock))), call)
        near, moved = found
        if not len(moved):
            return near
        stale = in_order(self.reach.of(moved)) if len(moved) > 1 else self.reach.of(moved)
        base = Base(stock, near.waits, near.figures.copy(), stale)
        # A search leaves its old base behind, so a near one takes its place. The way back is as short.
        return base._replace(place=near.place) if len(stale) <= _FEW_LINES else self.settle(base, call)

    def settle(self, base: Base, call: Call[Network]) -> Base:
        """Visit all that is stale. A call takes about half of `_LINES`, which leaves room to finish a pool."""
        starts = np.flatnonzero(self._members[base.stale])
        cuts = starts[np.searchsorted(starts, np.arange(0, starts.max(initial=-1) + 1, _LINES // 2))]
        for start, stop in pairwise([*cuts.tolist(), len(base.stale)]):
            call.worker.checkpoint()
            part, _ = self._visit(call.worker.device, base._replace(stale=base.stale[start:stop]), *_NO_RUNS)
            base = base._replace(waits=part.waits)
        if len(cuts):
            self._bases.remember(base := base._replace(stale=base.stale[:0]))
        return base

    def neighbours(
        self, base: Base, batch: SparseBatch, worker: Worker
    ) -> tuple[PointOutputs, Int[np.ndarray, " n"], Int[np.ndarray, " n"], PointOutputs]:
        """The base's figures; and the candidate, point and new figures of everything that the changes reach."""
        candidate, blocks, changed, ends = self.reach.runs(batch, self._schedule.point_row)
        point = self._point[blocks]
        stock = base.stock[point].astype(np.int64)
        stock[changed] += batch.delta
        settled, found = self._visit(worker.device, base, blocks, stock, ends)
        if len(base.stale):
            self._bases.remember(settled)
        return base.figures, candidate, point, found

    def _visit(
        self, device: object, base: Base, blocks: np.ndarray, stock: np.ndarray, ends: np.ndarray
    ) -> tuple[Base, PointOutputs]:
        """One call of the kernel. It brings the base's stale blocks up to date, and then visits the `blocks`.

        Those come in runs, one for each candidate, and have this `stock`. Returns the base and what they give.
        """
        first, point = len(base.stale), self._point[base.stale]
        last = first + len(blocks)
        room = last + _SPARE_LINES
        lines = buffer((3, _FEW_LINES if room <= _FEW_LINES else bucket(room, _LINES)), np.int32)
        lines[0, :first], lines[0, first:last] = base.stale, blocks
        lines[1, :first], lines[1, first:last] = base.stock[point], stock
        lines[2, 0], lines[2, 1 : len(ends) + 1], lines[2, -1] = first, first + ends, len(ends) + 1
        arrays = self._schedule.tables, self._values, base.waits, lines
        ranks = self._claims.shape[1]
        waits, claims, sites = runtime.run(
            kernel, device, *arrays, kind=KernelKind.SCALAR, wanted=self._wanted, ranks=ranks
        )

        def figures(start: int, stop: int) -> PointOutputs:
            served = claims[start * ranks : stop * ranks, :, 0, 0].T
            return PointOutputs(served, {name: x[start:stop, 0, 0] for name, x in sites.items()})

        if first:
            base.figures.put(point, self._claims[point].ravel(), figures(0, first))
        return Base(base.stock, waits, base.figures, base.stale[:0], base.place), figures(first, last)


def kernel(
    tables: ScheduleArrays,
    values: Values,
    waits: Float[Array, "slots waits 1"],
    lines: Int[Array, "3 lines"],
    *,
    wanted: Wanted,
    ranks: int,
) -> tuple[Float[Array, "slots waits 1"], Array | None, dict[str, Array]]:
    """Visit runs of lines, each line a block and its stock. `waits` are put back after each run but the first.

    The rows of `lines` are the blocks, their stock, and where each run ends. Its last entry counts the runs.
    Each line has room for `ranks` claims.
    """
    block, stock, ends = lines
    visitor = Visitor(
        wanted, tables, values, 0, lambda k: row(stock, k).astype(float).reshape(1, 1), claims_a_line=ranks
    )

    def copy(first: Array, last: Array, source: Array, target: Array) -> Array:
        return for_each(
            first, last, lambda k, x: set_row(x, row(block, k), row(source, row(block, k))), target
        )

    def run(number: Array, state: tuple[Array, Array, Store]) -> tuple[Array, Array, Store]:
        (first, base, store), last = state, row(ends, number)
        store = for_each(first, last, lambda k, x: visitor.visit(row(block, k), k, x), store)
        base = copy(first, jnp.where(number == 0, last, first), store.waits, base)
        return last, base, store._replace(waits=copy(first, last, base, store.waits))

    sites = {name: jnp.zeros((len(block), 1, 1)) for name in wanted.sites}
    store = Store(waits, sites, jnp.zeros((len(block) * ranks, 3, 1, 1)), None, visitor.room_for_pools(1))
    _, base, end = for_each(0, ends[-1], run, (jnp.int32(0), waits, store))
    return base, end.claims, end.sites
