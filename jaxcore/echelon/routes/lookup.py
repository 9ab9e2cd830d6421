"""Tables for the points that depend on few stocks, which a large batch reads in the place of the formulas.

Such a point has no source, or just one, of which the same is true: a part with no children, at a depot and
below. If a batch holds few values at each point along that path, it holds few combinations of them. Each is
worked out once, in one lane of a tile, and a candidate only finds the number of its lane.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxcore.arrays import Tensor
from jaxcore.call import Call
from jaxcore.echelon.formulas import Wait
from jaxcore.echelon.network import Network
from jaxcore.echelon.report import Served
from jaxcore.echelon.routes.schedule import ScheduleArrays, Values, build_schedule
from jaxcore.echelon.routes.visits import Index, Store, Visitor, Wanted
from jaxcore.echelon.topology import Topology
from jaxcore.running import runtime
from jaxcore.running.runtime import KernelKind, Resident
from jaxcore.running.sizes import fine_bucket
from jaxcore.running.tricks.arithmetic import peak, stored
from jaxcore.running.tricks.loops import for_each, once_if
from jaxcore.running.tricks.rows import row, set_row

COMBINATIONS = 64
_SAMPLE = 64  # candidates that tell which values the batch holds
MOST_POINTS = 2**15  # that have a table


class StockWindow(NamedTuple):
    """The stocks that a point's table holds. Its lane is that of its source + `stride` × (stock − `low`)."""

    low: Tensor
    length: Tensor  # 0 for a point with no table
    stride: Tensor
    line: Tensor  # of the table


class Lookup(NamedTuple):
    windows: Int[Array, "blocks fields"]
    waits: Float[Array, "lines waits combinations"]
    served: Float[Array, "claims 3 combinations"]


class Paths(NamedTuple):
    source: Int[np.ndarray, " points"]  # one past the last point, for a point with no source
    single: Bool[np.ndarray, " points"]  # whether it has no other source, and is not lent

    @property
    def nbytes(self) -> int:
        return self.source.nbytes + self.single.nbytes


class Windows:
    """The stocks that the first candidates of a batch hold, and the tables for them."""

    def __init__(self, network: Network, bounds: Int[np.ndarray, "2 points"]) -> None:
        topology, self.bounds = network.topology, bounds
        (source, single), (low, high) = topology.kept(_find_paths), bounds.astype(np.int64)
        length, combinations = high - low + 1, np.ones(topology.points + 1, np.int64)
        for points, *_ in topology.waiting:
            product = np.minimum(combinations[source[points]] * length[points], COMBINATIONS + 1)
            combinations[points] = np.where(single[points], product, COMBINATIONS + 1)
        fits = combinations[:-1] <= COMBINATIONS
        self.points = int(np.count_nonzero(fits))  # that have a table
        self._window = StockWindow(low, length * fits, combinations[source], np.cumsum(fits) - 1)
        self._tables: dict[Wanted, Resident] = {}

    @property
    def nbytes(self) -> int:
        return 5 * self._window.low.nbytes + sum(x.nbytes for x in list(self._tables.values()))

    def tables(self, topology: Topology, wanted: Wanted, values: Resident, device: object) -> Resident:
        """A `Lookup`."""
        wanted, schedule = wanted._replace(claims=True), topology.kept(build_schedule, 1)
        if wanted not in self._tables:
            windows = np.zeros((len(schedule.tables.arrays.point), len(StockWindow._fields)), np.int32)
            windows[schedule.point_row] = np.column_stack(self._window)
            lines = min(fine_bucket(topology.points, 16), MOST_POINTS)
            arrays, static = (schedule.tables, values, windows), {"slots": schedule.slots, "lines": lines}
            found = runtime.run(table_kernel, device, *arrays, kind=KernelKind.QUICK, wanted=wanted, **static)
            self._tables[wanted] = Resident(Lookup._make([windows, *found]))
        return self._tables[wanted]


class _Latest:
    """A network's latest `Windows`, which serve until a batch holds other values."""

    def __init__(self, _: Network) -> None:
        self.windows: Windows | None = None

    @property
    def nbytes(self) -> int:
        return 0 if self.windows is None else self.windows.nbytes


def windows_of(call: Call[Network]) -> Windows:
    sample = call.stock(slice(0, _SAMPLE)).reshape(-1, call.network.points)
    bounds, latest = np.stack([sample.min(axis=0), sample.max(axis=0)]), call.network.kept(_Latest)
    if (windows := latest.windows) is None or not np.array_equal(bounds, windows.bounds):
        windows = latest.windows = Windows(call.network, bounds)
    return windows


def _find_paths(topology: Topology) -> Paths:
    source, target = np.full(topology.points, topology.points), topology.edges.target
    source[target] = topology.edges.source
    return Paths(source, (np.bincount(target, minlength=topology.points) <= 1) & ~topology.lent.ravel())


def table_kernel(
    tables: ScheduleArrays,
    values: Values,
    windows: Int[Array, "blocks fields"],
    *,
    wanted: Wanted,
    slots: int,
    lines: int,
) -> tuple[Float[Array, "lines waits combinations"], Float[Array, "claims 3 combinations"]]:
    def stock(block: Index) -> Float[Array, "1 combinations"]:
        """low + (lane // stride) % length. In floats, as a CPU has no vector division of whole numbers."""
        window, lane = StockWindow._make(row(windows, block)), jnp.arange(COMBINATIONS, dtype=float)
        turns = jnp.floor((lane + 0.5) * (1.0 / window.stride))
        return stored(window.low + turns - window.length * jnp.floor((turns + 0.5) * (1.0 / window.length)))[
            None
        ]

    visitor = Visitor(wanted, tables._replace(pools=None), values, 0, stock)

    def visit(block: Index, state: tuple[Store, Array]) -> tuple[Store, Array]:
        window = StockWindow._make(row(windows, block))

        def fill(state: tuple[Store, Array]) -> tuple[Store, Array]:
            store = visitor.visit(block, block, state[0])
            return store, set_row(state[1], window.line, row(store.waits, visitor.control(block).slot))

        return once_if(window.length > 0, fill, state)

    claims = jnp.zeros((len(tables.fleet), 3, 1, COMBINATIONS))
    start = Store(visitor.room_for_waits(slots, COMBINATIONS), {}, claims, None)
    store, waits = for_each(0, tables.blocks, visit, (start, visitor.room_for_waits(lines, COMBINATIONS)))
    assert store.claims is not None
    return waits, store.claims[:, :, 0]


def visit(
    lookup: Lookup, visitor: Visitor, block: Index, state: tuple[Store, Int[Array, "slots lanes"]]
) -> tuple[Store, Int[Array, "slots lanes"]]:
    """Visits a block by its table if all the tile's candidates are in it, and else by the formulas.

    The state is the `Store`, and in each slot the candidates' lanes in its point's table. The next point of
    the path works out its own lanes from those.
    """
    window, control, stock = (
        StockWindow._make(row(lookup.windows, block)),
        visitor.control(block),
        visitor.stock(block),
    )
    store, lanes = state

    def find(state: tuple[Array, Array]) -> tuple[Array, Array]:
        source = row(state[1], row(visitor.tables.source, control.first_step)[0])
        step = stock[0].astype(jnp.int32) - window.low
        lane = jnp.where(control.last_step > control.first_step, source, 0) + window.stride * step
        lanes = set_row(
            state[1], control.slot, jnp.where((step >= 0) & (step < window.length), lane, COMBINATIONS)
        )
        return peak(row(lanes, control.slot)) < COMBINATIONS, lanes

    found, lanes = once_if(window.length > 0, find, (jnp.array(False), lanes))

    def read(table: Float[Array, "lines fields combinations"], line: Index) -> list[Float[Array, "1 lanes"]]:
        # With a mask, the compiler sees that no index is out of bounds, and checks none.
        lane = row(lanes, control.slot) & (COMBINATIONS - 1)
        own = stored(row(table, line))
        return [x.at[lane].get(mode="promise_in_bounds", wrap_negative_indices=False)[None] for x in own]

    def take(store: Store) -> Store:
        wait = Wait(*read(lookup.waits, window.line))
        return visitor.put(block, block, wait, lambda x: (Served._make(read(lookup.served, x)), None), store)

    store = once_if(found, take, store)
    own = visitor._replace(stock=lambda line: stock) if visitor.tables.pools is None else visitor
    return once_if(~found, lambda x: own.visit(block, block, x), store), lanes
