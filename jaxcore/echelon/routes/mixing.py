"""The route "demand variants", for variants that only scale demand.

A point's rate is a mix of the claims' demands. The kernel adds those few up when it visits the point, so no array
needs a number for every point in every variant, as on the route "variants".
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcore.call import Call
from jaxcore.echelon import single
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Numbers, share_of
from jaxcore.echelon.routes import tiles
from jaxcore.echelon.routes.schedule import Mix, arrange, build_schedule
from jaxcore.methods import Feature
from jaxcore.running.first_use import imported
from jaxcore.running.sizes import bucket, padded
from jaxcore.variants import Prepared, side_by_side

MOST_PARTS = 16  # the claims in a point's mix, on average
# With these, or with shops, more than the rates would follow from the demand.
_NOT_LINEAR = frozenset([Feature.POOLS, Feature.BURSTS, Feature.ORDER_QUANTITIES])


class Mixes(NamedTuple):
    of_claims: Any  # a sparse matrix: the rate at each claim's point, for a unit of demand of each claim
    by_block: Mix

    @property
    def nbytes(self) -> int:
        return 2 * sum(x.nbytes for x in self.by_block)


def find_mixes(network: Network) -> Mixes | None:
    """None if the rates are not all that the demand decides, or if they mix too many claims."""
    topology, sparse = network.topology, imported("scipy.sparse")  # SciPy is slow to import
    if topology.shops or not topology.features.isdisjoint(_NOT_LINEAR):
        return None
    (source, target, *_), claimed, size = topology.edges, topology.claims.point, topology.points
    draws = sparse.csr_array((network.flows.draw[:, 0], (source, target)), (size, size))
    mixes = passed = sparse.eye_array(size, format="csc")[:, claimed].tocsr()
    for _ in topology.drawn_on[1:]:
        mixes = mixes + (passed := draws @ passed)
        if mixes.nnz > MOST_PARTS * size:
            return None
    schedule = topology.kept(build_schedule, 1)
    rows, blocks = mixes[np.argsort(schedule.point_row)], len(schedule.tables.arrays.point)
    room = bucket(rows.nnz, 4 * blocks)
    parts = padded(schedule.claim_row[rows.indices], room, dtype=np.int32), padded(rows.data, room)
    return Mixes(mixes[claimed], Mix._make([padded(rows.indptr, blocks + 1, dtype=np.int32), *parts]))


def heaviest(call: Call[Network]) -> Numbers:
    """The numbers with each point's largest demand. If they keep a limit, so do all variants."""
    factors, numbers = call.varied.demand_factors, call.network.numbers
    assert factors is not None
    with np.errstate(over="ignore"):
        return numbers._replace(demand=numbers.demand * factors.max(axis=0)[..., None])


def score(call: Call[Network]) -> None:
    """The network must have `Mixes`, and its `heaviest` numbers must be valid."""
    network, topology, factors = call.network, call.network.topology, call.varied.demand_factors
    mixes = network.kept(find_mixes)
    assert mixes is not None and factors is not None
    if call.single:
        call = call._replace(single=Network(topology, heaviest(call)).suits_single)
    own, walk = single.in_precision(network.flows, call.reals), tiles.walk_for(call)
    item, location = np.divmod(topology.claims.point, topology.locations)

    def prepare(span: slice) -> Prepared:
        scale: Float[np.ndarray, "claims variants"] = np.broadcast_to(
            factors[span], (span.stop - span.start, *topology.supplied.shape)
        )[:, item, location].T
        demand = own.demand * scale
        flows = own._replace(demand=demand, share=share_of(demand, mixes.of_claims @ demand))
        values = arrange(topology, walk.schedule, flows, *walk.room_for(span))._replace(mix=mixes.by_block)
        return Prepared(np.ones(1, bool), walk.in_variants(call, flows, values))

    side_by_side(call, prepare, at_once=walk.lanes * walk.tiles, lanes=walk.lanes * walk.tiles)
