"""The way into `jaxcore` for a batch: its cost, a route for the rest, and what a failed candidate gets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxcore import status
from jaxcore.call import Call, Route, Stock, Varied
from jaxcore.cost import write_costs
from jaxcore.echelon import costing, costs
from jaxcore.echelon import route as echelon
from jaxcore.echelon.costs import Charges
from jaxcore.echelon.network import Network
from jaxcore.echelon.routes.levels import lane_bytes
from jaxcore.methods import METHODS, Method
from jaxcore.pooling import route as pooling
from jaxcore.pooling.pool import Pool
from jaxcore.pooling.routes.wide import row_bytes
from jaxcore.probes import Answers, Probes
from jaxcore.running import devices, runtime, wide_pieces
from jaxcore.running.machine import cores
from jaxcore.running.sparse import SparseBatch
from jaxcore.running.threads import Checkpoint, Worker

PICKERS: dict[str, Callable[[Call[Any]], Route[Any]]] = {"echelon": echelon.pick, "pooling": pooling.pick}
_PAYS_FOR_GPU: dict[str, Any] = {"echelon": echelon.pays_for_gpu, "pooling": pooling.pays_for_gpu}
_PROBES: dict[str, Any] = {"echelon": echelon.probe, "pooling": pooling.probe}
# So many are as fast as an H100, except by the slower methods. `make bench-devices` shows it.
_CORES_LIKE_A_GPU = 8
_BESIDE_ROUTES = costs.OUTPUTS | {"cost"}


def score(
    network: Network | Pool,
    method: Method,
    batch: Stock | SparseBatch,
    out: Mapping[str, np.ndarray],
    *,
    variants: Varied | None,
    max_states: int,
    single: bool,
    checkpoint: Checkpoint,
    charges: Charges | None,
) -> None:
    """Fill `out`, which has room for the status, the cost and the other outputs that are wanted.

    Only an echelon has `charges`, and the outputs that follow from them.
    """
    scored = {name: room for name, room in out.items() if name not in _BESIDE_ROUTES}
    # Changes are scored as differences from their base, which single precision would drown.
    single = single and method.single and not isinstance(batch, SparseBatch)
    device = _usual_device(method)
    driver, worker = wide_pieces.driver(device), Worker(device, checkpoint)
    call = _placed(Call(network, method, batch, variants, max_states, single, scored, driver, worker))
    write_costs(call, out["cost"])
    if charges is None or costs.OUTPUTS.isdisjoint(out):
        _by_route(call)
    else:
        costing.score(call, charges, out, _by_route)
    if np.count_nonzero(out["status"]):
        for name, values in out.items():
            if (worst := status.worst(name)) is not None:
                values[out["status"] != status.OK] = worst


def _by_route(call: Call[Any]) -> None:
    pick = PICKERS[call.method.model]
    pick(call).score(call)
    if call.single and (call.out["status"] == status.NOT_CONVERGED).any():
        call = call._replace(single=False)
        pick(call).score(call)


class Prober:
    """Answers probes of changes, by one method. A search asks little at a time, so it stays off a GPU unless told."""

    alone: bool
    """Whether a probe costs only what its candidate's changes reach. If not, few candidates are best."""

    def __init__(self, network: Network | Pool, method: Method, max_states: int) -> None:
        self._network, self._method, self._max_states = network, method, max_states
        self._device = _usual_device(method)
        self._driver = wide_pieces.driver(self._device)
        self.alone = isinstance(network, Pool) or echelon.probes_alone(network, method, self._driver)

    def probe(self, batch: SparseBatch, probes: Probes, checkpoint: Checkpoint) -> Answers:
        worker = Worker(self._device, checkpoint)
        call = Call(
            self._network, self._method, batch, None, self._max_states, False, {}, self._driver, worker
        )
        return _PROBES[self._method.model](call, probes)


def _usual_device(method: Method) -> Any:
    """The exact methods stay on the CPU. A GPU would wait for the host at each of their many small steps."""
    return (devices.smallest() if method.wide else devices.cpus())[0]


def _placed(call: Call[Any]) -> Call[Any]:
    """The call on a GPU, if there is one that it pays for. It is given on its usual device."""
    device, method = devices.largest()[0], call.method
    if (
        device is call.worker.device
        or not method.wide
        or (method.cost == 1 and cores() >= _CORES_LIKE_A_GPU)
        or not _PAYS_FOR_GPU[method.model](call)
        or not runtime.is_trusted(device)
    ):
        return call
    return call._replace(driver=wide_pieces.driver(device), worker=call.worker._replace(device=device))


def wide_capacity(network: Network | Pool) -> int:
    """The candidates that fill one wide piece on every device, by the model's default method."""
    if isinstance(network, Pool):
        each = network.items * row_bytes(METHODS["pooling"]["av"], network.locations)
    else:
        each = lane_bytes(network.topology)
    return wide_pieces.capacity(each, devices.largest()[0]) * len(devices.largest())
