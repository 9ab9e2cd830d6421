"""Derivatives at the edges where bursts, or a new order quantity, meet a pipeline that is empty.

Near a mean m of 0, a point's figures are their value at 0 plus m g(c), and g is not linear in the spread c.
Each number that fills the pipeline brings its own c, so each has a derivative, but no one linear map holds them
all. Such a number's derivative is taken in a further pass, a nudge inside its range. Numbers that reach
different empty pipelines share a pass.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxcore.echelon.numbers import NUDGE, Nudges, Numbers, derive, unstocked_stay
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature
from jaxcore.running.first_use import imported

FEATURES = Feature.BURSTS, Feature.ORDER_QUANTITIES  # without which the first pass gives all
# Numbers that are left after so many passes keep the derivative of the first.
MOST_PASSES = 256


class Pass(NamedTuple):
    nudges: Nudges
    # By field of `Numbers`, the entries whose derivatives this pass gives. The first pass gives all.
    gives: dict[str, Bool[np.ndarray, "items locations 1"]]


def passes(topology: Topology, numbers: Numbers, stock: Int[np.ndarray, "items locations"]) -> Iterator[Pass]:
    """First one with no nudge. `numbers` are of one variant."""
    flows, repaired = derive(topology, numbers), numbers.repair_probability.ravel()
    rate, stated = flows.rate[:, 0], topology.stated_order_quantity.ravel()
    idle, empty = rate == 0, rate * unstocked_stay(topology, flows)[:, 0] == 0
    # With less stock than this, the first order brings backorders at once: a jump, which has no derivative.
    quantity = np.where(idle & (repaired < 1) & (stock.ravel() >= stated - 1), stated, 1)
    group = _groups(topology, empty)

    def in_group_with(points: Bool[np.ndarray, " points"]) -> Bool[np.ndarray, " points"]:
        return np.isin(group, group[points])

    bursts = np.zeros_like(idle) if flows.burst is None else flows.burst[:, 0] > 0
    uneven_trickles = in_group_with((quantity > 1) | (idle & (topology.variance_ratio.ravel() > 1)))
    uneven_flows = ~idle & in_group_with(empty) & (uneven_trickles | in_group_with(bursts))
    wanted = np.stack(
        [
            uneven_trickles & idle & topology.supplied.ravel(),
            uneven_flows & empty,
            uneven_flows & ((repaired == 0) | (repaired == 1)),
        ]
    )
    turn = np.zeros(wanted.shape, int)
    turn[wanted] = 1 + _ranks(np.broadcast_to(group, wanted.shape)[wanted])

    per_demand = NUDGE / np.where(idle, 1, rate)
    for number in range(min(turn.max(), MOST_PASSES) + 1):
        demand, time, chance = wanted & (turn == number)
        nudges = Nudges(
            demand=demand * NUDGE,
            time=time * per_demand,
            repaired=chance * (repaired == 0) * per_demand,
            ordered=chance * (repaired == 1) * per_demand,
            quantity=1.0 * quantity,
        )
        gives = {"demand": demand, "repair_time": time, "order_time": time, "repair_probability": chance}
        yield Pass(
            Nudges._make(x[:, None] for x in nudges),
            {k: x.reshape(*stock.shape, 1) for k, x in gives.items()},
        )


def _groups(topology: Topology, empty: Bool[np.ndarray, " points"]) -> Int[np.ndarray, " points"]:
    """Each empty pipeline is in one group with the points that draw on it."""
    edges = topology.edges
    joins = empty[edges.source]
    sparse, graphs = imported("scipy.sparse"), imported("scipy.sparse.csgraph")  # SciPy is slow to import
    links = sparse.coo_array(
        (np.ones(joins.sum()), (edges.source[joins], edges.target[joins])), (len(empty),) * 2
    )
    return graphs.connected_components(links, directed=False)[1]


def _ranks(group: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """How many of its group come before each."""
    order = np.argsort(group, kind="stable")
    return np.argsort(order) - np.searchsorted(group[order], group)
