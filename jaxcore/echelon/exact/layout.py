"""The order of the nodes, and where each keeps its backorders' distribution, as tables for the kernel."""

from __future__ import annotations

import operator
import threading
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache
from jaxtyping import Array, Float, Int

from jaxcore.echelon.exact import distributions
from jaxcore.echelon.exact.graph import Graph, build_graph
from jaxcore.echelon.network import Network
from jaxcore.echelon.order import reuse_slots
from jaxcore.running.pieces import CPU
from jaxcore.running.runtime import Resident
from jaxcore.running.sizes import bucket, floor_bucket, padded
from jaxcore.running.threads import Checkpoint

# A distribution is stored and worked on in blocks of this many counts.
BLOCK = 8
# The most entries of all own parts together, and of all that one candidate keeps at a time.
MAX_ENTRIES = 2**26
_BLOCK_BYTES = 8 * BLOCK


class NodeStep(NamedTuple):
    """A node, by its place in the order. Lengths and offsets count blocks. The table has a further first axis."""

    first_edge: Int[Array, "*steps"]
    edges: Int[Array, "*steps"]
    own_offset: Int[Array, "*steps"]
    own_length: Int[Array, "*steps"]
    length: Int[Array, "*steps"]  # the most that its pipeline can need
    home: Int[Array, "*steps"]  # the offset of its backorders in the store
    is_source: Int[Array, "*steps"]
    is_transfer: Int[Array, "*steps"]
    claim_share: Float[Array, "*steps"]
    working_offset: Int[Array, "*steps"]  # in `own`, of a claim's chances that a system works
    working_length: Int[Array, "*steps"]


class StepTables(NamedTuple):
    steps: NodeStep
    own: Float[Array, "blocks block"]
    source: Int[Array, " edges"]  # the source's home
    share: Float[Array, " edges"]


class Room(NamedTuple):
    """The sizes, in blocks, that depend on a scenario's numbers. A program is compiled for them."""

    own: int  # all own parts together
    longest: int  # one distribution
    store: int  # all homes together


class NodeLayout(NamedTuple):
    tables: Resident
    graph: Graph
    node: Int[np.ndarray, " steps"]
    room: Room
    lanes: int  # the most that a tile may have
    longest: int  # the counts of the longest distribution

    @property
    def nbytes(self) -> int:
        return self.tables.nbytes + 64 * self.graph.nodes + 24 * len(self.graph.edges.share)


# The room that each topology was last given.
_rooms: LRUCache[object, Room] = LRUCache(1024)
_rooms_lock = threading.Lock()


def build_layout(network: Network, checkpoint: Checkpoint) -> NodeLayout | None:
    """None if some distribution would be too long, or all of them too many."""
    graph = build_graph(network)
    checkpoint()
    lengths, nodes, step = distributions.lengths(network, graph, checkpoint), graph.nodes, graph.step
    longest = int(lengths.whole.max())
    # An order quantity adds to a distribution's length, but costs little where the stock covers most of it.
    most = distributions.MAX_LENGTH + 2 * (graph.order_quantity.max() - 1)
    if (
        longest > most
        or lengths.shop.max(initial=0) > distributions.MAX_LENGTH
        or lengths.own.sum() > MAX_ENTRIES
    ):
        return None
    own, whole = -(-lengths.own // BLOCK), -(-lengths.whole // BLOCK)
    node = np.argsort(step)
    checkpoint()
    source, target, share = (column[graph.edges.share > 0] for column in graph.edges)
    # Small parts first, while the sum is still short.
    order = np.lexsort((whole[source] * share, step[target]))
    source, target, share = step[source[order]], step[target[order]], share[order]

    checkpoint()
    degree, last_use = np.bincount(target, minlength=nodes), np.arange(nodes)
    np.maximum.at(last_use, source, target)
    is_source = last_use > np.arange(nodes)
    home, store = _homes(whole[node] * is_source, last_use)
    if store * BLOCK > MAX_ENTRIES:
        return None
    chances = distributions.own_chances(network, graph, own * BLOCK, lengths.shop, checkpoint)
    working, tables_of_claims = np.zeros(nodes, np.int64), []
    for k, table in enumerate(graph.working, network.points):
        working[k] = min(whole[k], -(-len(table) // BLOCK))
        tables_of_claims.append(np.pad(table, (0, BLOCK))[: working[k] * BLOCK])
    chances = np.concatenate([chances, *tables_of_claims]).reshape(-1, BLOCK)

    need = Room(len(chances), int(whole.max()), store)
    lane_bytes = max(32 * nodes, _BLOCK_BYTES * (need.store + need.longest))
    lanes = floor_bucket(min(CPU.memory / lane_bytes, CPU.lanes // 4))
    room = _room(network, need, lanes)

    def by_step(values: np.ndarray, dtype: type = np.int32) -> Any:
        return padded(values, bucket(nodes, 128), dtype=dtype)

    steps = NodeStep(
        first_edge=by_step(np.cumsum(degree) - degree),
        edges=by_step(degree),
        own_offset=by_step((np.cumsum(own) - own)[node]),
        own_length=by_step(own[node]),
        length=by_step(whole[node]),
        home=by_step(home),
        is_source=by_step(is_source),
        is_transfer=by_step(node >= nodes - len(graph.waiting)),
        claim_share=by_step(graph.claim_share[node], np.float64),
        working_offset=by_step((own.sum() + np.cumsum(working) - working)[node]),
        working_length=by_step(working[node]),
    )
    edges = bucket(len(graph.edges.share), 512)
    by_edge = padded(home[source], edges, dtype=np.int32), padded(share, edges)
    tables = StepTables._make([steps, padded(chances, room.own), *by_edge])
    return NodeLayout(Resident(tables), graph, node, room, lanes, longest)


def _room(network: Network, need: Room, lanes: int) -> Room:
    """More room than is needed. A network keeps it while it suffices, so other numbers need no other program.

    Spare room changes no result. A queue gets more of it, as it grows much faster than its load.
    """
    queues = any(servers.any() for _, servers in network.shops.stations)
    growth, spare = 8 if queues else 2, 2 * CPU.memory // _BLOCK_BYTES

    def roomy(blocks: int, least: int, most: int) -> int:
        """Grows by factors of 8, so that few programs serve all scenarios. Past `most`, nothing is to spare."""
        while least < growth * blocks:
            least *= 8
        return max(bucket(blocks), min(least, most))

    longest = roomy(need.longest, 64, distributions.MAX_LENGTH // BLOCK)
    ample = Room(roomy(need.own, 2**14, spare), longest, roomy(need.store, 512, spare // lanes))
    key = network.points, hash(network.edges.source.tobytes()), hash(network.edges.target.tobytes()), lanes
    with _rooms_lock:
        room = _rooms.get(key, ample)
        if any(map(operator.gt, need, room)):
            room = Room._make(map(max, ample, room))
        _rooms[key] = room
    return room


def _homes(length: Int[np.ndarray, " steps"], last_use: Int[np.ndarray, " steps"]) -> tuple[np.ndarray, int]:
    """Each step's offset in the store, and the store's size. Only steps of about one length share a home."""
    home, store = np.zeros(len(length), np.int64), 0
    size = (1 << np.frexp(length - 1)[1].astype(np.int64)) * (length > 0)
    for each in np.unique(size[size > 0]).tolist():
        steps = np.flatnonzero(size == each)
        slots = reuse_slots(np.searchsorted(steps, last_use[steps], "right") - 1)
        home[steps], store = store + each * slots, store + each * (int(slots.max()) + 1)
    return home, store
