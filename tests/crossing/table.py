"""Every feature of a scenario, and what each consumer does with it.

To add a feature, write the rows that it `adds` to its model's basics, and teach it to `tests/reference`. Give it
numbers that move the figures by several points, as each pair must fail if the feature is ignored.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Refused(NamedTuple):
    """The message has both of these in it."""

    name: str
    way_out: str


class Warned(NamedTuple):
    """The consumer goes on without the feature, and says so in these words."""

    words: str


WORKS = "works"
NO_BEARING = "it works, and its figures are the same without the feature"
NOT_PICKED = "the route is never picked for such a scenario"


@dataclass(frozen=True, eq=False)
class Feature:
    name: str
    model: str
    # Rows by table, which are merged into those with the same names. None takes a field or a table away.
    adds: dict
    decided: dict  # by consumer
    needs: tuple = ()  # other features
    stands_for: dict | None = None  # the same in the form that the plain solvers read, if `adds` is another
    displaces: bool = False  # whether it takes the place of something, which must then be tried without it

    def __post_init__(self):
        """Its model's routes follow their methods, unless it or one that it needs decides otherwise."""
        routes = {
            f"{model} route {name}": self.decided[method] if model == self.model else NOT_PICKED
            for (model, name), method in ROUTE_METHODS.items()
        }
        closed = {name: x for other in self.needs for name, x in other.decided.items() if x == NOT_PICKED}
        object.__setattr__(self, "decided", routes | closed | self.decided)


def each(consumers, decision):
    return dict.fromkeys(consumers, decision)


# These take the model's default method.
SCORING = ("sensitivities", "as_jax", "plan", "rebalancing", "report", "workbook", "sweep", "service")
SCORING += ("single precision", "as_jax in 32 bits", "sweep of variants", "plans of variants")
SCORING += ("neighbours", "neighbours on a server", "guess", "two targets", "plan by type")
MINIMIZING = ("minimize", "minimize on a server", "minimizing sweep")
# These ask for a cost of any model. The others that give scores add an echelon's costs to them.
COSTING = ("cost rate alone", "sensitivities of a cost", *MINIMIZING)
SCORING += COSTING
SIMULATING = ("simulate", "simulated sweep", "simulated variants", "simulating service", "periods")
HISTORIES = ("fit", "replay")
EDITING = ("vary", "tables")
POOLING_METHODS = ("av", "ert", "ipp", "conservative", "scaled")
ECHELON_METHODS = ("vari-metric", "metric", "two-moment")
METHODS = (*POOLING_METHODS, *ECHELON_METHODS, "exact")

# Each route is forced with one method, and must take all the features that this takes.
_SHARED_ROUTES = ("tiles", "changes", "variants", "each variant", "wide", "wide variants")
ROUTE_METHODS = {
    **{("pooling", x): "av" for x in (*_SHARED_ROUTES, "few rows", "few variants", "wide changes")},
    **{("pooling", x): "exact" for x in ("chains", "chain changes")},
    **{("echelon", x): "vari-metric" for x in _SHARED_ROUTES},
    **{("echelon", x): "vari-metric" for x in ("singly", "small tile", "points in lanes", "look-up tables")},
    ("echelon", "demand variants"): "vari-metric",
    ("echelon", "exact"): "exact",
}

ALL_WORK = each((*SCORING, *SIMULATING, *HISTORIES, *EDITING, *METHODS), WORKS)
POOLING = (
    ALL_WORK
    | each(ECHELON_METHODS, Refused("unknown pooling method", "'av'"))
    | each(COSTING, Refused("only an echelon scenario has 'cost_rate'", "an echelon with a `pool`"))
    | {"plan by type": Refused("per_type", "an echelon's `fleets`")}
    | {"periods": Refused("only an echelon scenario has periods", "describe the fleet as an echelon")}
)
ECHELON = ALL_WORK | each(POOLING_METHODS, Refused("unknown echelon method", "'vari-metric'"))
SUPPORT = (
    ALL_WORK
    | each((*SCORING, *METHODS), Refused("support scenario", "simulate"))
    | each(("plan", "guess", "rebalancing", "report", "workbook"), Refused("support scenario", "`design`"))
    | each(("minimize", "minimize on a server"), Refused("support scenario", "`design`"))
    | each(("two targets", "plan by type"), Refused("support scenario", "`design`"))
    | {"periods": POOLING["periods"]}
    | {"minimizing sweep": Refused("support scenario", "designed for an availability")}
    | each(HISTORIES, Refused("support", "a pooling or an echelon scenario"))
    | each(
        ("sweep of variants", "plans of variants", "simulated variants"), Refused("support scenario", "grid")
    )
    | {"sweep": WORKS}
)


def real_fleet(name, *, refused_by=("metric", "two-moment")):
    return ECHELON | each(refused_by, Refused(f"`{name}`", "'vari-metric'"))


NOT_LINEAR = {"echelon route demand variants": NOT_PICKED}
QUANTITIES = real_fleet("order_quantity") | NOT_LINEAR
POOLS = real_fleet("pool") | NOT_LINEAR | {"echelon route points in lanes": NOT_PICKED}
BURSTS = real_fleet("variance_ratio", refused_by=("metric", "two-moment", "exact")) | NOT_LINEAR


def only_simulated(way_out):
    refused = each((*SCORING, *ECHELON_METHODS, "exact"), Refused("variance_ratio", way_out))
    return ECHELON | refused | {"fit": Warned("variance_ratio stays 1")}


def of_costs(decided):
    """For a feature that changes only the costs of ownership."""
    unpriced = ("sensitivities", "plan", "rebalancing", "guess", "report", "workbook", "replay")
    unpriced += ("two targets", "plan by type", "periods")
    return decided | each((*unpriced, "neighbours", "neighbours on a server"), NO_BEARING)


def of_fill_rates(decided):
    """For a feature that changes only the fill rates."""
    blind = ("sensitivities", "sensitivities of a cost", "cost rate alone", "report", "workbook")
    return decided | each(blind, NO_BEARING)


def at(item, locations, **fields):
    return [{"item": item, "location": location, **fields} for location in locations.split()]


def named(names, **fields):
    return [{"name": name, **fields} for name in names.split()]


BASES = "north south east"
EVERYWHERE = f"depot {BASES}"

echelon = Feature(
    "echelon",
    "echelon",
    {
        "locations": [
            {"name": "depot"},
            {"name": "west", "parent": "depot"},
            {"name": "north", "parent": "depot", "systems": 1},
            {"name": "south", "parent": "depot", "systems": 3},
            {"name": "east", "parent": "depot"},
        ],
        "items": [
            {"name": "unit", "price": 90, "description": "repaired"},
            {"name": "board", "price": 40},
            {"name": "chip", "price": 15},
            {"name": "seal", "price": 7, "description": "bought"},
            {"name": "lamp", "price": 22},
            {"name": "wick", "price": 3},
        ],
        "demands": [
            *at("unit", "north", rate=0.7, per_system=2),
            *at("unit", "south", rate=1.1, per_system=2),
            *at("unit", "east", rate=0.3),
            *at("seal", "north", rate=0.8),
            *at("seal", "south", rate=1.2),
        ],
        "supply": [
            *at("unit", "depot", repair_probability=0.9, repair_time=0.5, order_time=1),
            *at("unit", BASES, repair_probability=0.3, repair_time=0.4, order_time=0.3),
            *at("board", EVERYWHERE, repair_probability=0.8, repair_time=0.4, order_time=0.5),
            *at("chip", EVERYWHERE, repair_probability=0, order_time=0.6),
            *at("seal", "depot", repair_probability=0, order_time=0.8),
            *at("seal", BASES, repair_probability=0, order_time=0.4),
        ],
    },
    ECHELON,
)
indentures = Feature(
    "indentures",
    "echelon",
    {
        "structure": [
            {"parent": "unit", "child": "board", "probability": 0.5},
            {"parent": "board", "child": "chip", "probability": 0.7},
        ]
    },
    ECHELON,
)
shared_children = Feature(
    "shared children",
    "echelon",
    {"structure": [{"parent": "unit", "child": "chip", "probability": 0.5}]},
    ECHELON,
    needs=(indentures,),
)
BENCH, OVEN = {"name": "bench", "service_time": 0.6, "servers": 2}, {"name": "oven", "service_time": 0.7}
shops = Feature(
    "shops",
    "echelon",
    {
        "supply": at("unit", "depot south", repair_time=None, shop="shop"),
        "shops": [
            {
                "name": "shop",
                "stations": [BENCH, OVEN],
                "routes": [{"source": "bench", "destination": "oven", "probability": 0.6}],
            }
        ],
    },
    ECHELON | NOT_LINEAR,
)
merged_rows = Feature(
    "merged rows",
    "echelon",
    {"demands": [*at("seal", "north"), *at("seal", "north", installed=1, mtbf=1.25)]},
    ECHELON,
)
short_form = Feature(
    "short form",
    "echelon",
    {
        "locations": [*named("north", order_time=0.2), *named("south", order_time=0.3, usage=2)],
        "items": [
            *named("lamp", mtbf=8, per_system=2, repair_time=0.6, scrap_rate=0.25, purchase_time=1),
            *named("wick", parent="lamp", probability=0.4, purchase_time=0.7),
        ],
    },
    ECHELON,
    stands_for={
        "demands": [
            *at("lamp", "north", rate=0.25, per_system=2),
            *at("lamp", "south", rate=1.5, per_system=2),
        ],
        "structure": [{"parent": "lamp", "child": "wick", "probability": 0.4}],
        "supply": [
            *at("lamp", "depot", repair_probability=0.75, repair_time=0.6, order_time=1),
            *at("wick", "depot", repair_probability=0, order_time=0.7),
            *at("lamp", "north", repair_probability=0, order_time=0.2),
            *at("lamp", "south", repair_probability=0, order_time=0.3),
        ],
    },
)
pools = Feature(
    "pools in a tree",
    "echelon",
    {
        "locations": named("north south", pool="coast"),
        "transfers": [{"source": "north", "destination": "south", "time": 0.03}],
    },
    POOLS,
)
not_lendable = Feature(
    "lendable false",
    "echelon",
    {"items": named("seal lamp wick", lendable=False)},
    POOLS,
    needs=(pools,),
)
bursts = Feature("bursts", "echelon", {"demands": at("seal", "north", variance_ratio=2)}, BURSTS)
order_quantities = Feature(
    "order quantities",
    "echelon",
    {"supply": at("seal", "depot", order_quantity=4)},
    QUANTITIES,
)
redundancy = Feature(
    "redundancy", "echelon", {"demands": at("unit", BASES, per_system=2, required=1)}, real_fleet("required")
)
not_required = Feature(
    "required 0", "echelon", {"demands": at("seal", "south", required=0)}, real_fleet("required")
)
all_four = Feature(
    "all four of a real fleet",
    "echelon",
    {},
    BURSTS,
    needs=(pools, not_lendable, bursts, order_quantities, redundancy),
)
short_bursts = Feature(
    "bursts in the short form",
    "echelon",
    {"items": named("lamp", variance_ratio=2)},
    BURSTS,
    needs=(short_form,),
    stands_for={"demands": at("lamp", "north south", variance_ratio=2)},
)
short_quantities = Feature(
    "order quantities in the short form",
    "echelon",
    {"items": named("lamp", order_quantity=4)},
    QUANTITIES,
    needs=(short_form,),
    stands_for={"supply": at("lamp", "depot", order_quantity=4)},
)
short_redundancy = Feature(
    "redundancy in the short form",
    "echelon",
    {"items": named("lamp", required=1)},
    real_fleet("required"),
    needs=(short_form,),
    stands_for={"demands": at("lamp", "north south", required=1)},
)

# Along a meridian, a degree takes 0.02 at this speed.
BY_DISTANCE = {"handling_time": 0.01, "speed": 6371 * math.pi / 180 / 0.02}
PLACES = [
    {"name": name, "latitude": k, "longitude": 9} for name, k in (("north", 3), ("south", 0), ("east", 1))
]
TO_THE_EAST = [
    {"source": "north", "destination": "east", "time": 0.05},
    {"source": "south", "destination": "east", "time": 0.03},
]
coordinates = Feature(
    "coordinates in a tree",
    "echelon",
    {"locations": [place | {"pool": "coast"} for place in PLACES], **BY_DISTANCE},
    POOLS,
    needs=(pools,),
    stands_for={"locations": named("east", pool="coast"), "transfers": TO_THE_EAST},
)
lent_bursts = Feature(
    "bursts of a lent item",
    "echelon",
    {"demands": at("seal", "north south", variance_ratio=2)},
    only_simulated("set `lendable` to false"),
    needs=(pools,),
)
bursts_in_a_shop = Feature(
    "bursts in a shop",
    "echelon",
    {
        "demands": at("unit", BASES, variance_ratio=2),
        "supply": at("unit", "depot", repair_time=None, shop="ample"),
        "shops": named("ample", stations=named("bench", service_time=0.5)),
    },
    only_simulated("give a `repair_time`"),
)
levels = Feature(
    "levels",
    "echelon",
    {
        "locations": named("south east", level="outpost"),
        "demands": at("wick", "south east", rate=0.9),
        "supply": [
            *at("wick", "depot", repair_probability=0, order_time=0.35),
            {"item": "wick", "level": "outpost", "repair_probability": 0, "order_time": 0.6},
            *at("wick", "east", repair_probability=0, order_time=0.2),
        ],
    },
    ECHELON,
    stands_for={
        "demands": at("wick", "south east", rate=0.9),
        "supply": [
            *at("wick", "depot", repair_probability=0, order_time=0.35),
            *at("wick", "south", repair_probability=0, order_time=0.6),
            *at("wick", "east", repair_probability=0, order_time=0.2),
        ],
    },
)
costs = Feature(
    "costs of holding, repairs and orders",
    "echelon",
    {
        "holding_rate": 0.03,
        "supply": [
            *at("unit", "depot", repair_cost=8, order_cost=5),
            *at("unit", "south east", repair_cost=40, order_cost=3),
            *at("seal", "south", order_cost=2),
        ],
    },
    of_costs(ECHELON),
)
downtime = Feature(
    "costs of downtime",
    "echelon",
    {"locations": named("north south", downtime_cost=30)},
    of_costs(ECHELON),
    needs=(costs,),
)
horizon = Feature(
    "a horizon",
    "echelon",
    {"horizon": 40, "discount_rate": 0.02},
    of_costs(ECHELON) | {"cost rate alone": NO_BEARING},
    needs=(costs,),
)
EQUIPMENT = of_costs(ECHELON) | {"sensitivities of a cost": NO_BEARING}  # it adds a constant
resources = Feature(
    "resources",
    "echelon",
    {
        "resources": named("rig", price=400),
        "needs": [{"item": item, "resource": "rig"} for item in ("unit", "board")],
    },
    EQUIPMENT,
    needs=(costs,),
)
priced_servers = Feature(
    "priced servers",
    "echelon",
    {"shops": named("shop", stations=[BENCH | {"price": 500}, OVEN])},
    EQUIPMENT,
    needs=(shops, costs),
)
loan_costs = Feature(
    "costs of loans",
    "echelon",
    {"locations": named("north south", loan_cost=25)},
    of_costs(POOLS) | {"echelon route look-up tables": NOT_PICKED},  # which hold nothing by point
    needs=(pools, costs),
)
short_costs = Feature(
    "costs in the short form",
    "echelon",
    {"items": named("lamp", repair_cost=6, order_cost=4), "locations": named("north", order_cost=7)},
    of_costs(ECHELON),
    needs=(short_form,),
    stands_for={
        "supply": [
            *at("lamp", "depot", repair_cost=6, order_cost=4),
            *(row for x in ("unit", "board", "chip", "seal", "lamp") for row in at(x, "north", order_cost=7)),
        ]
    },
)
optional_repairs = Feature(
    "optional repairs",
    "echelon",
    {"supply": at("unit", BASES, optional=True)},
    ECHELON
    | each((*SCORING, *SIMULATING, *ECHELON_METHODS, "exact", "replay"), NO_BEARING)
    | each(MINIMIZING, WORKS),
    needs=(resources,),
)

FLEETS = real_fleet("fleets", refused_by=("exact",))
ONLY_VARI_METRIC = "metric", "two-moment", "exact"
EMERGENCIES = real_fleet("emergency_time", refused_by=ONLY_VARI_METRIC)
RESPONSE_TIMES = of_fill_rates(real_fleet("response_time", refused_by=ONLY_VARI_METRIC))
BIG_IN_THE_EAST = {"type": "big", "location": "east"}
# The other features' rows at this location name no type, so `Case` gives them the first.
mixed_fleets = Feature(
    "mixed fleets",
    "echelon",
    {
        "fleets": [{"type": "small", "location": "east", "systems": 1}, BIG_IN_THE_EAST | {"systems": 2}],
        "demands": at("unit", "east", type="big", rate=0.5, per_system=3),
    },
    FLEETS,
)
BIG_IN_THE_WEST = {"type": "big", "location": "west", "systems": 4}
part_lists = Feature(
    "part lists",
    "echelon",
    {
        "locations": named("west", order_time=0.5),
        "fleets": [BIG_IN_THE_WEST | {"usage": 1.5}],
        "parts": [{"type": "big", "item": "seal", "per_system": 2, "mtbf": 8}],
    },
    FLEETS,
    needs=(mixed_fleets,),
    stands_for={
        "fleets": [BIG_IN_THE_WEST],
        "demands": [
            *at("seal", "east", type="big", rate=0.5, per_system=2),
            *at("seal", "west", type="big", rate=1.5, per_system=2),
        ],
        "supply": at("seal", "west", repair_probability=0, order_time=0.5),
    },
)
redundant_parts = Feature(
    "redundancy in a part list",
    "echelon",
    {"parts": [{"type": "big", "item": "seal", "required": 1}]},
    real_fleet("required") | {"exact": FLEETS["exact"]},
    needs=(part_lists,),
    stands_for={"demands": at("seal", "east west", type="big", required=1)},
)
swap_times = Feature(
    "swap times",
    "echelon",
    {"items": named("seal", swap_time=0.1)},
    real_fleet("swap_time", refused_by=("exact",)),
)
maintenance = Feature(
    "maintenance", "echelon", {"locations": named("north south", maintenance_share=0.04)}, ECHELON
)
fleet_maintenance = Feature(
    "maintenance of a fleet",
    "echelon",
    {"fleets": [BIG_IN_THE_EAST | {"maintenance_share": 0.12}]},
    FLEETS,
    needs=(mixed_fleets,),
)
fleet_downtime = Feature(
    "costs of a fleet's downtime",
    "echelon",
    {"fleets": [BIG_IN_THE_EAST | {"downtime_cost": 45}]},
    of_costs(FLEETS),
    needs=(mixed_fleets, costs),
)
response_times = Feature(
    "response times", "echelon", {"locations": named("north south", response_time=0.25)}, RESPONSE_TIMES
)
fleet_response_times = Feature(
    "response time of a fleet",
    "echelon",
    {"fleets": [BIG_IN_THE_EAST | {"response_time": 0.45}]},
    RESPONSE_TIMES,
    needs=(mixed_fleets,),
)
emergencies = Feature(
    "emergencies",
    "echelon",
    {
        "supply": [
            {"item": "wick", "level": "outpost", "emergency_time": 0.05},
            *at("wick", "east", emergency_time=0.02),
        ]
    },
    EMERGENCIES,
    needs=(levels,),
    stands_for={
        "supply": [*at("wick", "south", emergency_time=0.05), *at("wick", "east", emergency_time=0.02)]
    },
)
emergency_costs = Feature(
    "costs of emergencies",
    "echelon",
    {"supply": at("wick", "east", emergency_cost=60)},
    of_costs(EMERGENCIES) | {"echelon route look-up tables": NOT_PICKED},
    needs=(emergencies, costs),
)
short_emergencies = Feature(
    "emergencies in the short form",
    "echelon",
    {"locations": named("west", emergency_time=0.05, emergency_cost=9)},
    EMERGENCIES | {"echelon route look-up tables": NOT_PICKED},
    needs=(part_lists,),
    stands_for={"supply": at("seal", "west", emergency_time=0.05, emergency_cost=9)},
)
failing_children = Feature(
    "a child with demand of its own",
    "echelon",
    {"demands": at("chip", "north south", rate=1), "supply": at("chip", "depot", order_time=0.3)},
    ECHELON,
    needs=(indentures,),
)
pooled_emergencies = Feature(
    "emergencies of a child in a pool",
    "echelon",
    {"supply": at("chip", BASES, emergency_time=0.1)},
    POOLS | {name: EMERGENCIES[name] for name in ONLY_VARI_METRIC},
    needs=(pools, failing_children),
)

pooling = Feature(
    "pooling",
    "pooling",
    {
        "locations": named(BASES),
        "items": [
            {"name": "unit", "price": 90, "resupply_time": 1, "description": "a radio"},
            {"name": "seal", "price": 7, "resupply_time": 0.8},
        ],
        "demands": [
            *at("unit", "north south", rate=0.9),
            *at("unit", "east", rate=0.3),
            *at("seal", BASES, rate=0.5),
        ],
        "transfers": [
            {"source": "north", "destination": "south", "time": 0.3},
            {"source": "north", "destination": "east", "time": 0.4},
            {"source": "south", "destination": "east", "time": 0.2},
        ],
    },
    POOLING,
)
emergency_times = Feature(
    "emergency times", "pooling", {"items": named("unit seal", emergency_time=0.6)}, POOLING
)
outside = Feature("when_empty outside", "pooling", {"when_empty": "outside"}, POOLING, displaces=True)
merged_pooling_rows = Feature("merged rows in pooling", "pooling", merged_rows.adds, POOLING)
pooling_coordinates = Feature(
    "coordinates in pooling",
    "pooling",
    {"locations": PLACES, "transfers": None, **BY_DISTANCE},
    POOLING,
    stands_for={"transfers": [{"source": "north", "destination": "south", "time": 0.07}, *TO_THE_EAST]},
    displaces=True,
)

support = Feature(
    "support",
    "support",
    {
        "horizon": 4000,
        "locations": [{"name": "base", "systems": 5}, {"name": "depot"}],
        "items": [
            {"name": "unit", "price": 8, "failure_rate": 0.1, "description": "repaired"},
            {"name": "belt", "price": 2, "failure_rate": 0.05, "purchase_time": 2},
        ],
        "resources": named("bench", price=30),
        "tasks": [{"item": "unit", "resource": "bench", "time": 2, "cost": 1}],
    },
    SUPPORT,
)
support_children = Feature(
    "children in a support system", "support", {"items": named("belt", parent="unit")}, SUPPORT
)
swaps = Feature("swaps", "support", {"swap_time": 1}, SUPPORT)
trucks = Feature(
    "trucks",
    "support",
    {
        "locations": named("base", parent="depot", repair_share=0.4),
        "trucks": named("van", price=20),
        "links": [{"source": "base", "destination": "depot", "truck": "van", "time": 1.5, "cost": 0.5}],
    },
    SUPPORT,
)
policy = Feature("a policy", "support", {"policy": "lead-time"}, SUPPORT, needs=(trucks,))
outsourcing = Feature(
    "outsourcing",
    "support",
    {"locations": named("base", outsource_time=7, outsource_price_share=0.5)},
    SUPPORT,
)

# In the order in which their rows are merged. A model's basics have its name.
FEATURES = [x for x in list(globals().values()) if isinstance(x, Feature)]
