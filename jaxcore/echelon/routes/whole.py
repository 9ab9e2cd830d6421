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
    network, found = call.network, np.empty((len(ANSWERS), len(probes.demand)))
    for candidates in spans(call.candidates, max(1, _OUTPUTS_AT_ONCE // network.points)):
        batch, (span, own) = call.changes.piece(candidates.start, candidates.stop), probes.within(candidates)
        sites = np.empty((len(ANSWERS), len(batch), *batch.base.shape))
        out = {f"site_{name}": room for name, room in zip(ANSWERS, sites, strict=True)}
        status = out["status"] = np.zeros(len(batch), np.int8)
        score(call._replace(batch=batch, out=out))
        values = sites.reshape(len(ANSWERS), len(batch), -1)[:, own.candidate, own.demand]
        found[:, span] = np.where(status[own.candidate], np.nan, values)
    claim = network.topology.claim_of[probes.demand]
    return found * [np.ones(len(claim)), network.flows.demand[claim, 0], network.claim_share[claim]]
