"""The wide routes: what goes to the device for `levels`, and in which pieces."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxcore.call import Call, Stock
from jaxcore.echelon import report, single
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.routes import levels
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Method
from jaxcore.running import runtime, wide_pieces
from jaxcore.running.runtime import KernelKind, Resident
from jaxcore.running.sizes import floor_bucket, padded
from jaxcore.running.threads import Worker
from jaxcore.variants import Prepared, by_lane, side_by_side

# The host derives the flows of variants, and holds this many numbers of one kind for them.
_VARIANT_NUMBERS = 2**23
_FEW_POINTS = 2**15  # in all the lanes of a piece


def score(call: Call[Network]) -> None:
    def score_piece(span: slice, room: int, worker: Worker) -> None:
        flows = call.network.kept(_resident_flows, call.reals)
        call.write(span, _run(call, flows, call.stock(span), room, worker))

    wide_pieces.run(score_piece, call.candidates, levels.lane_bytes(call.network.topology), call.worker)


def score_variants(call: Call[Network]) -> None:
    topology = call.varied.topology

    def prepare(span: slice) -> Prepared:
        flows, valid = single.derive_narrowed(topology, call.varied.numbers(span), call.single)

        def score_lanes(
            variant: np.ndarray, stock: Stock, room: int, worker: Worker
        ) -> dict[str, np.ndarray]:
            own = jax.tree.map(lambda x: by_lane(x, padded(variant, room)), flows)
            return _run(call, own, np.broadcast_to(stock, (len(variant), *stock.shape[1:])), room, worker)

        return Prepared(valid, score_lanes)

    at_once = floor_bucket(_VARIANT_NUMBERS / (topology.points + len(topology.edges.source)))
    lane_bytes = 2 * levels.lane_bytes(topology)
    needed = wide_pieces.room(call.out["status"].size, lane_bytes)
    lanes = min(at_once, needed, wide_pieces.capacity(lane_bytes, call.worker.device))
    side_by_side(call, prepare, at_once=at_once, lanes=lanes, halves=True)


def kernel(
    flows: Flows,
    stock: Int[Array, "lanes items locations"],
    *,
    method: Method,
    topology: Topology,
    names: tuple[str, ...],
) -> dict[str, Array]:
    found = levels.outputs(
        method, topology, flows, jnp.moveaxis(stock, 0, -1).astype(flows.rate.dtype), names
    )
    return {name: found[name] for name in names}


def _resident_flows(network: Network, reals: np.dtype) -> Resident:
    return Resident(single.in_precision(network.flows, reals))


def _run(
    call: Call[Network], flows: Flows | Resident, stock: Stock, room: int, worker: Worker
) -> dict[str, np.ndarray]:
    piece, topology = padded(stock, room, dtype=np.uint16), (call.variants or call.network).topology
    # For so little work, further outputs take far less time than compiling a program for each choice.
    names = report.all_outputs(topology) if room * topology.points <= _FEW_POINTS else tuple(call.out)
    static = {"method": call.method, "topology": topology, "names": names}
    found = runtime.run(kernel, worker.device, flows, piece, kind=KernelKind.WIDE, **static)
    return {name: values[..., : len(stock)] for name, values in found.items()}
