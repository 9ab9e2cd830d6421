"""A claim is a fleet's demand at a point, which is owed a share of its backorders. This is what those do to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxcore.arrays import Tensor, namespace
from jaxcore.echelon import redundancy
from jaxcore.echelon.deadlines import Deadlines
from jaxcore.echelon.numbers import Flows
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.running.tricks.arithmetic import power


class Claim(NamedTuple):
    """Its methods run in NumPy or under JAX's tracing."""

    demand: Tensor
    share: Tensor
    per_system: Tensor
    systems: Tensor
    required: Tensor | None  # of `per_system`, in a scenario with redundancy
    kind: Tensor | None  # its row in `redundancy.table`
    swap_time: Tensor | None
    # With response times: the number of its own among its location's, or -1 if it is 0; and what follows from it.
    deadline: Tensor | None
    terms: Deadlines | None

    @property
    def is_redundant(self) -> Tensor:
        """Whether a system needs some of the parts that it holds, but not all."""
        return self.required is not None and (self.required > 0) & (self.required < self.per_system)

    def availability(self, backorders: Tensor, none_owed: Tensor) -> Tensor:
        """The claim's factor in its fleet's availability, unless it `is_redundant`.

        A lone system works with the chance `none_owed`, that the claim has no backorders. Each of Z systems
        needs its z places filled, which is so with the chance (1 − E[B]/Zz)^z (Sherbrooke).
        """
        xp, several = namespace(backorders), self.systems > 1
        filled = xp.maximum(1 - backorders * (1 / (self.systems * self.per_system)), 0)
        of_fleet = power(filled, xp.where(several, self.per_system, 0).astype(np.int32))
        up = xp.where(several, of_fleet, xp.where(self.share > 0, none_owed, 1))
        return up if self.required is None else xp.where(self.required == 0, 1, up)


def claims_of(topology: Topology, flows: Flows) -> Claim:
    """With a row for every claim, and a column for every variant."""
    claims, required, kind = topology.claims, None, None
    if Feature.REDUNDANCY in topology.features:
        required, kind = (1.0 * x[:, None] for x in (claims.required, topology.kept(redundancy.table).kind))
    deadline = terms = None
    if Feature.RESPONSE_TIMES in topology.features:
        deadline = topology.deadline_rank[claims.by_fleet.group, None].astype(np.int32)
        terms = Deadlines._make(getattr(flows, name) for name in Deadlines._fields)
    held = claims.per_system[:, None], claims.systems[:, None], required, kind
    return Claim(flows.demand, flows.share, *held, flows.swap_time, deadline, terms)


def blank_claim(like: Claim) -> Claim:
    """One that changes no figure, to fill a block with."""
    return Claim._make(None if x is None else 0 for x in like)._replace(
        per_system=1, systems=1, deadline=None if like.deadline is None else -1
    )
