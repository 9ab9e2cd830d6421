"""The wide routes: what goes to the device for `levels`, and in which pieces."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxcore.call import Call
from jaxcore.echelon.fit import Fit
from jaxcore.echelon.methods import FITS
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Flows, Numbers, derive_valid
from jaxcore.echelon.routes import levels
from jaxcore.echelon.topology import Topology
from jaxcore.running import runtime, wide_pieces
from jaxcore.running.runtime import Resident, Tuning
from jaxcore.running.sizes import bucket, padded
from jaxcore.running.threads import Worker
from jaxcore.variants import Prepared, by_lane, side_by_side

# The host derives the flows of variants, and holds this many numbers of one kind for them.
_VARIANT_NUMBERS = 2**23


def score(call: Call[Network]) -> None:
    def score_piece(span: slice, worker: Worker) -> None:
        size = span.stop - span.start
        piece = padded(call.stock(span).astype(np.uint16, copy=False), wide_pieces.room(size))
        call.write(span, _run(dense_kernel, call, worker, size, call.network.kept(_resident_flows), piece))

    wide_pieces.run(score_piece, call.candidates, levels.lane_bytes(call.network.topology), call.worker)


def score_changes(call: Call[Network]) -> None:
    """Only the base and the changes travel, and the device writes the candidates out."""

    def score_piece(span: slice, worker: Worker) -> None:
        part = call.changes.piece(span.start, span.stop)
        lanes, entries = (
            wide_pieces.room(part.count),
            np.column_stack([part.point, part.candidate, part.delta]),
        )
        entries = padded(entries.astype(np.int32), bucket(len(entries), lanes))
        arrays = call.network.kept(_resident_flows), part.base, entries
        call.write(span, _run(changes_kernel, call, worker, part.count, *arrays, lanes=lanes))

    wide_pieces.run(score_piece, call.candidates, levels.lane_bytes(call.network.topology), call.worker)


def score_variants(call: Call[Network]) -> None:
    topology = call.varied.topology

    def prepare(numbers: Numbers, _: int) -> Prepared:
        flows, valid = derive_valid(topology, numbers)

        def score_lanes(variant: np.ndarray, part: np.ndarray, worker: Worker) -> dict[str, np.ndarray]:
            lanes = wide_pieces.room(len(variant))
            own = jax.tree.map(lambda x: by_lane(x, padded(variant, lanes)), flows)
            piece = padded(np.broadcast_to(part.astype(np.uint16), (len(variant), *part.shape[1:])), lanes)
            return _run(dense_kernel, call, worker, len(variant), own, piece)

        return Prepared(valid, score_lanes)

    at_once = max(1, _VARIANT_NUMBERS // (topology.points + len(topology.edges.source)))
    lanes = min(at_once, wide_pieces.capacity(2 * levels.lane_bytes(topology)))
    side_by_side(call, prepare, at_once=at_once, lanes=lanes, attempt=wide_pieces.fitting)


def dense_kernel(
    flows: Flows,
    stock: Int[Array, "lanes items locations"],
    *,
    fit: Fit,
    topology: Topology,
    names: tuple[str, ...],
) -> dict[str, Array]:
    found = levels.outputs_of_flows(fit, topology, flows, jnp.moveaxis(stock, 0, -1).astype(float), names)
    return {name: found[name] for name in names}


def changes_kernel(
    flows: Flows,
    base: Int[Array, "items locations"],
    entries: Int[Array, "entries 3"],
    *,
    lanes: int,
    **static: Any,
) -> dict[str, Array]:
    point, candidate, delta = entries.T
    stock = jnp.tile(base.astype(jnp.int32).ravel(), (lanes, 1)).at[candidate, point].add(delta)
    return dense_kernel(flows, stock.reshape(lanes, *base.shape), **static)


def _resident_flows(network: Network) -> Resident:
    return Resident(network.flows)


def _run(
    kernel: Callable[..., Any], call: Call[Network], worker: Worker, size: int, *arrays: Any, **static: Any
) -> dict[str, np.ndarray]:
    topology = (call.variants or call.network).topology
    static |= {"fit": FITS[call.method.name], "topology": topology, "names": tuple(call.out)}
    found = runtime.run(kernel, worker.device, *arrays, tuning=Tuning.WIDE, **static)
    return {name: values[..., :size] for name, values in found.items()}
