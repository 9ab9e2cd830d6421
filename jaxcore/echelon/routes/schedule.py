"""The order in which a CPU's kernel visits the points, as tables that it reads while it runs."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcore.arrays import Tensor
from jaxcore.echelon import formulas, lending, serving
from jaxcore.echelon.claims import Claim, blank_claim
from jaxcore.echelon.formulas import Edge, Point
from jaxcore.echelon.lending import Pools
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.order import depth_first, reuse_slots
from jaxcore.echelon.serving import Constants
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.running.buffers import buffer
from jaxcore.running.runtime import Resident
from jaxcore.running.sizes import bucket, fine_bucket, padded


class Control(NamedTuple):
    """What to do at a block."""

    first_step: Tensor
    last_step: Tensor
    slot: Tensor  # where its backorders are kept
    first_claim: Tensor  # a block has as many blocks of claims as any of its points has claims
    last_claim: Tensor
    # 1 for points on their own. A pool's first block has the count of its members, and its other blocks have 0.
    members: Tensor
    pool: Tensor


class ScheduleArrays(NamedTuple):
    """The network as a kernel reads it.

    A block is `width` points that don't wait for each other. A step adds one source to each of them.

    Every axis but `width` is padded, so that similar networks share a program.
    """

    blocks: Int[Array, ""]
    control: Int[Array, "blocks fields"]
    point: Int[Array, "blocks width"]
    source: Int[Array, "steps width"]  # a row of the slots
    fleet: Int[Array, "claim_blocks width"]
    pools: Pools | None
    constants: Constants


class Mix(NamedTuple):
    """Each block's rate, as a sum of parts of the claims' demands. A block is one point."""

    first: Int[Array, " ends"]  # of its parts
    claim: Int[Array, " parts"]
    weight: Float[Array, " parts"]


class Values(NamedTuple):
    """The flows, by block, step or block of claims, then by place in it, and then by variant if they vary."""

    points: Point
    edges: Edge
    claims: Claim
    in_service: Float[Array, "1 fleets #variants"]  # the mean number of systems out of maintenance
    systems: Float[Array, "1 1 #variants"]  # in all
    demand: Float[Array, "1 1 #variants"]  # in all
    mix: Mix | None = None  # if given, it stands for the rates of `points`

    @property
    def reals(self) -> np.dtype:
        """The type in which the points are scored."""
        return self.points.rate.dtype


class Schedule(NamedTuple):
    tables: Resident
    width: int
    slots: int
    point_row: Int[np.ndarray, " points"]  # block × width + place
    edge_row: Int[np.ndarray, " edges"]
    claim_row: Int[np.ndarray, " claims"]

    @property
    def nbytes(self) -> int:
        return self.tables.nbytes + self.point_row.nbytes + self.edge_row.nbytes + self.claim_row.nbytes


def build_schedule(topology: Topology, width: int, keep_all: bool = False) -> Schedule:
    """Pools need a `width` of 1. With `keep_all` no slot is used twice, so all backorders outlast the walk."""
    source, target, claimed = topology.edges.source, topology.edges.target, topology.claims.point
    degree = np.bincount(target, minlength=topology.points)
    point_row = depth_first(topology) if width == 1 else _by_level(topology, degree, width)
    block, place = np.divmod(point_row, width)
    blocks = int(block.max()) + 1
    room = bucket(blocks, 128)

    def by_block(values: np.ndarray) -> Int[np.ndarray, " blocks"]:
        result = np.zeros(room, np.int64)
        np.maximum.at(result, block, values)
        return result

    steps = by_block(degree)
    last_step = np.cumsum(steps)
    step = (last_step - steps)[block[target]] + np.arange(len(target)) - (np.cumsum(degree) - degree)[target]
    last_use = np.arange(blocks)
    np.maximum.at(last_use, block[source], block[target])
    slot = padded(np.arange(blocks) if keep_all else reuse_slots(last_use), room)
    claims = by_block(np.bincount(claimed, minlength=topology.points))
    last_claim = np.cumsum(claims)
    edge_row = step * width + place[target]
    claim_row = ((last_claim - claims)[block[claimed]] + topology.claims.rank) * width + place[claimed]

    def table(length: int, rows: np.ndarray, values: np.ndarray) -> Int[np.ndarray, "length width"]:
        result = np.zeros(length * width, np.int32)
        result[rows] = values
        return result.reshape(length, width)

    members = by_block(np.bincount(topology.head, minlength=topology.points))
    pool = by_block(np.tile(topology.pool, topology.items))
    control = Control(last_step - steps, last_step, slot, last_claim - claims, last_claim, members, pool)
    tables = (
        np.array(blocks, np.int32),
        np.stack(control, axis=1).astype(np.int32),
        table(room, point_row, np.arange(topology.points)),
        table(bucket(last_step[-1], room), edge_row, slot[block[source]] * width + place[source]),
        table(bucket(last_claim[-1], 32), claim_row, topology.claims.by_fleet.group),
        lending.pools(topology) if Feature.POOLS in topology.features else None,
        serving.constants(topology),
    )
    slots = fine_bucket(blocks, 512) if keep_all else bucket(slot.max() + 1, 64)
    return Schedule(Resident(ScheduleArrays._make(tables)), width, slots, point_row, edge_row, claim_row)


def arrange(topology: Topology, schedule: Schedule, flows: Flows, room: int = 1, filled: int = 1) -> Values:
    """The flows in the schedule's order. An array that varies gets `room` columns.

    The variants are repeated in turn, until the first `filled` of those columns hold one.
    """
    tables, (points, edges, claims) = schedule.tables.arrays, formulas.inputs(topology, flows)

    def put(values: Any, rows: np.ndarray, shape: tuple[int, ...], blank: Any = 0) -> Any:
        def one(values: np.ndarray, blank: float) -> np.ndarray:
            variants, used = values.shape[1], rows.max(initial=0) + 1
            table = buffer((shape[0] * shape[1], room if variants > 1 else 1), values.dtype)
            if shape[1] > 1 or variants == 1:
                table[:] = blank
            table[rows, :variants] = values
            while 1 < variants < filled:
                more = min(variants, filled - variants)
                table[:used, variants : variants + more] = table[:used, :more]
                variants += more
            return table.reshape(*shape, -1)

        return jax.tree.map(one, values, jax.tree.broadcast(blank, values))

    fleets = len(flows.systems)
    return Values(
        points=put(points, schedule.point_row, tables.point.shape),
        edges=put(edges, schedule.edge_row, tables.source.shape),
        claims=put(claims, schedule.claim_row, tables.fleet.shape, blank_claim(claims)),
        in_service=put(flows.systems * topology.uptime, np.arange(fleets), (1, bucket(fleets, 8))),
        systems=put(flows.systems.sum(axis=0, keepdims=True), np.zeros(1, int), (1, 1)),
        demand=put(flows.demand.sum(axis=0, keepdims=True), np.zeros(1, int), (1, 1)),
    )


def _by_level(
    topology: Topology, degree: Int[np.ndarray, " points"], width: int
) -> Int[np.ndarray, " points"]:
    """Each level fills whole blocks, in which the points have about as many sources."""
    order = np.lexsort((degree, topology.level))
    padding = -np.bincount(topology.level) % width
    rows = np.empty(topology.points, np.int64)
    rows[order] = np.arange(topology.points) + (np.cumsum(padding) - padding)[topology.level[order]]
    return rows
