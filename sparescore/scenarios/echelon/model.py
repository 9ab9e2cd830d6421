"""What an echelon answers when scoring, planning, simulation and sweeps ask about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.echelon.costs import Charges
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import Numbers, derive, derive_valid, filled, unstocked_stay
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature, Method
from sparescore.errors import InputError
from sparescore.scenarios.demands import Mixture
from sparescore.scenarios.echelon.costs import Ownership
from sparescore.scenarios.echelon.emergencies import is_outpost, may_expedite, may_price_emergencies
from sparescore.scenarios.echelon.features import (
    buys_in_quantities,
    refuse_bursts,
    where_bursts_fail,
)
from sparescore.scenarios.echelon.instant_flows import describe_instant_flows, find_instant_flows
from sparescore.scenarios.echelon.shops import Shop
from sparescore.scenarios.fleets import has_fleets
from sparescore.scenarios.model import BY_POINT, Cells, Links, ScoredModel, VaryRules

_COSTS = "repair_cost", "order_cost", "emergency_cost"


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
            **{x: Cells("supply", x, BY_POINT) for x in (*_COSTS, "emergency_time")},
            "swap_time": Cells("items", "swap_time", ("item",)),
        },
        only_where={
            "supply.order_quantity": buys_in_quantities,
            "supply.emergency_cost": may_price_emergencies,
            "locations.systems": lambda x: ~has_fleets(x),
            "locations.usage": lambda x: x["locations"].given("systems") | has_fleets(x),
            "locations.order_cost": lambda x: x["locations"].columns["parent"].values > 0,
            "locations.emergency_cost": (
                lambda x: x["locations"].given("emergency_time") | x["locations"].given("emergency_cost")
            ),
        },
        only_where_given=("emergency_time",),
        introduced={"supply.emergency_time": may_expedite, "locations.emergency_time": is_outpost},
        labels=("lendable", "pool", "level", "optional"),
        only_in_full=("resources.price", "stations.price"),
    )

    topology: Topology
    stated: Numbers
    shops: tuple[Shop, ...]
    type_names: tuple[str, ...]
    even_rows: Mixture  # if each point's demand rows had the same rate
    fleet_variance_ratio: Float[np.ndarray, "items fleets"]
    ownership: Ownership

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
        mix, ratio = self.even_rows if even_rows else (own.mix, own.variance_ratio)
        pairs = (stated, own.order_quantity), (ratio, own.variance_ratio), (mix, own.mix)
        if not demand.any() and all((new == old).all() for new, old in pairs):
            return own
        # A shared topology lives only while something refers to it. Keeping the last one keeps its programs too.
        opened = replace(own, order_quantity=stated, mix=mix, variance_ratio=ratio).with_demand_at(demand)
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
        """Without shops there are no stations' numbers, and likewise for costs, emergencies and swaps."""
        absent = [] if self.ownership.is_stated else [*_COSTS]
        absent += [x.value for x in (Feature.EMERGENCIES, Feature.SWAPS) if x not in self.features]
        return {key: x for key, x in self.numbers._asdict().items() if x.size and key not in absent}

    @property
    def pinned(self) -> dict[str, np.ndarray]:
        return {"repair_probability": self.topology.expedited}

    @property
    def has_contract_fields(self) -> bool:
        """A time or a share of 0 counts as absent."""
        terms = Feature.SWAPS, Feature.MAINTENANCE, Feature.EMERGENCIES, Feature.RESPONSE_TIMES
        return bool(self.types) or not self.features.isdisjoint(terms)

    @property
    def types(self) -> tuple[str, ...]:
        return self.type_names

    @property
    def fleet_location(self) -> Int[np.ndarray, " fleets"]:
        return self.topology.fleets.location

    @property
    def fleet_type(self) -> Int[np.ndarray, " fleets"]:
        return self.topology.fleets.type

    @cached_property
    def fleet_demand(self) -> Float[np.ndarray, "items fleets"]:
        return self.demand[:, self.fleet_location] * self.topology.mix

    @property
    def uptime(self) -> Float[np.ndarray, " fleets"]:
        return self.topology.uptime[:, 0]

    @property
    def resource_names(self) -> tuple[str, ...]:
        return self.ownership.resources

    @property
    def charges(self) -> Charges:
        return self.ownership.charges

    def check_echelon_output(self, name: str, field: str) -> None:
        if name == "life_cycle_cost" and not self.ownership.has_horizon:
            cause = f"is missing, but {field} asks for 'life_cycle_cost'; give it, or ask for 'cost_rate'"
            raise InputError(cause, table=self.name, field="horizon")
        if name.startswith("type_") and not self.types:
            raise InputError(f"{name!r} needs types of systems; give the scenario `fleets`", field=field)

    @cached_property
    def stations(self) -> tuple[tuple[str, str], ...]:
        return tuple((shop.name, station) for shop in self.shops for station in shop.stations)

    @cached_property
    def refuses_bursts(self) -> Bool[np.ndarray, "items locations"]:
        return self._where_bursts_fail >= 0

    @cached_property
    def _where_bursts_fail(self) -> Int[np.ndarray, "items locations"]:
        draw = self.network.flows.draw[:, 0]
        return where_bursts_fail(self.topology, draw, self.numbers.repair_probability)

    def check_method(self, method: Method, topology: Topology | None = None) -> None:
        if Feature.BURSTS in self.features:
            refuse_bursts(self, self.topology, np.where(self._has_bursts, self._where_bursts_fail, -1))
        super().check_method(method, topology)

    @property
    def halfway(self) -> Numbers:
        """With half of each optional repair. So it has every flow that keeping or giving up any of them can start."""
        share = np.where(self.ownership.optional, 0.5, 1)[..., None]
        return self.stated._replace(repair_probability=share * self.stated.repair_probability)

    def check_optional_repairs(self, method: Method) -> None:
        """Refuse a method that has no formulas for the flows that giving up a repair can start."""
        topology, numbers = self.open_topology(np.zeros(self.demand.shape, bool)), self.halfway
        self.check_method(
            method, self.narrowed(topology, method, [numbers._replace(service_time=0 * numbers.service_time)])
        )
        if Feature.BURSTS in self.features:
            with np.errstate(all="ignore"):  # a shop may be overloaded
                draw = derive(topology, numbers).draw[:, 0]
            fails = where_bursts_fail(topology, draw, self.numbers.repair_probability)
            when = " if an optional repair is given up"
            refuse_bursts(self, topology, np.where(self._has_bursts, fails, -1), when)

    @property
    def _has_bursts(self) -> Bool[np.ndarray, "items locations"]:
        return (self.topology.variance_ratio > 1) & (self.demand > 0)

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
        """A pool's member with no demand counts too, as it may hold spares to lend them."""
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
        delay = np.bincount(edges.target, self.network.flows.draw[:, 0] * wait[edges.source], len(rate))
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
    def fleet_share(self) -> Float[np.ndarray, " fleets"]:
        systems = self.topology.fleets.systems * self.topology.operating
        return systems / (systems.sum() or 1)

    def point_work(self, method: Method) -> float:
        return method.cost * (self._convolution_work if method.name == "exact" else 1)

    @cached_property
    def _convolution_work(self) -> float:
        """The exact method's work grows with the square of a distribution's length, and queues have long tails."""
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
