"""The route "exact": a batch as calls of the kernel in `echelon/exact`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Real

from jaxcore import status
from jaxcore.call import Call
from jaxcore.echelon import report
from jaxcore.echelon.exact.convolution import Convolved, Kept, Leg, NodeFigures, Sum, kernel
from jaxcore.echelon.exact.layout import BLOCK, NodeLayout, build_layout
from jaxcore.echelon.exact.sites import ByNode, PointFigures, score_sites
from jaxcore.echelon.network import Network
from jaxcore.running import runtime
from jaxcore.running.pieces import CPU, fitting, run_pieces
from jaxcore.running.sizes import padded, spans
from jaxcore.running.threads import Worker

# The nodes of one call, over all its tiles.
_VISITS = 1024
# With distributions longer than this, idle lanes cost more than compiling another program does.
_LONG = 2**13


def score(call: Call[Network]) -> None:
    network, count = call.network, call.candidates
    layout = network.kept(build_layout, checkpoint=call.worker.checkpoint)
    if layout is None:
        call.out["status"][:] = status.TOO_LARGE
        return
    lanes = min(layout.lanes, CPU.narrow) if count <= 2 * CPU.narrow else layout.lanes
    if layout.longest > _LONG and count < CPU.narrow:
        lanes = 1

    def score_piece(span: slice, lanes: int, worker: Worker) -> None:
        piece = call.stock(span)
        solve = partial(_figures, layout, lanes, worker)
        _write(call, span, score_sites(network, layout.graph, piece.reshape(len(piece), -1).T, solve, worker))

    # Tiles share the store, so they can share a call only if it takes each of them all the way.
    tiles = max(1, _VISITS // layout.graph.nodes)
    # Where a tile takes long, the cores are better used with a piece for each.
    tiles = max(1, min(tiles, 2**22 // (layout.graph.nodes * layout.longest**2)))
    run_pieces(partial(fitting, score_piece, lanes), spans(count, lanes * tiles), call.worker)


def _figures(
    layout: NodeLayout,
    lanes: int,
    worker: Worker,
    stock: Real[np.ndarray, "nodes candidates"],
    in_transfer: ByNode | None,
) -> NodeFigures:
    nodes, count = stock.shape
    tiles, kinds = -(-count // lanes), len(NodeFigures._fields)

    def by_visit(values: np.ndarray, span: slice, dtype: type) -> Real[np.ndarray, "visits lanes"]:
        # Spare lanes repeat a candidate: with no stock, they would need the longest distributions of all.
        by_step = values[layout.node[span, None], np.minimum(np.arange(tiles * lanes), count - 1)].astype(
            dtype
        )
        return padded(by_step.reshape(-1, tiles, lanes).swapaxes(0, 1).reshape(-1, lanes), _VISITS)

    progress, figures = _no_progress(layout, lanes), np.empty((kinds, nodes, tiles, lanes))
    # A step of Horner's scheme on few lanes waits for the one before, and so takes as long as one on many.
    budget = 256 * CPU.work // max(lanes, CPU.narrow)
    for span in spans(nodes, _VISITS):
        steps = span.stop - span.start
        leg = Leg._make(np.array(x, np.int32) for x in (span.start, steps, tiles * steps, budget))
        visited = (
            by_visit(stock, span, np.int32),
            np.zeros((1, lanes)) if in_transfer is None else by_visit(in_transfer, span, np.float64),
        )
        progress, done = progress._replace(visits=np.zeros((), np.int32)), 0
        found = np.empty((tiles * steps, kinds, lanes))
        while done < len(found):
            worker.checkpoint()
            arrays = layout.tables, leg, *visited, progress
            progress, new = runtime.run(kernel, worker.device, *arrays)
            first, done = done, int(progress.visits)
            found[first:done] = new[first:done]
        figures[:, layout.node[span]] = found.reshape(tiles, steps, kinds, lanes).transpose(2, 1, 0, 3)
    return NodeFigures._make(figures.reshape(kinds, nodes, -1)[:, :, :count])


def _no_progress(layout: NodeLayout, lanes: int) -> Any:
    """A `Convolved`, of NumPy's arrays."""
    zero, room = np.zeros((), np.int32), layout.room
    stored, one = (np.zeros((x * BLOCK, lanes)) for x in (room.store, room.longest))
    store = Kept._make([stored, np.zeros(room.store, np.int32)])
    return Convolved._make([zero, store, Sum._make([one, zero, zero, zero, one])])


def _write(call: Call[Network], span: slice, sites: PointFigures) -> None:
    network, claimed = call.network, call.network.topology.claims.point
    for chance in (sites.fill_rate, sites.stockout, sites.working):
        np.minimum(chance, 1, out=chance)
    owed = network.claim_share[:, None] * sites.backorders[claimed]
    served = report.Served(sites.working, network.flows.demand * sites.fill_rate[claimed], owed)
    by_point = report.Sites(sites.fill_rate, sites.backorders, sites.stockout, sites.loans, None)
    wanted = {name: getattr(by_point, name) for name in report.wanted_sites(call.out)}
    found = report.outputs(network.topology, network.flows, served, wanted, call.out)
    call.write(span, found | {"status": np.where(sites.failed, status.NOT_CONVERGED, status.OK)})
