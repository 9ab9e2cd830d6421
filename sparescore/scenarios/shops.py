"""Repair shops, checked and as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from sparescore.errors import InputError, quote
from sparescore.limits import MAX_STATIONS
from sparescore.scenarios.table import ROUNDING, Table
from sparescore.v1 import scenario_pb2


@dataclass(frozen=True, eq=False)
class Shop:
    name: str
    stations: tuple[str, ...]
    service_time: Float[np.ndarray, " stations"]
    servers: Int[np.ndarray, " stations"]  # 0 where ample
    routes: Float[np.ndarray, "sources destinations"]
    rate: float  # of the jobs that enter
    load: Float[np.ndarray, " stations"]  # the mean number of busy servers


def read_shop(message: scenario_pb2.Echelon.Shop, row: int, rate: float) -> Shop:
    """The shop in `row` of its table, which jobs enter at `rate`."""
    table = Table(f"shops[{row}].stations", message.stations)
    if len(table) > MAX_STATIONS:
        raise InputError(f"{len(table):,} stations is above the limit of {MAX_STATIONS}", table=table.name)
    stations = table.names()
    service_time = table.numbers("service_time")
    servers = table.numbers("servers", default=0, least=1).astype(np.int64)

    route_table = Table(f"shops[{row}].routes", message.routes)
    source, destination = route_table.pairs("source", "destination", "station", stations)
    routes = np.zeros((len(stations), len(stations)))
    routes[source, destination] = route_table.chances(source, "source")
    can_leave = routes.sum(axis=1) < 1 - ROUNDING
    for _ in stations:
        can_leave |= routes @ can_leave > 0

    def station(k: int) -> str:
        return f"station {quote(message.stations[k].name)} of shop {quote(message.name)}"

    route_table.refuse(
        ~can_leave[source], "probability", lambda k: f"a job at {station(source[k])} can never leave"
    )
    visits = np.linalg.solve(np.eye(len(stations)) - routes.T, np.eye(len(stations))[0])
    load = rate * np.maximum(visits, 0) * service_time
    table.refuse(
        (servers > 0) & (load >= servers * (1 - ROUNDING)),
        "servers",
        lambda k: (
            f"{station(k)} is overloaded: a load of {load[k]:.6g} on {servers[k]} server(s) is "
            f"{100 * load[k] / servers[k]:.6g}%, and must be below 100%"
        ),
    )
    return Shop(message.name, tuple(stations), service_time, servers, routes, rate, load)
