"""Probes that are read off the scores of whole candidates, where the route "changes" can't answer them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxcore.call import Call
from jaxcore.echelon.network import Network
from jaxcore.probes import ANSWERS, Answers, Probes
from jaxcore.running.sizes import spans

_OUTPUTS_AT_ONCE = 2**21


def probe(score: Callable[[Call[Network]], None], call: Call[Network], probes: Probes) -> Answers:
    network, topology = call.network, call.network.topology
    claim, found = topology.claim_in[probes.demand], np.empty((len(ANSWERS), len(probes.demand)))
    shapes = dict.fromkeys(("demand_availability", "demand_fill_rate"), topology.per_system.shape)
    shapes["site_backorders"] = topology.supplied.shape
    places = probes.demand, probes.demand, topology.claims.point[claim]  # of the probes in these outputs
    for candidates in spans(call.candidates, max(1, _OUTPUTS_AT_ONCE // topology.per_system.size)):
        batch, (span, own) = call.changes.piece(candidates.start, candidates.stop), probes.within(candidates)
        out = {name: np.empty((len(batch), *shape)) for name, shape in shapes.items()}
        status = np.zeros(len(batch), np.int8)
        score(call._replace(batch=batch, out=out | {"status": status}))
        values = [
            x.reshape(len(batch), -1)[own.candidate, at[span]]
            for x, at in zip(out.values(), places, strict=True)
        ]
        found[:, span] = np.where(status[own.candidate], np.nan, values)
    return found * [np.ones(len(claim)), network.flows.demand[claim, 0], network.claim_share[claim]]
