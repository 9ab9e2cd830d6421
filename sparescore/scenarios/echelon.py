"""The echelon model: its fields and checks, and its answers to what `model` asks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Numbers, derive, derive_valid, faults, filled, unstocked_stay
from jaxcore.echelon.topology import Stations, Structure, Topology
from jaxcore.methods import Feature, Method
from sparescore.errors import InputError
from sparescore.limits import MAX_PIPELINE
from sparescore.scenarios.demands import read_demands, warn_of_installed
from sparescore.scenarios.features import (
    buys_in_quantities,
    check_places,
    check_pool_pipelines,
    read_order_quantities,
    refuse_bursts,
    where_bursts_fail,
)
from sparescore.scenarios.graph import depths
from sparescore.scenarios.instant_flows import describe_instant_flows, find_instant_flows
from sparescore.scenarios.model import BY_POINT, Cells, Links, ScoredModel, VaryRules
from sparescore.scenarios.shops import Shop, read_shop, refuse_overloads
from sparescore.scenarios.table import Table, check_points
from sparescore.scenarios.transfers import read_pools, read_transfers


@dataclass(frozen=True, eq=False)
class Echelon(ScoredModel):
    name: ClassVar = "echelon"
    vary_rules: ClassVar = VaryRules(
        demand="rate",
        headings={
            ("structure", "item"): ("parent",),
            ("transfers", "location"): ("source", "destination"),
            ("stations", "station"): ("name",),
            ("routes", "station"): ("source",),
        },
        numbers={
            "demand": Cells("demands", "rate", BY_POINT),
            "price": Cells("items", "price", ("item",)),
            **{x: Cells("supply", x, BY_POINT) for x in ("repair_probability", "repair_time", "order_time")},
            **{x: Cells("stations", x, ("station",)) for x in ("service_time", "servers")},
        },
        only_where={
            "supply.order_quantity": buys_in_quantities,
            "locations.usage": lambda x: x["locations"].given("systems"),
        },
        labels=("lendable", "pool"),
    )

    topology: Topology
    stated: Numbers
    shops: tuple[Shop, ...]
    even_variance_ratio: Float[np.ndarray, "items locations"]  # if each point's demand rows had the same rate

    @cached_property
    def network(self) -> Network:
        return Network(self.topology, self.stated)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers._make(x[..., 0] for x in filled(self.stated))

    def open_topology(
        self, demand: Bool[np.ndarray, "items locations"], *, even_rows: bool = False
    ) -> Topology:
        own, stated = self.topology, self.topology.stated_order_quantity
        ratio = self.even_variance_ratio if even_rows else own.variance_ratio
        if not demand.any() and (stated == own.order_quantity).all() and (ratio == own.variance_ratio).all():
            return own
        # The last one is kept, so that its schedules and programs live on.
        opened = replace(own, order_quantity=stated, variance_ratio=ratio).with_demand_at(demand)
        vars(self)["_opened"] = opened
        return opened

    def narrowed(self, topology: Topology, method: Method, variants: Iterable[Numbers]) -> Topology:
        if Feature.ORDER_QUANTITIES not in topology.features.difference(method.features):
            return topology
        for flows, valid in (derive_valid(topology, numbers) for numbers in variants):
            if flows.quantity is not None and ((flows.quantity > 1) & valid).any():
                return topology
        narrowed = replace(topology, order_quantity=self.topology.order_quantity).shared()
        vars(self)["_narrowed"] = narrowed  # kept for the same reason
        return narrowed

    def warned_of(self, numbers: Numbers) -> Float[np.ndarray, " rows #variants"]:
        return 1.0 * find_instant_flows(self.stated, self.topology, numbers)

    def warnings_for_varied(self, varied: Self) -> list[str]:
        found = find_instant_flows(self.stated, varied.topology, varied.stated)
        return describe_instant_flows(self, found[:, 0], "this change")

    def warnings_for_variants(self, variants: Iterable[Numbers]) -> list[str]:
        first = 0
        for numbers in variants:
            found = find_instant_flows(self.stated, self.topology, numbers)
            for variant in np.flatnonzero((found >= 0).any(axis=0))[:1]:
                return describe_instant_flows(self, found[:, variant], f"variant {first + variant}")
            first += max(x.shape[-1] for x in numbers)
        return []

    @cached_property
    def topology_for_slopes(self) -> Topology:
        return self.open_topology(self.topology.supplied)

    @property
    def numbers_by_key(self) -> dict[str, np.ndarray]:
        """Without shops, there are no stations' numbers."""
        return {key: values for key, values in self.numbers._asdict().items() if values.size}

    @cached_property
    def stations(self) -> tuple[tuple[str, str], ...]:
        return tuple((shop.name, station) for shop in self.shops for station in shop.stations)

    @property
    def features(self) -> frozenset[Feature]:
        return self.topology.features

    @cached_property
    def refuses_bursts(self) -> Bool[np.ndarray, "items locations"]:
        return self._where_bursts_fail >= 0

    @cached_property
    def _where_bursts_fail(self) -> Int[np.ndarray, "items locations"]:
        route = self.network.flows.route[:, 0]
        return where_bursts_fail(self.topology, route, self.numbers.repair_probability)

    def check_method(self, method: Method, topology: Topology | None = None) -> None:
        if Feature.BURSTS in self.features:
            bursts = (self.topology.variance_ratio > 1) & (self.demand > 0)
            refuse_bursts(self, self.topology, np.where(bursts, self._where_bursts_fail, -1))
        super().check_method(method, topology)

    @property
    def rate(self) -> Float[np.ndarray, "items locations"]:
        return self.network.flows.rate.reshape(self.topology.supplied.shape)

    @cached_property
    def mean_pipeline(self) -> Float[np.ndarray, "items locations"]:
        return self.rate * self.network.flows.time.reshape(self.rate.shape)

    @property
    def variance_ratio(self) -> Float[np.ndarray, "items locations"]:
        return self.topology.variance_ratio

    @property
    def used(self) -> Bool[np.ndarray, "items locations"]:
        """A pool's member may hold spares only to lend them."""
        head = self.topology.head
        return (np.bincount(head, self.rate.ravel())[head] > 0).reshape(self.rate.shape)

    @property
    def unstocked_pipeline(self) -> Float[np.ndarray, "items locations"]:
        return self.rate * unstocked_stay(self.topology, self.network.flows).reshape(self.rate.shape)

    def pipeline(
        self, backorders: Float[np.ndarray, "items locations"]
    ) -> Float[np.ndarray, "items locations"]:
        edges, rate = self.topology.edges, self.rate.ravel()
        wait = np.divide(backorders.ravel(), rate, out=np.zeros(len(rate)), where=rate > 0)  # Little's law
        delay = np.bincount(edges.target, self.network.flows.route[:, 0] * wait[edges.source], len(rate))
        return self.mean_pipeline + (rate * delay).reshape(self.rate.shape)

    @property
    def item_links(self) -> Links:
        return Links(self.topology.structure.child, self.topology.structure.parent)

    @property
    def supplier(self) -> Int[np.ndarray, " locations"]:
        return self.topology.parent

    @property
    def lending_group(self) -> Int[np.ndarray, " locations"]:
        first_members = self.topology.head.reshape(self.lent.shape) % len(self.locations)
        return np.unique(first_members.min(axis=0), return_inverse=True)[1]

    @property
    def lent(self) -> Bool[np.ndarray, "items locations"]:
        return self.topology.lent

    @property
    def ordered(self) -> Float[np.ndarray, "items locations"]:
        return self.rate * (1 - self.numbers.repair_probability) * (self.supplier >= 0)

    @property
    def order_quantity(self) -> Int[np.ndarray, "items locations"]:
        return self.topology.order_quantity

    @property
    def fleet_share(self) -> Float[np.ndarray, " locations"]:
        systems = self.topology.systems * self.topology.operating
        return systems / (systems.sum() or 1)

    def point_work(self, method: Method) -> float:
        return method.cost * (self._convolution_work if method.name == "exact" else 1)

    @cached_property
    def _convolution_work(self) -> float:
        """It grows with the square of a distribution's length, and a queue's has a tail far beyond its mean."""
        load, length = (
            self.network.flows.load[:, 0],
            1 + (self.unstocked_pipeline + self.order_quantity - 1) / 4,
        )
        longest_queue = (load / (self.numbers.servers - load)).max(initial=0)
        # Waits for transfers take a further pass for each indenture, and one for redundancy.
        passes = self.topology.item_depth.max() + 2 if Feature.POOLS in self.features else 1
        return float(passes * np.mean(length * (length + 16 * longest_queue)))

    def neighbours(self, most: int) -> Links:
        """Locations with the same parent, and first of all those in the same pool."""
        order = np.lexsort((self.lending_group, self.supplier))
        pairs = np.hstack([[order[gap:], order[:-gap]] for gap in range(1, max(most // 2, 1) + 1)])
        return Links(*pairs[:, self.supplier[pairs[0]] == self.supplier[pairs[1]]])

    def availability_loss(self, availability: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        return -np.log(np.maximum(availability, 1e-300))


def read_echelon(tables: Table) -> Echelon:
    item_table, location_table, supply = tables["items"], tables["locations"], tables["supply"]
    check_points(len(item_table), len(location_table))
    locations, items = location_table.names(), item_table.names()
    prices = item_table.numbers("price")
    systems = location_table.numbers("systems", default=1, least=1).astype(np.int64)
    parent = location_table.references("parent", "location", locations, required=False)
    location_depth = depths(location_table, "parent", list(locations), parent, np.arange(len(locations)))
    links = tables["structure"]
    assembly, child = links.pairs("parent", "child", "item", items)
    item_depth = depths(links, "child", list(items), assembly, child)
    structure = Structure(assembly, child, links.chances(assembly, "parent"))
    demands = read_demands(tables["demands"], items, locations)
    check_places(tables["demands"], locations, systems)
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
    )
    quantity = by_point(read_order_quantities(tables), 1)
    topology = Topology(
        parent=parent,
        location_depth=location_depth,
        systems=systems,
        operating=demands.per_system.max(axis=0) > 0,
        item_depth=item_depth,
        structure=structure,
        per_system=demands.per_system,
        supplied=row >= 0,
        shop=by_point(shop, -1),
        stations=Stations(
            np.repeat(np.arange(len(shops)), [len(x.stations) for x in shops]), by_station("visits")
        ),
        pool=pool,
        transfer_time=read_transfers(tables["transfers"], locations, pool),
        lendable=lendable,
        variance_ratio=demands.variance_ratio,
        required=demands.required,
        order_quantity=quantity,
        stated_order_quantity=quantity,
    )
    stated = Numbers._make(x[..., None] for x in numbers)
    if Feature.ORDER_QUANTITIES in topology.features:
        bought = derive(topology.shared(), stated).rate.reshape(row.shape) * (1 - numbers.repair_probability)
        topology = replace(topology, order_quantity=np.where(bought > 0, quantity, 1))
    model = Echelon(
        tuple(items), tuple(locations), prices, topology.shared(), stated, shops, demands.even_variance_ratio
    )
    _check_flows(model, tables, row.ravel())
    check_pool_pipelines(model, topology, location_table)
    warn_of_installed(tables["demands"], items, locations, systems, location_table.given("systems"))
    return model


def _supply_rows(
    table: Table, items: Mapping[str, int], locations: Mapping[str, int]
) -> Int[np.ndarray, "items locations"]:
    """-1 where a point has none."""
    point = table.references("item", "item", items), table.references("location", "location", locations)
    table.unique(point[0] * len(locations) + point[1], "location", lambda _: "this point")
    row = np.full((len(items), len(locations)), -1)
    row[point] = np.arange(len(table))
    return row


def _check_flows(model: Echelon, tables: Table, row: Int[np.ndarray, " points"]) -> None:
    """Require what is used, and refuse more than the stations or the formulas can take."""
    supply, flows = tables["supply"], model.network.flows
    found = faults(model.topology, model.stated, flows)
    for point in np.flatnonzero(found.no_supply_row)[:1]:
        item, location = divmod(point, len(model.locations))
        cause = "demand arrives here, but there is no supply row"
        raise InputError(cause, table="supply", item=model.items[item], location=model.locations[location])
    for field, missing, cause in (
        ("repair_time", found.no_repair_time, "some items are repaired here; give it, or a shop"),
        ("order_time", found.no_order_time, "some items are not repaired here"),
    ):
        if missing.any():
            supply.fail(row[missing.ravel()].min(), field, f"is missing, but {cause}")
    refuse_overloads(tables["shops"], found.overloaded.ravel(), flows.load.ravel())
    if found.too_long.any():
        cause = (
            f"the mean pipeline of {model.mean_pipeline.max():,.6g} is above the limit of {MAX_PIPELINE:,}"
        )
        supply.fail(row[model.mean_pipeline.argmax()], None, cause)
