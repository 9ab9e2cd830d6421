"""A call that asks for costs or flows: the outputs that they follow from, in pieces of bounded size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from jaxcore.call import Call
from jaxcore.echelon import costs
from jaxcore.echelon.costs import Charges
from jaxcore.echelon.network import Network
from jaxcore.echelon.topology import Topology
from jaxcore.running.sizes import spans

_NUMBERS_AT_ONCE = 2**21


def score(
    call: Call[Network],
    charges: Charges,
    out: Mapping[str, np.ndarray],
    by_route: Callable[[Call[Network]], None],
) -> None:
    """Fill `out`, which has its cost already. `by_route` gives a call the outputs that come from kernels."""
    topology, totals = call.network.topology, [name for name in costs.TOTALS if name in out]
    flows = [name for name, feature in costs.STOCK_FLOWS.items() if feature in topology.features]
    shapes: dict[str, tuple[int, ...]] = {}  # of the outputs that only the totals need
    if totals and charges.downtime_cost.any():
        shapes["fleet_availability"] = charges.downtime_cost.shape
    if totals and "site_loans" in flows and charges.loan_cost.any():
        shapes["site_loans"] = topology.supplied.shape
    if (
        totals
        and "site_emergencies" in flows
        and (call.variants or call.network.numbers.emergency_cost.any())
    ):
        shapes["site_emergencies"] = topology.supplied.shape
    shapes = {name: shape for name, shape in shapes.items() if name not in out}
    for name in out.keys() & costs.STOCK_FLOWS.keys() - flows:
        out[name][...] = 0
    from_kernels = [*call.out, *shapes, *(name for name in flows if name in out)]

    for part, place in _pieces(call, sum(map(math.prod, shapes.values()))):
        rooms = {name: room[place] for name, room in out.items()}
        rooms |= {name: np.empty(rooms["status"].shape + shape) for name, shape in shapes.items()}
        by_route(part._replace(out={name: rooms[name] for name in from_kernels}))
        if part.variants is None:
            upkeep = call.network.kept(_own_upkeep, charges=charges)
            _write(charges, upkeep, {name: room[None] for name, room in rooms.items()})
            continue
        if part.variants.paired:
            rooms = {name: room[:, None] for name, room in rooms.items()}
        for span in spans(part.variants.count, max(1, _NUMBERS_AT_ONCE // _upkeep_width(topology, charges))):
            call.worker.checkpoint()
            with np.errstate(over="ignore", invalid="ignore"):  # an invalid variant's are replaced later
                upkeep = costs.upkeep(part.variants.topology, charges, part.variants.numbers(span))
                _write(charges, upkeep, {name: room[span] for name, room in rooms.items()})


def _upkeep_width(topology: Topology, charges: Charges) -> int:
    """About how many numbers it takes to work out one variant's upkeep."""
    resources = len(charges.resource_price) * topology.locations
    return 8 * topology.points + 2 * (resources + len(topology.edges.source) + len(charges.server_price))


def _own_upkeep(network: Network, *, charges: Charges) -> costs.Upkeep:
    return costs.upkeep(network.topology, charges, network.numbers)


def _write(charges: Charges, upkeep: costs.Upkeep, rooms: Mapping[str, np.ndarray]) -> None:
    """The first axes of the `rooms` are the variants and the candidates."""
    for name in rooms.keys() & costs.FLOWS:
        rooms[name][...] = getattr(upkeep, name)[:, None]
    for name in rooms.keys() & costs.TOTALS:
        with np.errstate(all="ignore"):  # a candidate that failed has left any numbers there
            rooms[name][...] = costs.costs(charges, upkeep, rooms).total(name, charges)


def _pieces(call: Call[Network], width: int) -> Iterator[tuple[Call[Network], tuple[slice, ...]]]:
    """Parts of the call for which `width` more numbers a score fit in memory, each with its place in the outputs."""
    variants = call.variants
    most = max(1, _NUMBERS_AT_ONCE // width) if width else call.out["status"].size
    for span in spans(call.candidates, most):
        part = call._replace(
            batch=call.changes.piece(span.start, span.stop) if call.has_changes else call.stock(span)
        )
        if variants is None:
            yield part, (span,)
        elif variants.paired:
            yield part._replace(variants=variants.piece(span)), (span,)
        else:
            for some in spans(variants.count, max(1, most // part.candidates)):
                yield part._replace(variants=variants.piece(some)), (some, span)
