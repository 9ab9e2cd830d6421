"""Small random planning problems, and their answers by scoring every allocation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import sparescore
from sparescore import Scenario
from sparescore.planning import Plan

SHAPES = ((1, 4), (2, 3), (3, 2), (2, 4), (3, 3))


def random_pool(rng: np.random.Generator, items: int, locations: int) -> Scenario:
    names, places = _names(items, locations)
    pooling = {
        "locations": [{"name": place} for place in places],
        "items": [{"name": x, "price": _price(rng), "resupply_time": rng.uniform(0.5, 1.5)} for x in names],
        "demands": [
            {"item": name, "location": place, "rate": rng.uniform(0.02, 0.6)}
            for name, place in itertools.product(names, places)
        ],
        "transfers": [
            {"source": source, "destination": destination, "time": rng.uniform(0.02, 0.4)}
            for source, destination in itertools.combinations(places, 2)
        ],
    }
    return sparescore.load({"name": "pool", "time_unit": "year", "pooling": pooling})


def random_echelon(rng: np.random.Generator, items: int, locations: int) -> Scenario:
    """A depot and bases, which are alike half of the time. Half of the time the last item is a part."""
    names, places = _names(items, locations)
    has_part, alike, systems = items > 1 and rng.random() < 0.5, rng.random() < 0.5, rng.choice([1, 1, 3])
    assemblies = names[:-1] if has_part else names
    demands, supply = [], []
    for name in names:
        depot = {"repair_probability": 1, "repair_time": rng.uniform(0.1, 0.8)}
        supply.append({"item": name, "location": places[0], **depot})
        draws = rng.uniform([0.2, 0, 0.02, 0.02], [1.8, 0.7, 0.3, 0.3], (locations, 4))
        for k, place in enumerate(places[1:]):
            rate, *numbers = draws[0 if alike else k].tolist()
            base = dict(zip(("repair_probability", "repair_time", "order_time"), numbers, strict=True))
            supply.append({"item": name, "location": place, **base})
            if name in assemblies:
                demands.append({"item": name, "location": place, "rate": rate})
    echelon = {
        "locations": [
            {"name": places[0]},
            *({"name": place, "parent": places[0], "systems": int(systems)} for place in places[1:]),
        ],
        "items": [{"name": name, "price": _price(rng)} for name in names],
        "demands": demands,
        "supply": supply,
        "structure": [{"parent": x, "child": names[-1], "probability": 0.8} for x in assemblies if has_part],
    }
    return sparescore.load({"name": "echelon", "time_unit": "year", "echelon": echelon})


def random_fleet(rng: np.random.Generator, items: int, locations: int) -> Scenario:
    """An echelon whose bases lend to each other, and whose depot buys several spares at a time."""
    content = random_echelon(rng, items, locations).to_dict()
    echelon = content["echelon"]
    bases = echelon["locations"][1:]
    for base in bases:
        base["pool"] = "bases"
    echelon["transfers"] = [
        {"source": source["name"], "destination": destination["name"], "time": rng.uniform(0.005, 0.05)}
        for source, destination in itertools.combinations(bases, 2)
    ]
    for row in echelon["supply"]:
        if row["location"] == "site-0":
            row |= {"repair_probability": 0.5, "order_time": 0.5, "order_quantity": int(rng.integers(2, 4))}
    return sparescore.load(content)


KINDS = {"pooling": random_pool, "echelon": random_echelon, "fleet": random_fleet}


def problems(
    kind: str,
    count: int,
    *,
    seed: int = 0,
    shapes: tuple[tuple[int, int], ...] = SHAPES,
    size: int = 300_000,
) -> Iterator[tuple[Scenario, dict[str, Any], str, float]]:
    """A scenario, arguments for `optimize`, the figure that they optimize, and its best value.

    The cap on stock is the highest that leaves at most `size` allocations. Every kind of goal takes its turn.
    """
    rng = np.random.default_rng(seed)
    scopes = ({}, {"per_item": True}, {"per_location": True})
    goals = itertools.cycle(
        [
            *((figure, scope) for figure in ("availability", "fill_rate") for scope in scopes),
            *((figure, None) for figure in ("availability", "fill_rate", "backorders")),
        ]
    )
    for figure, scope in itertools.islice(goals, count):
        shape = shapes[rng.integers(len(shapes))]
        scenario = KINDS[kind](rng, *shape)
        points = math.prod(shape)
        cap = min(int(size ** (1 / points)) - 1, 9)
        stock = np.indices([cap + 1] * points, np.uint8).reshape(points, -1).T.reshape(-1, *shape)
        detail = [f"{name.removeprefix('per_')}_{figure}" for name in scope or ()]
        scores = sparescore.score(scenario, stock, detail=detail)
        if scope is None:
            budget = round(rng.uniform(0.3, 2.2) * scenario.prices.sum() * shape[1])
            values = getattr(scores, figure)[scores.cost <= budget]
            best = values.min() if figure == "backorders" else values.max()
            yield scenario, {"budget": budget, "objective": figure, "maximum": cap}, figure, best
        else:
            values = getattr(scores, detail[0]).min(axis=1) if detail else getattr(scores, figure)
            target = values.max() * (1 - 10 ** rng.uniform(-2.3, -0.4))
            goal = {figure: target, **scope, "maximum": cap}
            yield scenario, goal, "cost", scores.cost[values >= target].min()


def matches(plan: Plan, figure: str, best: float) -> bool:
    return plan.reached and math.isclose(getattr(plan, figure), best, rel_tol=1e-9)


def _names(items: int, locations: int) -> tuple[list[str], list[str]]:
    return [f"item-{k}" for k in range(items)], [f"site-{k}" for k in range(locations)]


def _price(rng: np.random.Generator) -> int:
    return round(10 ** rng.uniform(1, 2.5))
