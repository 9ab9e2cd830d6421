"""A pool's numbers, and the scores of rows. A row is one item's stock at every location."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from jaxcore.pieces import Worker, bucket, padded
from jaxcore.runtime import Resident


class Tables(NamedTuple):
    """What a kernel reads. The item axis is padded, so that similar pools share a program."""

    demand: Float[Array, "items locations"]
    times: Float[Array, "items 2"]  # of a resupply, and of an emergency
    order: Int[Array, "locations ranks"]  # whom each location asks, itself first
    delay: Float[Array, "locations ranks"]  # the transfer time from each of those


class Pool:
    def __init__(
        self,
        prices: Float[np.ndarray, " items"],
        demand: Float[np.ndarray, "items locations"],
        resupply_time: Float[np.ndarray, " items"],
        emergency_time: Float[np.ndarray, " items"],
        transfer_time: Float[np.ndarray, "destinations sources"],
        order: Int[np.ndarray, "locations ranks"],
    ) -> None:
        self.items, self.locations = demand.shape
        self.prices = prices
        self.demand = demand
        self.item_demand = demand.sum(axis=1)
        self.resupply_time = resupply_time
        self.emergency_time = emergency_time
        self.order = order
        self.delay = np.take_along_axis(transfer_time, order, axis=1)
        length = bucket(self.items, 64)
        times = np.stack([resupply_time, emergency_time], axis=1)
        self.tables = Resident(
            Tables(padded(demand, length), padded(times, length), order.astype(np.int32), self.delay)  # type: ignore[arg-type]
        )

    @property
    def nbytes(self) -> int:
        return self.tables.nbytes


class Rows(NamedTuple):
    """The scores of rows. The two site arrays have no columns unless they were asked for."""

    status: Float[np.ndarray, " rows"]
    spares: Float[np.ndarray, " rows"]
    backorders: Float[np.ndarray, " rows"]
    filled: Float[np.ndarray, " rows"]  # the rate of demand that is met on the spot
    stockout: Float[np.ndarray, " rows"]
    site_fill_rate: Float[np.ndarray, "rows locations"]
    site_backorders: Float[np.ndarray, "rows locations"]


class Task(NamedTuple):
    """Rows to be scored."""

    pool: Pool
    item: Int[np.ndarray, " rows"]
    stock: Int[np.ndarray, "rows locations"]
    sites: bool
    max_states: int


class Method(NamedTuple):
    solve: Callable[[Task, Worker], Rows]
    # How many rounds of `av` a row is worth, roughly. None for a chain, whose rows each take so long
    # that equal ones are looked for first.
    effort: int | None
