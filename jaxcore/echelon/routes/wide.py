"""The wide routes: what goes to the device for `levels`, and in which pieces."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxcore.call import Call, Stock
from jaxcore.echelon.fit import Fit
from jaxcore.echelon.methods import FITS
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Flows, Numbers, derive_valid
from jaxcore.echelon.routes import levels
from jaxcore.echelon.topology import Topology
from jaxcore.running import runtime, wide_pieces
from jaxcore.running.runtime import KernelKind, Resident
from jaxcore.running.sizes import padded
from jaxcore.running.threads import Worker
from jaxcore.variants import Prepared, by_lane, side_by_side

# The host derives the flows of variants, and holds this many numbers of one kind for them.
_VARIANT_NUMBERS = 2**23


def score(call: Call[Network]) -> None:
    def score_piece(span: slice, worker: Worker) -> None:
        call.write(span, _run(call, call.network.kept(_resident_flows), call.stock(span), worker))

    wide_pieces.run(score_piece, call.candidates, levels.lane_bytes(call.network.topology), call.worker)


def score_variants(call: Call[Network]) -> None:
    topology = call.varied.topology

    def prepare(numbers: Numbers, _: int) -> Prepared:
        flows, valid = derive_valid(topology, numbers)

        def score_lanes(variant: np.ndarray, part: np.ndarray, worker: Worker) -> dict[str, np.ndarray]:
            own = jax.tree.map(lambda x: by_lane(x, padded(variant, wide_pieces.room(len(variant)))), flows)
            return _run(call, own, np.broadcast_to(part, (len(variant), *part.shape[1:])), worker)

        return Prepared(valid, score_lanes)

    at_once = max(1, _VARIANT_NUMBERS // (topology.points + len(topology.edges.source)))
    lanes = min(at_once, wide_pieces.capacity(2 * levels.lane_bytes(topology)))
    side_by_side(call, prepare, at_once=at_once, lanes=lanes, attempt=wide_pieces.fitting)


def kernel(
    flows: Flows,
    stock: Int[Array, "lanes items locations"],
    *,
    fit: Fit,
    topology: Topology,
    names: tuple[str, ...],
) -> dict[str, Array]:
    found = levels.outputs_of_flows(fit, topology, flows, jnp.moveaxis(stock, 0, -1).astype(float), names)
    return {name: found[name] for name in names}


def _resident_flows(network: Network) -> Resident:
    return Resident(network.flows)


def _run(call: Call[Network], flows: Flows | Resident, stock: Stock, worker: Worker) -> dict[str, np.ndarray]:
    piece = padded(stock.astype(np.uint16, copy=False), wide_pieces.room(len(stock)))
    topology = (call.variants or call.network).topology
    static = {"fit": FITS[call.method.name], "topology": topology, "names": tuple(call.out)}
    found = runtime.run(kernel, worker.device, flows, piece, kind=KernelKind.WIDE, **static)
    return {name: values[..., : len(stock)] for name, values in found.items()}
