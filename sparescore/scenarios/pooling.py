"""The pooling model, checked and as arrays."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from sparescore.errors import InputError, ScenarioWarning, quote
from sparescore.limits import MAX_PIPELINE, MAX_POOL_LOCATIONS
from sparescore.scenarios.demands import read_demands
from sparescore.scenarios.table import Table, check_points
from sparescore.v1 import scenario_pb2


@dataclass(frozen=True, eq=False)
class Pooling:
    items: tuple[str, ...]
    locations: tuple[str, ...]
    prices: Float[np.ndarray, " items"]
    mean_pipeline: Float[np.ndarray, "items locations"]
    demand: Float[np.ndarray, "items locations"]
    resupply_time: Float[np.ndarray, " items"]
    emergency_time: Float[np.ndarray, " items"]
    transfer_time: Float[np.ndarray, "destinations sources"]
    order: Int[np.ndarray, "locations ranks"]  # whom each location asks, itself first


def read_pooling(message: scenario_pb2.Pooling) -> Pooling:
    item_table, location_table = Table("items", message.items), Table("locations", message.locations)
    if len(location_table) > MAX_POOL_LOCATIONS:
        cause = f"{len(location_table):,} locations is above a pool's limit of {MAX_POOL_LOCATIONS}"
        raise InputError(cause, table="locations")
    check_points(len(item_table), len(location_table))
    locations, items = location_table.names(), item_table.names()
    prices, resupply_time = item_table.numbers("price"), item_table.numbers("resupply_time")
    emergency_time = item_table.numbers("emergency_time", default=np.nan)
    emergency_time = np.where(np.isnan(emergency_time), resupply_time, emergency_time)

    demand_table = Table("demands", message.demands)
    demand = read_demands(demand_table, items, locations).rate
    has_per_system = ~np.isnan(demand_table.numbers("per_system", default=np.nan))
    demand_table.refuse(has_per_system, "per_system", "has no meaning in a pooling scenario")
    load = demand.sum(axis=1) * resupply_time
    item_table.refuse(
        load > MAX_PIPELINE,
        "resupply_time",
        lambda row: (
            f"its load (demand × resupply_time) of {load[row]:,.6g} is above the limit of {MAX_PIPELINE:,}"
        ),
    )

    transfer_time = _read_transfers(Table("transfers", message.transfers), locations)
    slowest = transfer_time.max()
    if (quick := np.flatnonzero((emergency_time < slowest) & (load > 0))).size:
        warnings.warn(
            f"item {quote(message.items[quick[0]].name)}: a transfer ({slowest:g}) is slower than an "
            f"emergency ({emergency_time[quick[0]]:g}), so a further spare can raise backorders",
            ScenarioWarning,
            stacklevel=4,
        )
    return Pooling(
        items=tuple(items),
        locations=tuple(locations),
        prices=prices,
        mean_pipeline=demand * resupply_time[:, None],
        demand=demand,
        resupply_time=resupply_time,
        emergency_time=emergency_time,
        transfer_time=transfer_time,
        order=np.argsort(transfer_time - np.eye(len(locations)), kind="stable"),
    )


def _read_transfers(table: Table, locations: dict[str, int]) -> Float[np.ndarray, "destinations sources"]:
    source, destination = table.pairs("source", "destination", "location", locations)
    table.refuse(
        source == destination,
        "destination",
        lambda row: f"{quote(table.rows[row].source)} can't transfer to itself",
    )
    time = np.where(np.eye(len(locations)), 0.0, np.nan)
    time[destination, source] = table.numbers("time")
    time = np.where(np.isnan(time), time.T, time)
    if (missing := np.argwhere(np.isnan(time))).size:
        first, second = (quote(list(locations)[k]) for k in missing[0])
        raise InputError(f"no transfer between {first} and {second}; every pair needs one", table="transfers")
    return time
