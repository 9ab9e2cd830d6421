"""What the rest of sparescore may ask of a model. Each model answers in its own module."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from jaxcore.content import Keeper
from jaxcore.cost import cost
from jaxcore.echelon.costs import Charges
from jaxcore.methods import METHODS, Feature, Method
from jaxcore.running.first_use import imported
from sparescore.errors import InputError
from sparescore.scenarios.table import Table

BY_POINT = ("item", "location")


class Cells(NamedTuple):
    """Where one of `Scenario.numbers` stands in the tables, and its axes."""

    table: str
    field: str
    axes: tuple[str, ...]


class VaryRules(NamedTuple):
    """How `Scenario.vary` finds its way in a model's tables."""

    demand: str  # the field that the key "demand" stands for
    # By table and axis, the columns that name an item, a location or a station under another heading.
    headings: Mapping[tuple[str, str], tuple[str, ...]]
    # These fields change only in rows that have them. A depot, for example, has no use for a `repair_share`.
    only_where_given: tuple[str, ...] = ()
    numbers: Mapping[str, Cells] = MappingProxyType({"price": Cells("items", "price", ("item",))})
    # For each "table.field" that only some rows may have, a function that finds those rows in the model's tables.
    only_where: Mapping[str, Callable[[Table], Bool[np.ndarray, " rows"]]] = MappingProxyType({})
    # Likewise for a field of `only_where_given`: the rows that one number is set in, if no chosen row has the field.
    introduced: Mapping[str, Callable[[Table], Bool[np.ndarray, " rows"]]] = MappingProxyType({})
    labels: tuple[str, ...] = ()  # the fields that are no numbers, and can be set all the same
    only_in_full: tuple[str, ...] = ()  # each "table.field" that the field's name alone does not stand for


class Links(NamedTuple):
    """Stock at `source` serves demand at `target`."""

    source: Int[np.ndarray, " links"]
    target: Int[np.ndarray, " links"]


class HasModel(Protocol):
    """A `Scenario`, as far as a model knows it."""

    model: str
    arrays: Model


@dataclass(frozen=True, eq=False)
class Model(Keeper, ABC):
    """A model, checked and as arrays."""

    name: ClassVar[str]
    vary_rules: ClassVar[VaryRules]
    # Whether formulas score it. If not, it is simulated, and planned by `design`.
    has_formulas: ClassVar[bool] = False
    # A note to print beside the availability, in a model where that figure is easily misread.
    availability_note: ClassVar[str | None] = None
    simulated_figures: ClassVar[tuple[str, ...]] = ("availability", "fill_rate", "backorders")
    # What a candidate decides besides its stock, and the axes of each.
    decisions: ClassVar[Mapping[str, tuple[str, ...]]] = MappingProxyType({})

    items: tuple[str, ...]
    locations: tuple[str, ...]
    prices: Float[np.ndarray, " items"]

    @classmethod
    def of(cls, scenario: HasModel, field: str = "scenario", refusal: str | None = None) -> Self:
        """The scenario's model, which must be of this kind for the argument `field` to make sense.

        `refusal` replaces the usual words. `{}` in it stands for the name of the scenario's model.
        """
        if not isinstance(scenario.arrays, cls):
            cause = refusal.format(scenario.model) if refusal else cls._refusal(scenario.model)
            raise InputError(cause, field=field)
        return scenario.arrays

    @classmethod
    def _refusal(cls, other: str) -> str:
        article = "an" if cls.name[0] in "aeiou" else "a"
        return f"only {article} {cls.name} scenario takes it, and this one is {other}"

    @property
    @abstractmethod
    def mean_pipeline(self) -> Float[np.ndarray, "items locations"]: ...

    @property
    @abstractmethod
    def supplier(self) -> Int[np.ndarray, " locations"]:
        """The location that each one orders from, or -1."""

    @property
    @abstractmethod
    def rate(self) -> Float[np.ndarray, "items locations"]:
        """Each point's demand, with what parent items and child locations ask of it."""

    @property
    @abstractmethod
    def family(self) -> Int[np.ndarray, " items"]:
        """The same number for items whose stock may bear on each other's figures."""

    def stock_cost(self, stock: Real[np.ndarray, "items locations"]) -> float:
        """What one allocation's spares cost."""
        return float(cost(self.prices, stock.sum(axis=1, dtype=np.float64)))

    @property
    def stations(self) -> tuple[tuple[str, str], ...]:
        """Each station's shop and name."""
        return ()

    @property
    def types(self) -> tuple[str, ...]:
        return ()

    @property
    def fleet_location(self) -> Int[np.ndarray, " fleets"]:
        """A fleet is the systems of one type at one location. They are in the order of locations, and then types."""
        return np.arange(len(self.locations))

    @property
    def fleet_type(self) -> Int[np.ndarray, " fleets"]:
        """-1 for a location's own systems."""
        return np.full(len(self.locations), -1)

    @property
    def resource_names(self) -> tuple[str, ...]:
        return ()

    @property
    def numbers_by_key(self) -> dict[str, np.ndarray]:
        return {"price": self.prices}

    @property
    def refuses_bursts(self) -> Bool[np.ndarray, "items locations"]:
        """The points whose own demand `score` would refuse if its `variance_ratio` were above 1."""
        return np.ones((len(self.items), len(self.locations)), bool)

    @property
    def default_policy(self) -> str | None:
        """How a simulation routes failed items, in a model that leaves a choice."""
        return None

    @property
    def equipment(self) -> tuple[str, ...]:
        """What a candidate may hold besides spares."""
        return ()

    def warnings_for_varied(self, varied: Self) -> list[str]:
        """The warnings for a varied copy that only a comparison with this model, its original, can give."""
        return []


@dataclass(frozen=True, eq=False)
class ScoredModel(Model):
    """A model that formulas can score, and so `optimize` can plan."""

    has_formulas: ClassVar = True
    # Whether all locations share each item's stock. Its figures then hardly move until that stock nears the pipeline.
    is_one_pool: ClassVar[bool] = False

    topology: Any  # the model's, as `jaxcore` has it
    stated: Any  # the model's `Numbers` for one variant, with NaN for what is left out

    @classmethod
    def _refusal(cls, other: str) -> str:
        return f"a {other} scenario has no formula to score it by; use simulate, or the Simulate RPC"

    @property
    def features(self) -> frozenset[Feature]:
        """The features that the scenario uses. A field with its neutral value, such as a ratio of 1, is none."""
        return self.topology.features

    def open_topology(self, demand: Bool[np.ndarray, "items locations"], *, even_rows: bool = False) -> Any:
        """A topology for variants, with room for flows that the scenario lacks and for `demand` at these points.

        With `even_rows`, the demand rows of one point all have the same rate.
        """
        return self.topology

    def narrowed(self, topology: Any, method: Method, variants: Iterable[Any]) -> Any:
        """An open topology, without a feature that `method` lacks if none of these `Numbers` uses it."""
        return topology

    def warnings_for_variants(self, variants: Iterable[Any]) -> list[str]:
        """As `warnings_for_varied`, for the first variant that has any. Their `Numbers` come in pieces."""
        return []

    @property
    def topology_for_slopes(self) -> Any:
        """The topology with room for a little demand wherever it could be supplied."""
        return self.topology

    def warned_of(self, numbers: Any) -> Float[np.ndarray, " rows #variants"]:
        """A column for each variant. Variants with equal columns would give the same warnings as scenarios."""
        return np.zeros((1, 1))

    def check_method(self, method: Method, topology: Any = None) -> None:
        """Refuse a method whose formulas would ignore a field, in the scenario's topology or in another."""
        if cause := self.why_unable(method, topology):
            able = [repr(x.name) for x in METHODS[self.name].values() if not self.why_unable(x, topology)]
            way_out = f"the method {' or '.join(able)}, or simulate" if able else "simulate"
            raise InputError(f"{cause}; use {way_out}", field="method")

    @property
    def charges(self) -> Charges | None:
        """The prices that the costs of ownership follow from, in a model that has those."""
        return None

    def check_echelon_output(self, name: str, field: str) -> None:
        """Refuse one of an echelon's outputs that the scenario can't give. `field` has asked for it."""
        cause = f"only an echelon scenario has {name!r}; describe this network as an echelon with a `pool`"
        raise InputError(cause, field=field)

    def why_unable(self, method: Method, topology: Any = None) -> str | None:
        """Names the fields that the method's formulas would ignore, if there are any."""
        features = self.features if topology is None else topology.features
        fields = " or ".join(f"`{x}`" for x in Feature if x in features and x not in method.features)
        return f"{method.name!r} has no formulas for this scenario's {fields}" if fields else None

    @property
    @abstractmethod
    def network(self) -> Any:
        """What `jaxcore` scores."""

    @property
    @abstractmethod
    def numbers(self) -> Any:
        """The model's `Numbers` without the variants axis, as `Scenario.numbers` shows them."""

    @property
    def numbers_by_key(self) -> dict[str, np.ndarray]:
        return self.numbers._asdict()

    @property
    def demand(self) -> Float[np.ndarray, "items locations"]:
        """Each point's own rate of failures, without what other points ask of it."""
        return self.numbers.demand

    @property
    def fleet_demand(self) -> Float[np.ndarray, "items fleets"]:
        return self.demand

    @property
    def uptime(self) -> Float[np.ndarray, " fleets"]:
        """The share of time that each fleet is out of scheduled maintenance."""
        return np.ones(len(self.fleet_location))

    @property
    def pinned(self) -> dict[str, np.ndarray]:
        """By key, the numbers that the model's rules allow no other value."""
        return {}

    @property
    def variance_ratio(self) -> Float[np.ndarray, "items locations"]:
        """The variance over the mean of each point's own demand."""
        return np.ones(self.demand.shape)

    @property
    @abstractmethod
    def used(self) -> Bool[np.ndarray, "items locations"]:
        """Where a spare may ever be asked for."""

    @property
    @abstractmethod
    def unstocked_pipeline(self) -> Float[np.ndarray, "items locations"]:
        """The mean that a point would have to cover if no other had stock. In a tree, loans are left out."""

    def pipeline(
        self, backorders: Float[np.ndarray, "items locations"]
    ) -> Float[np.ndarray, "items locations"]:
        """The mean in repair or on order, with the waits that these backorders of other points cause."""
        return self.mean_pipeline

    @property
    @abstractmethod
    def item_links(self) -> Links:
        """Each child item, and an item whose repair needs it."""

    @property
    def family(self) -> Int[np.ndarray, " items"]:
        """A shop joins no items: its queue is the same whatever the stock."""
        links, shape = self.item_links, (len(self.items),) * 2
        graph = imported("scipy.sparse").coo_array((np.ones(len(links.source)), tuple(links)), shape)
        return (
            imported("scipy.sparse.csgraph").connected_components(graph, directed=False)[1].astype(np.int64)
        )

    @property
    @abstractmethod
    def lending_group(self) -> Int[np.ndarray, " locations"]:
        """Locations with the same number lend to each other."""

    @property
    @abstractmethod
    def lent(self) -> Bool[np.ndarray, "items locations"]:
        """The points whose spares other locations may borrow."""

    @property
    @abstractmethod
    def ordered(self) -> Float[np.ndarray, "items locations"]:
        """The rate at which each point orders from its supplier."""

    @property
    def order_quantity(self) -> Int[np.ndarray, "items locations"]:
        """How many are bought at once at each point."""
        return np.ones(self.demand.shape, np.int64)

    @property
    def fleet_share(self) -> Float[np.ndarray, " fleets"] | None:
        """Each fleet's weight in availability, if that is a mean over fleets of products over items."""
        return None

    @abstractmethod
    def point_work(self, method: Method) -> float:
        """About what scoring one point costs, where 1 is some 15 ns. A chain's states come on top."""

    @abstractmethod
    def neighbours(self, most: int) -> Links:
        """Pairs of locations that can stand in for each other, about `most` for each."""

    @abstractmethod
    def availability_loss(self, availability: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """Availability on a scale where less is better, and where the items' shares (nearly) add up."""
