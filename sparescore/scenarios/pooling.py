"""The pooling model: its fields and checks, and its answers to what `model` asks."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.methods import Method
from jaxcore.pooling.numbers import Numbers, filled, load
from jaxcore.pooling.pool import Pool
from jaxcore.pooling.topology import Topology, point_work
from sparescore.common.limits import MAX_PIPELINE, MAX_POOL_LOCATIONS
from sparescore.errors import InputError, ScenarioWarning, quote
from sparescore.scenarios.demands import read_demands
from sparescore.scenarios.fleets import read_fleets
from sparescore.scenarios.model import BY_POINT, Cells, Links, ScoredModel, VaryRules
from sparescore.scenarios.table import Table, check_points
from sparescore.scenarios.transfers import read_transfers


@dataclass(frozen=True, eq=False)
class Pooling(ScoredModel):
    name: ClassVar = "pooling"
    is_one_pool: ClassVar = True
    availability_note: ClassVar = (
        "A pool's availability is that of the whole network as one system, not a share of the fleet."
    )
    vary_rules: ClassVar = VaryRules(
        demand="rate",
        headings={("transfers", "location"): ("source", "destination")},
        numbers={
            "demand": Cells("demands", "rate", BY_POINT),
            **{x: Cells("items", x, ("item",)) for x in ("price", "resupply_time", "emergency_time")},
        },
        labels=("when_empty",),
    )

    topology: Topology
    stated: Numbers

    @cached_property
    def network(self) -> Pool:
        return Pool(self.topology, self.stated)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers._make(x[..., 0] for x in filled(self.stated))

    @cached_property
    def mean_pipeline(self) -> Float[np.ndarray, "items locations"]:
        return self.demand * self.numbers.resupply_time[:, None]

    @property
    def used(self) -> Bool[np.ndarray, "items locations"]:
        return np.broadcast_to(self.demand.any(axis=1, keepdims=True), self.demand.shape)

    @property
    def unstocked_pipeline(self) -> Float[np.ndarray, "items locations"]:
        return np.broadcast_to(self.mean_pipeline.sum(axis=1, keepdims=True), self.demand.shape)

    @property
    def item_links(self) -> Links:
        return Links(np.zeros(0, np.int64), np.zeros(0, np.int64))

    @property
    def supplier(self) -> Int[np.ndarray, " locations"]:
        return np.full(len(self.locations), -1)

    @property
    def lending_group(self) -> Int[np.ndarray, " locations"]:
        return np.zeros(len(self.locations), np.int64)

    @property
    def lent(self) -> Bool[np.ndarray, "items locations"]:
        return np.full(self.demand.shape, len(self.locations) > 1)

    @property
    def ordered(self) -> Float[np.ndarray, "items locations"]:
        return np.zeros(self.demand.shape)

    @property
    def rate(self) -> Float[np.ndarray, "items locations"]:
        return self.demand

    def warned_of(self, numbers: Numbers) -> Float[np.ndarray, " rows #variants"]:
        quicker = _emergency_is_quicker(numbers, self.topology.transfer_time.max())
        return np.where(quicker & (quicker.cumsum(axis=0) == 1), filled(numbers).emergency_time, -1)

    def point_work(self, method: Method) -> float:
        return point_work(method, len(self.locations))

    def neighbours(self, most: int) -> Links:
        nearest = self.topology.order[:, 1 : most + 1]
        return Links(np.arange(len(nearest)).repeat(nearest.shape[1]), nearest.ravel())

    def availability_loss(self, availability: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        return 1 / np.maximum(availability, 1e-30) - 1


def read_pooling(tables: Table) -> Pooling:
    item_table, location_table, demand_table = tables["items"], tables["locations"], tables["demands"]
    if len(location_table) > MAX_POOL_LOCATIONS:
        cause = f"{len(location_table):,} locations is above a pool's limit of {MAX_POOL_LOCATIONS}"
        raise InputError(cause, table="locations")
    check_points(len(item_table), len(location_table))
    locations, items = location_table.names(), item_table.names()
    meaningless = "has no meaning in a pooling scenario"
    way_out = f"{meaningless}; describe the fleet as an echelon with a `pool`"
    demand_table.refuse(demand_table.columns["type"].values > 0, "type", way_out)
    numbers = Numbers(
        price=item_table.numbers("price"),
        resupply_time=item_table.numbers("resupply_time"),
        emergency_time=item_table.numbers("emergency_time", default=np.nan),
        demand=read_demands(demand_table, items, locations, read_fleets(tables)).rate,
    )
    demand_table.refuse(demand_table.given("per_system"), "per_system", meaningless)
    for field, is_used in (
        ("required", demand_table.given("required")),
        ("variance_ratio", demand_table.numbers("variance_ratio", default=1) > 1),
    ):
        demand_table.refuse(is_used, field, way_out)
    loads = load(numbers)
    item_table.refuse(
        loads > MAX_PIPELINE,
        "resupply_time",
        lambda row: (
            f"its load (demand × resupply_time) of {loads[row]:,.6g} is above the limit of {MAX_PIPELINE:,}"
        ),
    )

    (transfer_time,) = read_transfers(tables["transfers"], locations, np.zeros(len(locations), np.int64))
    slowest, emergency_time = transfer_time.max(), filled(numbers).emergency_time
    for row in np.flatnonzero(_emergency_is_quicker(numbers, slowest))[:1]:
        warnings.warn(
            f"item {quote(item_table.text('name', row))}: a transfer ({slowest:g}) is slower than an "
            f"emergency ({emergency_time[row]:g}), so a further spare can raise backorders",
            ScenarioWarning,
            stacklevel=5,
        )
    stated = Numbers._make(x[..., None] for x in numbers)
    when_empty: Any = tables.choice("when_empty", ("wait", "outside"))
    topology = Topology(transfer_time, when_empty)
    return Pooling(tuple(items), tuple(locations), numbers.price, topology.shared(), stated)


def _emergency_is_quicker(numbers: Numbers, transfer_time: float) -> Bool[np.ndarray, " items ..."]:
    return (filled(numbers).emergency_time < transfer_time) & (load(numbers) > 0)
