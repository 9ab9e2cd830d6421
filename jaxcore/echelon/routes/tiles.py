"""The moment methods on a CPU: one walk over all points, for a tile of candidates at a time.

The routes here run the same kernel, and differ in the shape of a tile and in what it reads.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Real

from jaxcore.call import Call
from jaxcore.echelon import report, serving, single
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.routes import lookup
from jaxcore.echelon.routes.schedule import Schedule, ScheduleArrays, Values, arrange, build_schedule
from jaxcore.echelon.routes.visits import Store, Sums, Visitor, Wanted
from jaxcore.echelon.topology import Topology
from jaxcore.running import runtime
from jaxcore.running.buffers import buffer
from jaxcore.running.pieces import CPU, full_tile, run_pieces
from jaxcore.running.runtime import KernelKind, Resident
from jaxcore.running.sizes import bucket, floor_bucket, spans
from jaxcore.running.threads import Worker
from jaxcore.running.tricks.arithmetic import fold, padded_stride, stored
from jaxcore.running.tricks.loops import for_each, over_tiles
from jaxcore.running.tricks.rows import row
from jaxcore.variants import Prepared, by_lane, side_by_side

SINGLY, SMALL_TILE = 4, 64  # the candidates that one call takes on those two routes
_MOST_TILES = 64


class Walk(NamedTuple):
    """All that a call needs besides the numbers and the stock. A piece is some `tiles` of `lanes` candidates."""

    topology: Topology
    names: tuple[str, ...]
    wanted: Wanted
    schedule: Schedule
    lanes: int
    tiles: int
    kind: KernelKind
    one_stock: bool = False  # whether all lanes read one stock, as for a lone candidate in variants
    nbytes: int = 0

    def score(
        self,
        flows: Flows,
        values: Values | Resident,
        tabled: Resident | None,
        variant: Int[np.ndarray, " lanes"] | None,
        stock: Real[np.ndarray, "#lanes items locations"],
        worker: Worker,
    ) -> dict[str, np.ndarray]:
        """The outputs of one piece."""
        topology, schedule, lanes, tiles = self.topology, self.schedule, self.lanes, self.tiles
        size, points = len(stock if variant is None else variant), topology.points
        live = -(-size // lanes)
        shape = (1, 1) if self.one_stock else (tiles, lanes)
        piece = buffer((shape[0] * shape[1], padded_stride(bucket(points, 128))), np.uint16)
        piece[:size, :points] = stock.reshape(-1, points)
        if size % lanes:
            # Spare lanes repeat a candidate, as other stock might be missing from the look-up tables.
            piece[size : live * lanes, :points] = piece[0, :points]
        first = None if variant is None else np.resize(variant[::lanes], tiles).astype(np.int32)
        arrays = schedule.tables, values, tabled, first, np.array(live), piece.reshape(*shape, -1)
        static = {"wanted": self.wanted, "slots": schedule.slots, "lanes": lanes}
        headline, claims, sites = runtime.run(kernel, worker.device, *arrays, kind=self.kind, **static)

        def by_row(table: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
            by_tile = table[:live].reshape(live, -1, lanes)[:, rows]
            return by_tile.swapaxes(0, 1).reshape(-1, live * lanes)[:, :size]

        figures = headline[0, :, :size] if live == 1 else by_row(headline, slice(None))
        found = {name: figures[k] for k, name in enumerate(report.HEADLINE)}
        if claims is not None and report.wants_claims(self.names):
            served = report.Served._make(by_row(x, schedule.claim_row) for x in np.moveaxis(claims, 2, 0))
            if variant is not None:
                flows = flows._replace(
                    demand=by_lane(flows.demand, variant), systems=by_lane(flows.systems, variant)
                )
            found |= report.by_group(topology, flows, served, self.names)
        if sites:
            by_point = {x: by_row(sites[x], schedule.point_row) for x in report.wanted_sites(self.names)}
            found |= report.by_site(topology, by_point)
        return found

    def room_for(self, variants: slice) -> tuple[int, int]:
        """The columns to `arrange`, and to fill. A tile may start at any variant, so the first come again."""
        size = variants.stop - variants.start
        return (self.tiles + 1) * self.lanes, size + self.lanes * bool(size % self.lanes)

    def in_variants(
        self, call: Call[Network], flows: Flows, values: Values
    ) -> Callable[..., dict[str, np.ndarray]]:
        """`score`, as `Prepared` has it."""
        walk = self._replace(one_stock=call.candidates == 1)
        return lambda variant, stock, _, worker: walk.score(flows, values, None, variant, stock, worker)


def score_singly(call: Call[Network]) -> None:
    _score(call, walk_for(call, lanes=1, tiles=SINGLY))


def score_points(call: Call[Network]) -> None:
    """Points fill the lanes that so few candidates leave. The network must have no pools."""
    width, lanes = (64, 1) if call.candidates == 1 else (32, 4)
    _score(call, walk_for(call, lanes=lanes, tiles=1, width=width))


def score_small_tile(call: Call[Network]) -> None:
    """It is no narrower than this, as XLA doesn't vectorise fewer lanes."""
    _score(call, walk_for(call, lanes=SMALL_TILE, tiles=1))


def score_tiles(call: Call[Network]) -> None:
    _score(call, walk_for(call))


def score_with_tables(call: Call[Network]) -> None:
    """In double precision. No outputs by point may be wanted."""
    call = call._replace(single=False)
    walk, values = walk_for(call), call.network.kept(_resident_values, 1, call.reals)
    _score(call, walk, lookup.windows_of(call).tables(walk.topology, walk.wanted, values, call.worker.device))


def score_variants(call: Call[Network]) -> None:
    topology = call.varied.topology
    walk = topology.kept(_plan_walk, call.method.name, tuple(call.out), CPU.lanes, _MOST_TILES, 1, True)

    def prepare(span: slice) -> Prepared:
        flows, valid = single.derive_narrowed(topology, call.varied.numbers(span), call.single)
        return Prepared(
            valid,
            walk.in_variants(call, flows, arrange(topology, walk.schedule, flows, *walk.room_for(span))),
        )

    side_by_side(call, prepare, at_once=walk.lanes * walk.tiles, lanes=walk.lanes * walk.tiles)


def _score(call: Call[Network], walk: Walk, tabled: Resident | None = None) -> None:
    network, count = call.network, call.candidates
    values = network.kept(_resident_values, walk.schedule.width, call.reals)

    def score_piece(span: slice, worker: Worker) -> None:
        call.write(span, walk.score(network.flows, values, tabled, None, call.stock(span), worker))

    # Pieces of about equal size, so that the cores finish together.
    pieces = -(-count // (walk.lanes * walk.tiles))
    run_pieces(score_piece, spans(count, -(-count // (pieces * walk.lanes)) * walk.lanes), call.worker)


def _resident_values(network: Network, width: int, reals: np.dtype) -> Resident:
    schedule = network.topology.kept(build_schedule, width)
    return Resident(arrange(network.topology, schedule, single.in_precision(network.flows, reals)))


def walk_for(call: Call[Network], *, lanes: int = 0, tiles: int = _MOST_TILES, width: int = 1) -> Walk:
    """By default with a full tile."""
    lanes = lanes or full_tile(call.reals)
    return call.network.topology.kept(
        _plan_walk, call.method.name, tuple(call.out), lanes, tiles, width, False
    )


def _plan_walk(
    topology: Topology, method: str, names: tuple[str, ...], lanes: int, tiles: int, width: int, varied: bool
) -> Walk:
    """With so many `lanes` and `tiles`, or fewer where a piece would take too much time or memory.

    They follow from padded sizes only, so that similar networks share a program.
    """
    wanted, schedule = Wanted.of(topology, method, names), topology.kept(build_schedule, width)
    if lanes < CPU.lanes and width == 1 and (wanted.claims or wanted.sites):
        # For so few candidates, further outputs take far less time than compiling a program for each choice.
        wanted = wanted._replace(claims=True, sites=report.wanted_sites(report.all_outputs(topology)))
    tables = schedule.tables.arrays
    points, claims = tables.point.size, tables.fleet.size
    reals = 2 * schedule.slots + len(topology.operating) + serving.working_numbers(topology)
    reals += 2 * len(wanted.sites) * points + 6 * wanted.claims * claims
    reals += (points + tables.source.size) // 2 * varied
    lane_bytes = 2 * points + 8 * bucket(reals)
    work = max(points, claims * topology.is_mixed) * (
        1 if tables.pools is None else 4 + tables.pools.lists.order.shape[1] // 4
    )
    lanes = min(lanes, floor_bucket(4 * CPU.memory / lane_bytes), floor_bucket(128 * CPU.work / work))
    tiles = min(tiles, floor_bucket(min(2 * CPU.work / work, CPU.memory / lane_bytes) / lanes))
    is_brief = lanes < SMALL_TILE or (lanes < CPU.lanes and topology.features)
    kind = KernelKind.SCALAR if lanes * width == 1 else KernelKind.QUICK if is_brief else KernelKind.FULL
    return Walk(topology, names, wanted, schedule, lanes, tiles, kind)


def kernel(
    tables: ScheduleArrays,
    values: Values,
    tabled: lookup.Lookup | None,
    variant: Int[Array, " tiles"] | None,
    count: Int[Array, ""],
    stock: Int[Array, "#tiles #lanes columns"],
    *,
    wanted: Wanted,
    slots: int,
    lanes: int,
) -> tuple[Float[Array, "tiles 4 lanes"], Array | None, dict[str, Array]]:
    """The status and the three figures; and what is `wanted` by claim and by point.

    `variant` is that of each tile's first lane.
    """
    walk = partial(_walk_tile, tables, values, tabled, variant, stock, wanted, slots, lanes)
    return over_tiles(walk, count, jnp.arange(len(stock if variant is None else variant), dtype=jnp.int32))


def _walk_tile(
    tables: ScheduleArrays,
    values: Values,
    tabled: lookup.Lookup | None,
    variant: Int[Array, " tiles"] | None,
    stock: Int[Array, "#tiles #lanes columns"],
    wanted: Wanted,
    slots: int,
    lanes: int,
    tile: Int[Array, ""],
) -> tuple[Float[Array, "4 lanes"], Array | None, dict[str, Array]]:
    width, reals = tables.point.shape[1], values.reals

    def stock_at(block: Int[Array, ""]) -> Float[Array, "width lanes"]:
        columns = _columns(stock, tile, row(tables.point, block))
        return jnp.broadcast_to(stored(columns.astype(reals)), (width, lanes))

    visitor = Visitor(wanted, tables, values, 0 if variant is None else row(variant, tile), stock_at)
    zero = jnp.zeros((width, lanes))
    start = Store(
        waits=visitor.room_for_waits(slots * width, lanes),
        sites={name: jnp.zeros((*tables.point.shape, lanes), reals) for name in wanted.sites},
        claims=jnp.zeros((len(tables.fleet), 3, width, lanes)) if wanted.claims else None,
        sums=Sums(zero, zero, jnp.ones((values.in_service.shape[1], lanes))),
        members=visitor.room_for_pools(lanes),
    )
    if tabled is None:
        end = for_each(0, tables.blocks, lambda block, x: visitor.visit(block, block, x), start)
    else:
        state = start, jnp.zeros((slots, lanes), jnp.int32)
        end, _ = for_each(0, tables.blocks, partial(lookup.visit, tabled, visitor), state)
    in_service, systems, demand = visitor.read((values.in_service, values.systems, values.demand), 0, lanes)
    assert end.sums is not None
    sums = report.ClaimTotals(in_service * end.sums.up, end.sums.filled, end.sums.backorders)
    found = report.headline(jax.tree.map(partial(fold, jnp.add), sums), systems[0], demand[0])
    return jnp.stack([found[name] for name in report.HEADLINE]), end.claims, end.sites


def _columns(
    stock: Int[Array, "#tiles #lanes columns"], tile: Int[Array, ""], point: Int[Array, " width"]
) -> Int[Array, " width #lanes"]:
    """The stock at some points. Reading it where it lies saves transposing the whole batch."""
    if len(point) > 1:
        return stock.at[tile, :, point].get(mode="promise_in_bounds")
    start = jnp.minimum(tile, len(stock) - 1), jnp.int32(0), point[0]
    column = lax.dynamic_slice(stock, start, (1, stock.shape[1], 1), allow_negative_indices=False)
    return column[:, :, 0]
