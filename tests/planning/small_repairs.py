"""Small random problems for `minimize`, and their optimum from a table of all setups and allocations."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np

import sparescore
from sparescore import InputError
from sparescore.planning import PlanWarning
from tests.planning import small_contracts
from tests.planning.scorers import allocations

KINDS = "plain", "two indentures", "priced shop", "pool", "all three"
GOALS = "none", "availability", "each location", "each item", "fill rate", "budget", "target and budget"
CONTRACT_GOALS = (
    "none",
    "availability",
    "each type",
    "fill rate",
    "both",
    "both for each type",
    "each item",
    "budget",
)
_MOST_SERVERS = 9  # more never pay at these loads and prices


def random_scenario(rng, kind, *, downtime):
    """Two items at a depot and two bases, with four optional repairs."""
    has = {name: kind in (name, "all three") for name in KINDS}
    prices, names = np.round(10 ** rng.uniform(2.5, 3.7, 2)), ["depot", "north", "south"]
    locations = [{"name": "depot"}] + [
        {"name": name, "parent": "depot", "systems": int(rng.integers(1, 6))} for name in names[1:]
    ]
    for row in locations[1:]:
        row["downtime_cost"] = 10 ** rng.uniform(2.7, 4.2) if downtime else None
        row |= {"pool": "coast", "loan_cost": rng.uniform(0, 300)} if has["pool"] else {}
    optional = rng.permutation([True] * 4 + [False] * 2).reshape(2, 3)
    supply = [
        {
            "item": f"item-{i}",
            "location": name,
            "optional": bool(optional[i, n]),
            "repair_probability": rng.choice([0.5, 0.8, 1]),
            "repair_time": rng.uniform(0.02, 0.1) if n else rng.uniform(0.05, 0.3),
            "order_time": rng.uniform(0.03, 0.15) if n else rng.uniform(0.1, 0.4),
            "repair_cost": prices[i] * rng.uniform(0.05, 0.3 if n else 0.9),
            "order_cost": rng.uniform(0, 150),
        }
        for i in range(2)
        for n, name in enumerate(names)
    ]
    model = {
        "holding_rate": rng.uniform(0.05, 0.3),
        "discount_rate": rng.choice([0, 0.05]),
        "horizon": rng.uniform(2, 10),
        "locations": locations,
        "items": [{"name": f"item-{i}", "price": price} for i, price in enumerate(prices)],
        "demands": [
            {"item": f"item-{i}", "location": name, "rate": rng.uniform(0.5, 5)}
            for i in range(1 if has["two indentures"] else 2)
            for name in names[1:]
        ],
        "supply": supply,
        "resources": [{"name": name, "price": 10 ** rng.uniform(2.8, 4)} for name in ("rig", "oven")],
        "needs": [{"item": f"item-{i}", "resource": rng.choice(["rig", "oven"]).item()} for i in range(2)],
    }
    if has["two indentures"]:
        model["structure"] = [{"parent": "item-0", "child": "item-1", "probability": rng.uniform(0.3, 1)}]
    if has["pool"]:
        model["transfers"] = [{"source": "north", "destination": "south", "time": rng.uniform(0.002, 0.03)}]
    if has["priced shop"]:
        station = {"name": "bench", "service_time": rng.uniform(0.03, 0.14), "servers": 3}
        model["shops"] = [{"name": "shop", "stations": [station | {"price": 10 ** rng.uniform(2.8, 3.8)}]}]
        for row in supply[::3]:
            row |= {"shop": "shop", "repair_time": None}
    return sparescore.load({"name": kind, "time_unit": "year", "echelon": model})


def setups(scenario):
    """The scenario with each choice of repairs and servers that overloads no shop."""
    chance = scenario.numbers["repair_probability"]
    rows = scenario.expand().to_dict()["echelon"]["supply"]
    optional = [
        (scenario.items.index(row["item"]), scenario.locations.index(row["location"]))
        for row in rows
        if row.get("optional")
    ]
    for flags in itertools.product((1, 0), repeat=len(optional)):
        kept = np.ones(scenario.shape)
        for point, flag in zip(optional, flags, strict=True):
            kept[point] = flag
        for servers in range(1, 1 + _MOST_SERVERS) if scenario.stations else [None]:
            changes = {"repair_probability": chance * kept} | ({"servers": [servers]} if servers else {})
            try:
                yield scenario.vary(set=changes)
            except InputError as error:
                assert "overloaded" in str(error)


class Case(NamedTuple):
    scenario: sparescore.Scenario
    arguments: dict
    optimum: float  # infinite if nothing meets the goal

    def plan(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PlanWarning)
            return sparescore.optimize(self.scenario, **self.arguments, **options)


def random_case(seed, kind, goal, most=4):
    rng = np.random.default_rng([seed, KINDS.index(kind), GOALS.index(goal)])
    scenario = random_scenario(rng, kind, downtime=goal in ("none", "budget") or rng.random() < 0.3)
    arguments = {"minimize": rng.choice(["cost_rate", "life_cycle_cost"]).item(), "maximum": most}
    target, budget = rng.uniform(0.8, 0.98), scenario.prices.sum() * rng.uniform(0.5, 4)
    arguments |= {
        "none": {},
        "availability": {"availability": target},
        "each location": {"availability": target, "per_location": True},
        "each item": {"availability": target, "per_item": True},
        "fill rate": {"fill_rate": target - 0.1},
        "budget": {"budget": budget},
        "target and budget": {"availability": target - 0.1, "budget": budget},
    }[goal]
    return solved(scenario, arguments)


def contract_case(seed, kind, goal, most=3):
    """Mixed fleets with swaps, maintenance, response times, and emergencies that cost money."""
    rng = np.random.default_rng([seed, KINDS.index(kind), CONTRACT_GOALS.index(goal), 27])
    content = random_scenario(rng, kind, downtime=True).to_dict()
    for change in (small_contracts.mixed_fleets, small_contracts.downtime, small_contracts.response_times):
        change(content["echelon"], rng)
    small_contracts.emergencies(content["echelon"], rng, cost=10 ** rng.uniform(1.5, 3.5))
    scenario = sparescore.load(content)
    arguments = {"minimize": rng.choice(["cost_rate", "life_cycle_cost"]).item(), "maximum": most}
    availability, fill_rate = {"availability": rng.uniform(0.75, 0.95)}, {"fill_rate": rng.uniform(0.6, 0.93)}
    arguments |= {
        "none": {},
        "availability": availability,
        "each type": availability | {"per_type": True},
        "fill rate": fill_rate,
        "both": availability | fill_rate,
        "both for each type": availability | fill_rate | {"per_type": True},
        "each item": availability | {"per_item": True},
        "budget": {"budget": scenario.prices.sum() * rng.uniform(0.5, 4)},
    }[goal]
    return solved(scenario, arguments)


def solved(scenario, arguments):
    """With the optimum of all setups, and of all allocations up to the `maximum`."""
    scopes = [f"{x}_" for x in ("item", "location", "type") if arguments.get(f"per_{x}")] or [""]
    targets = {x + y: arguments[y] for x in scopes for y in ("availability", "fill_rate") if y in arguments}
    detail = [arguments["minimize"], *(name for name in targets if scopes != [""])]
    stock, optimum = allocations(scenario, arguments["maximum"]), np.inf
    for decided in setups(scenario):
        scores = sparescore.score(decided, stock, detail=detail)
        meets = scores.cost <= arguments.get("budget", np.inf)
        for name, target in targets.items():
            meets &= getattr(scores, name).reshape(len(stock), -1).min(axis=1) >= target
        optimum = min(optimum, getattr(scores, arguments["minimize"])[meets].min(initial=np.inf))
    return Case(scenario, arguments, optimum)


def with_random_costs(content, seed):
    """Any echelon, with costs and optional repairs. Many of its numbers are 0, and a few are vast."""
    rng, model = np.random.default_rng([seed, 2]), content["echelon"]

    def amount(usual):
        return float(usual * rng.choice([0, 1, 1, 1, 1, 1e4]) * rng.uniform(0.2, 2))

    model |= {"holding_rate": amount(0.1), "horizon": amount(5), "discount_rate": rng.choice([0, 0.05])}
    for row in model["items"]:
        row["price"] *= rng.choice([0, 1, 1, 1, 1, 1, 1]).item()
    for row in model["locations"]:
        row |= {"downtime_cost": amount(300) * (seed % 3 > 0), "loan_cost": amount(3)}
    for row in model["supply"]:
        row |= {"repair_cost": amount(20), "order_cost": amount(3), "optional": bool(rng.random() < 0.6)}
    for station in (x for shop in model["shops"] for x in shop["stations"] if "servers" in x):
        station["price"] = amount(50) if rng.random() < 0.6 else None
    model["resources"] = [{"name": f"r{k}", "price": amount(100)} for k in range(2)]
    model["needs"] = [{"item": row["name"], "resource": f"r{rng.integers(2)}"} for row in model["items"]]
    return content
