"""The support model, checked and as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.limits import MAX_DEPTH, MAX_NUMBER, MAX_PIPELINE, MAX_POINTS
from sparescore.errors import InputError, quote
from sparescore.scenarios.graph import depths
from sparescore.scenarios.model import Model, VaryRules
from sparescore.scenarios.table import Table, check_points

POLICIES = ("fixed-share", "lead-time", "spares")
MAX_SYSTEMS = 1_000_000


class Tasks(NamedTuple):
    """The tasks of repairs, sorted by item and then in the order in which they are done."""

    item: Int[np.ndarray, " tasks"]
    resource: Int[np.ndarray, " tasks"]
    time: Float[np.ndarray, " tasks"]
    cost: Float[np.ndarray, " tasks"]


class TruckLinks(NamedTuple):
    """The links that trucks drive, sorted by source and then by time."""

    source: Int[np.ndarray, " links"]
    destination: Int[np.ndarray, " links"]
    truck: Int[np.ndarray, " links"]
    time: Float[np.ndarray, " links"]
    cost: Float[np.ndarray, " links"]


@dataclass(frozen=True, eq=False)
class Support(Model):
    """A support system as arrays. A time or a share that is left out is never used, and reads as 0."""

    name: ClassVar = "support"
    simulated_figures: ClassVar = (*Model.simulated_figures, "running_cost")
    decisions: ClassVar = {
        "resources": ("resources", "locations"),
        "trucks": ("trucks",),
        "discard": ("items", "locations"),
        "outsource": ("items", "locations"),
    }
    vary_rules: ClassVar = VaryRules(
        demand="failure_rate",
        headings={("links", "location"): ("source", "destination")},
        only_where_given=(
            "systems",
            "repair_share",
            "outsource_time",
            "outsource_price_share",
            "failure_rate",
        ),
    )

    resources: tuple[str, ...]
    trucks: tuple[str, ...]
    horizon: float
    swap_time: float
    policy: str
    assembly: Int[np.ndarray, " items"]  # the parent item, or -1
    item_depth: Int[np.ndarray, " items"]
    failure_rate: Float[np.ndarray, " items"]  # the item's own rate, in one system
    removal_rate: Float[np.ndarray, " items"]  # the same, plus the rates of all items inside it
    can_repair: Bool[np.ndarray, " items"]
    can_buy: Bool[np.ndarray, " items"]
    purchase_time: Float[np.ndarray, " items"]
    systems: Int[np.ndarray, " locations"]
    parent_link: Int[np.ndarray, " locations"]  # -1 at a root
    repair_share: Float[np.ndarray, " locations"]  # 1 at a root
    can_outsource: Bool[np.ndarray, " locations"]
    outsource_time: Float[np.ndarray, " locations"]
    outsource_price_share: Float[np.ndarray, " locations"]
    resource_prices: Float[np.ndarray, " resources"]
    truck_prices: Float[np.ndarray, " trucks"]
    tasks: Tasks
    links: TruckLinks

    @property
    def default_policy(self) -> str:
        return self.policy

    @property
    def resource_names(self) -> tuple[str, ...]:
        return self.resources

    @property
    def equipment(self) -> tuple[str, ...]:
        return ("resources",) * bool(self.resources) + ("trucks",) * bool(self.trucks)

    @property
    def supplier(self) -> Int[np.ndarray, " locations"]:
        return np.append(self.links.destination, -1)[self.parent_link]

    @property
    def rate(self) -> Float[np.ndarray, "items locations"]:
        """Under `fixed-share`, with every system working."""
        return self.flows(np.broadcast_to(self.repair_share, (len(self.items), len(self.locations))))[0]

    @property
    def family(self) -> Int[np.ndarray, " items"]:
        """All are one, as a system that waits for one item wears out no other."""
        return np.zeros(len(self.items), np.int64)

    @property
    def work(self) -> Float[np.ndarray, " items"]:
        """The mean time of all the tasks of one repair."""
        return np.bincount(self.tasks.item, self.tasks.time, len(self.items)).astype(np.float64)

    def investment(
        self,
        stock: Int[np.ndarray, "items locations"],
        resources: Int[np.ndarray, "resources locations"] | None,
        trucks: Int[np.ndarray, " trucks"] | None,
    ) -> dict[str, float]:
        """What is bought at the start, by its kind. Resources or trucks that are None are ample and free."""
        return {
            "spares": self.stock_cost(stock),
            "resources": 0.0 if resources is None else float(self.resource_prices @ resources.sum(axis=1)),
            "trucks": 0.0 if trucks is None else float(self.truck_prices @ trucks),
        }

    @cached_property
    def mean_pipeline(self) -> Float[np.ndarray, "items locations"]:
        """The pipelines under `fixed-share`, with every system working and no queues."""
        share = np.broadcast_to(self.repair_share, (len(self.items), len(self.locations)))
        rate, travelling = self.flows(share)
        trip = np.append(self.links.time, 0)[self.parent_link]
        turnaround = share * self.work[:, None] + (1 - share) * trip
        return travelling + rate * np.where(self.can_repair[:, None], turnaround, self.purchase_time[:, None])

    def flows(
        self, share: Float[np.ndarray, "items locations"]
    ) -> tuple[Float[np.ndarray, "items locations"], Float[np.ndarray, "items locations"]]:
        """The rate of requests at each point, and the mean number of failed items on their way to it.

        Every system works, and each point repairs its `share` and sends the rest to the parent location.
        """
        below, inner = np.flatnonzero(self.parent_link >= 0), np.flatnonzero(self.assembly >= 0)
        above, outer = self.supplier[below], self.assembly[inner]
        blame = self.removal_rate[inner] / np.maximum(self.removal_rate[outer], np.finfo(float).tiny)
        new = np.outer(self.removal_rate * (self.assembly < 0), self.systems)
        rate, travelling = new.copy(), np.zeros_like(new)
        while new.any():
            repaired, sent = (new * self.can_repair[:, None] * x for x in (share, 1 - share))
            new = np.zeros_like(new)
            np.add.at(new.T, above, sent.T[below])
            np.add.at(travelling.T, above, sent.T[below] * self.links.time[self.parent_link[below], None])
            new[inner] += repaired[outer] * blame[:, None]
            rate += new
        return rate, travelling


def read_support(tables: Table) -> Support:
    item_table, location_table = tables["items"], tables["locations"]
    resource_table, truck_table = tables["resources"], tables["trucks"]
    check_points(len(item_table), len(location_table))
    if len(resource_table) * len(location_table) > MAX_POINTS:
        raise InputError(f"resources × locations is above the limit of {MAX_POINTS:,}", table="resources")
    locations, items = location_table.names(), item_table.names()
    resources, trucks = resource_table.names(required=False), truck_table.names(required=False)
    policy = tables.choice("policy", POLICIES, "policy")

    assembly = item_table.references("parent", "item", items, required=False)
    item_depth = depths(item_table, "parent", list(items), assembly, np.arange(len(items)))
    failure_rate = item_table.numbers("failure_rate", default=np.nan)
    childless = ~np.isin(np.arange(len(items)), assembly)
    item_table.refuse(childless & np.isnan(failure_rate), "failure_rate", "is missing, and no child fails")
    failure_rate = np.nan_to_num(failure_rate)
    removal_rate = failure_rate.copy()
    for level in range(MAX_DEPTH, 0, -1):
        np.add.at(removal_rate, assembly[item_depth == level], removal_rate[item_depth == level])

    tasks = _read_tasks(tables["tasks"], items, resources)
    can_repair = np.isin(np.arange(len(items)), tasks.item)
    purchase_time = item_table.numbers("purchase_time", default=np.nan)
    cause = "is missing, but the item has no tasks, so it can only be discarded"
    item_table.refuse(~can_repair & np.isnan(purchase_time), "purchase_time", cause)

    systems = location_table.numbers("systems", default=0, most=MAX_SYSTEMS).astype(np.int64)
    if not systems.any():
        raise InputError("no location has any", table="locations", field="systems")
    links = _read_links(tables["links"], locations, trucks)
    parent_link = _parent_links(location_table, locations, links)
    outsource_time = location_table.numbers("outsource_time", default=np.nan)
    can_outsource = ~np.isnan(outsource_time)
    support = Support(
        items=tuple(items),
        locations=tuple(locations),
        resources=tuple(resources),
        trucks=tuple(trucks),
        horizon=tables.numbers("horizon", least=1 / MAX_NUMBER).item(),
        swap_time=tables.numbers("swap_time", default=0).item(),
        policy=policy,
        prices=item_table.numbers("price"),
        assembly=assembly,
        item_depth=item_depth,
        failure_rate=failure_rate,
        removal_rate=removal_rate,
        can_repair=can_repair,
        can_buy=~np.isnan(purchase_time),
        purchase_time=np.nan_to_num(purchase_time),
        systems=systems,
        parent_link=parent_link,
        repair_share=_paired(location_table, "repair_share", "parent", parent_link >= 0, absent=1, most=1),
        can_outsource=can_outsource,
        outsource_time=np.nan_to_num(outsource_time),
        outsource_price_share=_paired(
            location_table, "outsource_price_share", "outsource_time", can_outsource, absent=0
        ),
        resource_prices=resource_table.numbers("price"),
        truck_prices=truck_table.numbers("price"),
        tasks=tasks,
        links=links,
    )
    largest = support.mean_pipeline.max(axis=1)
    item_table.refuse(
        largest > MAX_PIPELINE,
        "failure_rate",
        lambda row: f"the mean pipeline of {largest[row]:,.6g} is above the limit of {MAX_PIPELINE:,}",
    )
    return support


def _paired(
    table: Table, field: str, other: str, has_other: Bool[np.ndarray, " rows"], absent: float, **rules: float
) -> Float[np.ndarray, " rows"]:
    """A column that is given in exactly the rows that have `other`."""
    values = table.numbers(field, default=np.nan, **rules)
    table.refuse(has_other & np.isnan(values), field, f"is missing, but {other} is given")
    table.refuse(~has_other & ~np.isnan(values), field, f"has no meaning without {other}")
    return np.where(has_other, values, absent)


def _read_tasks(table: Table, items: dict[str, int], resources: dict[str, int]) -> Tasks:
    item, resource = (
        table.references("item", "item", items),
        table.references("resource", "resource", resources),
    )
    order = np.argsort(item, kind="stable")
    return Tasks(*(x[order] for x in (item, resource, table.numbers("time"), table.numbers("cost"))))


def _read_links(table: Table, locations: dict[str, int], trucks: dict[str, int]) -> TruckLinks:
    source, destination = table.pairs("source", "destination", "location", locations)
    depths(table, "destination", list(locations), source, destination)
    truck, time = table.references("truck", "truck", trucks), table.numbers("time")
    order = np.lexsort((time, source))
    return TruckLinks(*(x[order] for x in (source, destination, truck, time, table.numbers("cost"))))


def _parent_links(
    table: Table, locations: dict[str, int], links: TruckLinks
) -> Int[np.ndarray, " locations"]:
    parent = table.references("parent", "location", locations, required=False)
    found = np.full(len(locations), -1)
    is_parent = parent[links.source] == links.destination
    found[links.source[is_parent]] = np.flatnonzero(is_parent)
    table.refuse(
        (parent >= 0) & (found < 0),
        "parent",
        lambda row: f"needs a row in links, from this location to {quote(table.text('parent', row))}",
    )
    return found
