"""Demand at a scenario's points, as `fit` and `replay` both need it."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.errors import quote
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario, check_scenario

Points = Float[np.ndarray, "items locations"]


def modelled(scenario: Scenario, verb: str) -> ScoredModel:
    """The scenario's model, which must have demand at points."""
    refusal = verb + " takes a pooling or an echelon scenario, and this one is {}"
    return ScoredModel.of(check_scenario(scenario), refusal=refusal)


def shares(amounts: Points) -> Points:
    """Each location's share of its item's amount, or 0 where the item has none."""
    total = amounts.sum(axis=1, keepdims=True)
    return amounts / np.where(total > 0, total, 1)


def usual_shares(stated: Points) -> Float[np.ndarray, " locations"]:
    """Each location's share of an item's demand, on average. Alike, if no demand is stated."""
    usual = shares(stated).sum(axis=0)
    return usual / usual.sum() if usual.any() else np.full(len(usual), 1 / len(usual))


def some_points(scenario: Scenario, chosen: np.ndarray) -> str:
    """For a message: how many points are `chosen`, and the first of them."""
    item, location = np.unravel_index(chosen.argmax(), chosen.shape)
    first = f"{quote(scenario.items[item])} at {quote(scenario.locations[location])}"
    count = int(chosen.sum())
    return f"1 point ({first})" if count == 1 else f"{count:,} points (such as {first})"
