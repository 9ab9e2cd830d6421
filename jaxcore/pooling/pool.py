"""A pool's numbers, and the scores of rows. A row is one item's stock at every location.

Importing this module imports no JAX.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxcore.arrays import Tensor
from jaxcore.content import Keeper
from jaxcore.methods import Method
from jaxcore.pooling.numbers import Numbers, filled, suits_single
from jaxcore.pooling.topology import Topology
from jaxcore.precision import DOUBLE
from jaxcore.running.threads import Worker

LEAST_ITEMS = 64  # that a program has room for


class Pool(Keeper):
    """A topology with the numbers of one variant. Its programs have room for at least `least_items`."""

    def __init__(self, topology: Topology, numbers: Numbers, least_items: int = LEAST_ITEMS) -> None:
        self.topology, self.numbers, self.least_items = topology, filled(numbers), least_items
        plain = Numbers._make(x[..., 0] for x in self.numbers)
        self.items, self.locations = plain.demand.shape
        self.demand, self.item_demand = plain.demand, plain.demand.sum(axis=1)
        self.resupply_time, self.emergency_time = plain.resupply_time, plain.emergency_time
        self.heaviest = float((self.item_demand * self.resupply_time).max())  # of the items' loads
        self.outside = topology.when_empty == "outside"

    @property
    def nbytes(self) -> int:
        return self.kept_bytes

    @cached_property
    def suits_single(self) -> bool:
        return suits_single(self.topology, self.numbers).item()

    def with_items(
        self, demand: Float[np.ndarray, "items locations"], resupply_time: Float[np.ndarray, " items"]
    ) -> Pool:
        """The same network with other items, which are free and have no emergency time."""
        nothing = np.zeros((len(demand), 1))
        return Pool(self.topology, Numbers(demand[..., None], nothing, resupply_time[:, None], nothing))


class Rows(NamedTuple):
    """The scores of rows. The two site arrays have no columns unless they were asked for."""

    status: Float[Tensor, "..."]
    backorders: Float[Tensor, "..."]
    filled: Float[Tensor, "..."]  # the rate of demand that is met on the spot
    stockout: Float[Tensor, "..."]
    site_fill_rate: Float[Tensor, "..."]  # these two by location too
    site_backorders: Float[Tensor, "..."]


class Task(NamedTuple):
    """Rows to be scored."""

    pool: Pool
    item: Int[np.ndarray, " rows"]
    stock: Int[np.ndarray, "rows locations"]
    method: Method
    sites: bool  # whether the scores by location are wanted
    max_states: int
    reals: np.dtype = DOUBLE

    def part(self, rows: np.ndarray | slice) -> Task:
        return self._replace(item=self.item[rows], stock=self.stock[rows])


# A solver. It spreads its work over the cores and devices itself.
Solve = Callable[[Task, Worker], Rows]


def blank_rows(task: Task) -> Rows:
    count, locations = task.stock.shape
    return Rows._make([*np.empty((4, count)), *np.empty((2, count, locations * task.sites))])


def put_rows(whole: Rows, where: np.ndarray | slice | int, part: Rows) -> None:
    for table, values in zip(whole, part, strict=True):
        table[where] = values


def rows_from_sites(
    task: Task,
    status: Int[np.ndarray, " rows"],
    empty: Float[np.ndarray, " rows"],
    fill_rate: Float[np.ndarray, "rows locations"],
    wait: Float[np.ndarray, "rows locations"],
) -> Rows:
    """`empty` is the chance that the network is, and `wait` the mean time that a demand waits for a transfer."""
    demand, kept = task.pool.demand[task.item], slice(None if task.sites else 0)
    backorders = demand * (wait + (empty * task.pool.emergency_time[task.item])[:, None])
    totals = backorders.sum(axis=1), (demand * fill_rate).sum(axis=1)
    return Rows(1.0 * status, *totals, empty, fill_rate[:, kept], backorders[:, kept])
