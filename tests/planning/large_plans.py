"""Large planning problems: those with a best known plan, and generated ones.

The generated problems have rates and prices that span orders of magnitude.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import sparescore
from sparescore import Scenario, examples
from sparescore.common.files import read_json
from sparescore.tables import read_stock
from tests.cases import CASES

# A scenario, the arguments of `optimize`, and the least cost of purchases that is known to meet them.
Case = tuple[Scenario, dict[str, Any], float | None]


def cases() -> dict[str, Callable[[], Case]]:
    return {
        **{case["name"]: partial(_known, case) for case in read_json(CASES / "plans.json.gz")},
        "airline-stock-frozen": partial(_airline_with_stock, rebalance=False),
        "airline-stock-rebalanced": partial(_airline_with_stock, rebalance=True),
        "store-5000": lambda: (fleet(5_000, 1), {"fill_rate": 0.95}, None),
        "pool-200x25": lambda: (pool(200, 25), {"fill_rate": 0.9}, None),
        "fleet-5000x40": lambda: (fleet(5_000, 40), {"availability": 0.95}, None),
    }


def _known(case: dict[str, Any]) -> Case:
    source = case["scenario"]
    return (
        sparescore.load(CASES / source if isinstance(source, str) else source),
        case["goal"],
        case["best_known"],
    )


def _airline_with_stock(*, rebalance: bool) -> Case:
    folder = examples.paths()["airline"]
    scenario = sparescore.load(folder)
    start = read_stock(folder / "stock.csv", scenario)[0]
    return scenario, {"availability": 0.95, "start": start, "rebalance": rebalance}, None


def pool(items: int, locations: int, seed: int = 0) -> Scenario:
    """Locations of different sizes, scattered over a square."""
    rng = np.random.default_rng(seed)
    size, place = rng.lognormal(0, 0.7, locations), rng.uniform(0, 40, (locations, 2))
    rates = rng.lognormal(-8, 1, (items, 1)) * size
    pooling = {
        "locations": [{"name": f"site-{n}"} for n in range(locations)],
        "items": [row | {"resupply_time": rng.uniform(300, 2000)} for row in _items(rng, items)],
        "demands": [
            {"item": f"item-{i}", "location": f"site-{n}", "rate": float(rate)}
            for (i, n), rate in np.ndenumerate(rates)
        ],
        "transfers": [
            {"source": f"site-{m}", "destination": f"site-{n}", "time": 2 + np.hypot(*place[m] - place[n])}
            for m, n in itertools.combinations(range(locations), 2)
        ],
    }
    return sparescore.load({"name": "pool", "time_unit": "hour", "pooling": pooling})


def fleet(items: int, locations: int, *, hubs: int = 0, parts: int = 0, seed: int = 0) -> Scenario:
    """A depot, `hubs` under it, and bases; or one store. The last `parts` items go into the others."""
    rng = np.random.default_rng(seed)
    bases = range(min(1 + hubs, locations - 1), locations)
    systems = rng.integers(1, 13, locations).tolist()
    sites: list[dict[str, Any]] = [{"name": f"site-{n}", "systems": systems[n]} for n in range(locations)]
    for n in range(1, locations):
        sites[n]["parent"] = f"site-{1 + n % hubs if hubs and n in bases else 0}"
    demands, supply = [], []
    for i in range(items):
        rate, local = rng.lognormal(-1.5, 1), rng.choice([0, 0.3])
        for n in range(locations):
            point = {"item": f"item-{i}", "location": f"site-{n}"}
            below = {"repair_probability": local, "repair_time": 0.03, "order_time": 0.01 + 0.005 * (n % 5)}
            supply.append(
                point | (below if n else {"repair_probability": 1, "repair_time": 0.1 + i % 7 / 30})
            )
            if n in bases and i < items - parts:
                demands.append(point | {"rate": rate * systems[n]})
    structure = [
        {"parent": f"item-{k % (items - parts)}", "child": f"item-{items - 1 - k}", "probability": 0.2}
        for k in range(parts)
    ]
    tables = {"locations": sites, "demands": demands, "supply": supply, "structure": structure}
    echelon = {"items": _items(rng, items), **tables}
    return sparescore.load({"name": "fleet", "time_unit": "year", "echelon": echelon})


def _items(rng: np.random.Generator, count: int) -> list[dict[str, Any]]:
    return [{"name": f"item-{i}", "price": round(10 ** rng.uniform(2, 4.7))} for i in range(count)]


def deep_store(items, *, bursts, seed):
    """One store of slow and fast parts. With `bursts`, a fifth have no lead time, and need stock only for those."""
    rng = np.random.default_rng(seed)
    rate, price = rng.lognormal(0, 1.5, items), rng.lognormal(3, 2, items).round(2) + 0.01
    time = rng.integers(1, 24, items) * ~(bursts & (np.arange(items) % 5 == 0))
    ratio = 1 + bursts * np.minimum(rate * rng.uniform(5, 30, items), 500)
    echelon = {
        "locations": [{"name": "store"}],
        "items": [{"name": f"item-{k}", "price": price[k], "purchase_time": time[k]} for k in range(items)],
        "demands": [
            {"item": f"item-{k}", "location": "store", "rate": rate[k], "variance_ratio": ratio[k]}
            for k in range(items)
        ],
    }
    return sparescore.load({"name": "deep store", "time_unit": "month", "echelon": echelon})
