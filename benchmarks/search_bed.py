"""Varied planning problems that take a few seconds each, on which the steps of the search are measured."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import sparescore
from sparescore import Scenario
from sparescore.support.starts import as_echelon
from tests.cases import example
from tests.planning.large_plans import cases, deep_store, fleet, pool
from tests.planning.small_plans import random_echelon, random_fleet, random_pool

# The arguments of `optimize`, by the name of the goal.
Goals = dict[str, dict[str, Any]]


def problems() -> Iterator[tuple[str, Scenario, dict[str, Any]]]:
    """A name, a scenario and the arguments of `optimize`. Goals share scenarios, so that little is compiled."""
    for name, scenario, wanted in (
        ("fire", example("fire-extinguisher"), "high low budget"),
        ("airports", example("airports"), "high each-item"),
        ("store", fleet(30, 1, seed=1), "high fill low-fill budget"),
        ("deep-store", deep_store(400, bursts=False, seed=4), "high-fill"),
        ("bursty-store", deep_store(400, bursts=True, seed=1), "high-fill"),
        ("depot", fleet(12, 6, seed=2), "high low-fill each-location each-item rebalanced"),
        ("busy-depot", fleet(12, 6, seed=2).vary(scale={"demand": 5}), "low low-budget"),
        ("hubs", fleet(10, 8, hubs=2, parts=3, seed=3), "high low fill-each-location backorders capped"),
        ("wide", fleet(40, 10, seed=4), "high low-fill fill-each-location frozen"),
        ("pool", pool(8, 5, seed=5), "fill low-fill fill-each-location budget rebalanced"),
        ("busy-pool", _busy_pool(), "fill low-fill fill-each-location fill-budget"),
        ("lending", random_fleet(np.random.default_rng(7), 4, 4), "high low each-location redistributed"),
        ("bursts", _bursts_and_redundancy(), "high low-fill both backorders uncertain"),
    ):
        goals = _goals(scenario)
        for goal in wanted.split():
            yield f"{name}/{goal}", scenario, goals[goal]
    for name in ("pool-overall", "pool-each-location", "twenty-bases"):
        scenario, goal, _ = cases()[name]()
        yield f"known/{name}", scenario, goal
    # `design` starts from first plans like this one, which has many parts in each assembly.
    model = example("support").arrays
    repaired = np.broadcast_to(model.repair_share, (len(model.items), len(model.locations)))
    yield "support/first-plan", as_echelon(model, repaired, 0.9), {"availability": 0.998, "effort": 0}


def _goals(scenario: Scenario) -> Goals:
    mean = scenario.mean_pipeline
    pipelines = float(scenario.prices @ mean.sum(axis=1))
    # Existing stock of about the right amount, in the wrong places.
    start = np.random.default_rng(0).poisson(np.broadcast_to(mean.mean(axis=1, keepdims=True), mean.shape))
    return {
        "high": {"availability": 0.95},
        "low": {"availability": 0.5},
        "fill": {"fill_rate": 0.9},
        "high-fill": {"fill_rate": 0.95},
        "low-fill": {"fill_rate": 0.5},
        "each-item": {"availability": 0.99, "per_item": True},
        "each-location": {"availability": 0.9, "per_location": True},
        "fill-each-location": {"fill_rate": 0.8, "per_location": True},
        "both": {"fill_rate": 0.85, "per_item": True, "per_location": True},
        "budget": {"budget": 2 * pipelines},
        "low-budget": {"budget": 0.8 * pipelines},
        "fill-budget": {"budget": pipelines, "objective": "fill_rate"},
        "backorders": {"budget": 1.5 * pipelines, "objective": "backorders"},
        "capped": {"availability": 0.9, "maximum": np.ceil(mean + np.sqrt(mean) + 1)},
        "frozen": {"availability": 0.95, "start": start},
        "rebalanced": {"fill_rate": 0.95, "start": start, "rebalance": True},
        "redistributed": {"spend": pipelines, "start": start, "rebalance": True},
        "uncertain": {"availability": 0.9, "variants": sparescore.Variants(scale={"demand": [0.6, 1, 1.5]})},
    }


def _busy_pool() -> Scenario:
    """Each location has a pipeline of several spares."""
    return random_pool(np.random.default_rng(6), 6, 5).vary(scale={"demand": 12})


def _bursts_and_redundancy() -> Scenario:
    content = random_echelon(np.random.default_rng(8), 6, 5).to_dict()
    for row in content["echelon"]["demands"]:
        if row["item"] in ("item-0", "item-1"):
            row["variance_ratio"] = 2.5
        if row["item"] == "item-2":
            row |= {"per_system": 2, "required": 1}
    return sparescore.load(content)
