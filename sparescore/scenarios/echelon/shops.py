"""Repair shops, checked and as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxcore.limits import ROUNDING
from sparescore.common.limits import MAX_STATIONS
from sparescore.errors import InputError, quote
from sparescore.scenarios.table import Table


@dataclass(frozen=True, eq=False)
class Shop:
    name: str
    stations: tuple[str, ...]
    service_time: Float[np.ndarray, " stations"]
    servers: Float[np.ndarray, " stations"]  # infinite where ample
    price: Float[np.ndarray, " stations"]  # of one server; NaN where there is none
    routes: Float[np.ndarray, "sources destinations"]
    visits: Float[np.ndarray, " stations"]  # how often one job comes to each, on average


def read_shop(shops: Table, row: int) -> Shop:
    name, table, route_table = (
        shops.text("name", row),
        shops.nested["stations"][row],
        shops.nested["routes"][row],
    )
    if len(table) > MAX_STATIONS:
        raise InputError(f"{len(table):,} stations is above the limit of {MAX_STATIONS}", table=table.name)
    stations = table.names()
    service_time = table.numbers("service_time")
    servers = table.numbers("servers", default=np.inf, least=1)
    price = table.numbers("price", default=np.nan)
    table.refuse(
        table.given("price") & ~table.given("servers"), "servers", "is needed, as the station has a price"
    )

    source, destination = route_table.pairs("source", "destination", "station", stations)
    routes = np.zeros((len(stations), len(stations)))
    routes[source, destination] = route_table.chances(source, "source")
    can_leave = routes.sum(axis=1) < 1 - ROUNDING
    for _ in stations:
        can_leave |= routes @ can_leave > 0
    route_table.refuse(
        ~can_leave[source],
        "probability",
        lambda k: f"a job at {_station(table, source[k], name)} can never leave",
    )
    visits = np.linalg.solve(np.eye(len(stations)) - routes.T, np.eye(len(stations))[0])
    return Shop(name, tuple(stations), service_time, servers, price, routes, np.maximum(visits, 0))


def refuse_overloads(
    shops: Table, overloaded: Bool[np.ndarray, " stations"], load: Float[np.ndarray, " stations"]
) -> None:
    """Fail at the first station that is overloaded. The arrays hold the stations of all shops."""
    if not overloaded.any():
        return
    first = int(overloaded.argmax())
    tables = shops.nested["stations"]
    shop, row = [(shop, row) for shop, table in enumerate(tables) for row in range(len(table))][first]
    servers = tables[shop].columns["servers"].values[row]
    cause = (
        f"{_station(tables[shop], row, shops.text('name', shop))} is overloaded: a load of {load[first]:.6g} on "
        f"{servers:.0f} server(s) is {100 * load[first] / servers:.6g}%, and must be below 100%"
    )
    tables[shop].fail(row, "servers", cause)


def _station(table: Table, row: int, shop: str) -> str:
    return f"station {quote(table.text('name', row))} of shop {quote(shop)}"
