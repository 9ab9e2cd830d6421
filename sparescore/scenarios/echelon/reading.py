"""From an echelon's tables to its model, with every check on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxcore.echelon.numbers import Faults, Numbers, derive, faults
from jaxcore.echelon.topology import Stations, Structure, Topology
from jaxcore.methods import Feature
from sparescore.common.limits import MAX_PIPELINE
from sparescore.errors import InputError
from sparescore.scenarios.demands import read_demands, warn_of_installed
from sparescore.scenarios.echelon.costs import read_ownership
from sparescore.scenarios.echelon.emergencies import check_emergencies, read_expedited
from sparescore.scenarios.echelon.features import (
    check_places,
    check_pool_pipelines,
    read_order_quantities,
)
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.echelon.shops import read_shop, refuse_overloads
from sparescore.scenarios.fleets import read_fleets
from sparescore.scenarios.graph import depths
from sparescore.scenarios.table import Table, check_points
from sparescore.scenarios.transfers import read_pools, read_transfers


def read_echelon(tables: Table) -> Echelon:
    item_table, location_table, supply = tables["items"], tables["locations"], tables["supply"]
    check_points(len(item_table), len(location_table))
    locations, items = location_table.names(), item_table.names()
    prices = item_table.numbers("price")
    fleets = read_fleets(tables)
    parent = location_table.references("parent", "location", locations, required=False)
    location_depth = depths(location_table, "parent", list(locations), parent, np.arange(len(locations)))
    links = tables["structure"]
    assembly, child = links.pairs("parent", "child", "item", items)
    item_depth = depths(links, "child", list(items), assembly, child)
    structure = Structure(assembly, child, links.chances(assembly, "parent"))
    demands = read_demands(tables["demands"], items, locations, fleets)
    check_places(tables["demands"], fleets.arrays.systems[fleets.of_rows(tables["demands"], locations)])
    pool = read_pools(location_table, parent)
    lendable = item_table.numbers("lendable", default=1) > 0

    row = _supply_rows(supply, items, locations)
    shop = supply.references("shop", "shop", tables["shops"].names(required=False), required=False)
    supply.refuse(
        (shop >= 0) & supply.given("repair_time"), "shop", "give either repair_time or shop, not both"
    )
    shops = tuple(read_shop(tables["shops"], k) for k in range(len(tables["shops"])))

    def by_point(column: np.ndarray, absent: float) -> np.ndarray:
        return np.append(column, absent)[row]

    def by_station(field: str) -> Float[np.ndarray, " stations"]:
        return np.concatenate([np.zeros(0), *(getattr(shop, field) for shop in shops)])

    numbers = Numbers(
        demand=demands.rate,
        price=prices,
        repair_probability=by_point(supply.numbers("repair_probability", most=1), 0),
        repair_time=by_point(supply.numbers("repair_time", default=np.nan), np.nan),
        order_time=by_point(supply.numbers("order_time", default=np.nan), np.nan),
        service_time=by_station("service_time"),
        servers=by_station("servers"),
        repair_cost=by_point(supply.numbers("repair_cost", default=0), 0),
        order_cost=by_point(supply.numbers("order_cost", default=0), 0),
        emergency_cost=by_point(supply.numbers("emergency_cost", default=0), 0),
        emergency_time=by_point(supply.numbers("emergency_time", default=0), 0),
        swap_time=item_table.numbers("swap_time", default=0),
    )
    quantity = by_point(read_order_quantities(tables), 1)
    topology = Topology(
        parent=parent,
        location_depth=location_depth,
        fleets=fleets.arrays,
        operating=demands.per_system.max(axis=0) > 0,
        item_depth=item_depth,
        structure=structure,
        per_system=demands.per_system,
        mix=demands.stated.mix,
        opened=np.zeros(demands.per_system.shape, bool),
        supplied=row >= 0,
        shop=by_point(shop, -1),
        stations=Stations(
            np.repeat(np.arange(len(shops)), [len(x.stations) for x in shops]),
            by_station("visits"),
            ~np.isnan(by_station("price")),
        ),
        pool=pool,
        transfer_time=read_transfers(tables["transfers"], locations, pool),
        lendable=lendable,
        variance_ratio=demands.stated.variance_ratio,
        required=demands.required,
        order_quantity=quantity,
        stated_order_quantity=quantity,
        expedited=np.zeros(row.shape, bool),
        has_swaps=bool(numbers.swap_time.any()),
    )
    topology = replace(topology, expedited=read_expedited(tables, topology, row))
    stated = Numbers._make(x[..., None] for x in numbers)
    if Feature.ORDER_QUANTITIES in topology.features:
        # The flows have the stated quantity only where something is bought.
        in_use = np.asarray(derive(topology.shared(), stated).quantity, np.int64)
        topology = replace(topology, order_quantity=in_use.reshape(row.shape))
    model = Echelon(
        items=tuple(items),
        locations=tuple(locations),
        prices=prices,
        topology=topology.shared(),
        stated=stated,
        shops=shops,
        type_names=tuple(fleets.types),
        even_rows=demands.even,
        fleet_variance_ratio=demands.variance_ratio,
        ownership=read_ownership(tables, items, fleets, row, by_station("price")),
    )
    _check_flows(model, tables, row.ravel())
    check_pool_pipelines(model, topology, location_table)
    warn_of_installed(tables["demands"], items, locations, fleets)
    return model


def _supply_rows(
    table: Table, items: Mapping[str, int], locations: Mapping[str, int]
) -> Int[np.ndarray, "items locations"]:
    """Each point's row of `supply`, or -1 where it has none."""
    point = table.references("item", "item", items), table.references("location", "location", locations)
    table.unique(point[0] * len(locations) + point[1], "location", lambda _: "this point")
    row = np.full((len(items), len(locations)), -1)
    row[point] = np.arange(len(table))
    return row


def _check_flows(model: Echelon, tables: Table, row: Int[np.ndarray, " points"]) -> None:
    """Refuse flows that lack a row or a time, that overload a station, or whose pipeline is too long."""
    supply, flows = tables["supply"], model.network.flows
    found = faults(model.topology, model.stated, flows)
    check_emergencies(supply, row, model.topology, flows, found)
    _refuse_missing(model, supply, row, found, "")
    if model.ownership.optional.any():
        with np.errstate(all="ignore"):  # a shop may be overloaded
            halfway = faults(model.topology, model.halfway, derive(model.topology, model.halfway))
        _refuse_missing(model, supply, row, halfway, " if an optional repair is given up")
    refuse_overloads(tables["shops"], found.overloaded.ravel(), flows.load.ravel())
    if found.too_long.any():
        cause = (
            f"the mean pipeline of {model.mean_pipeline.max():,.6g} is above the limit of {MAX_PIPELINE:,}"
        )
        supply.fail(row[model.mean_pipeline.argmax()], None, cause)


def _refuse_missing(
    model: Echelon, supply: Table, row: Int[np.ndarray, " points"], found: Faults, when: str
) -> None:
    for point in np.flatnonzero(found.no_supply_row)[:1]:
        item, location = divmod(point, len(model.locations))
        cause = f"demand arrives here{when}, but there is no supply row"
        raise InputError(cause, table="supply", item=model.items[item], location=model.locations[location])
    for field, missing, cause in (
        ("repair_time", found.no_repair_time, f"some items are repaired here{when}; give it, or a shop"),
        ("order_time", found.no_order_time, f"some items are not repaired here{when}"),
    ):
        if missing.any():
            supply.fail(row[missing.ravel()].min(), field, f"is missing, but {cause}")
