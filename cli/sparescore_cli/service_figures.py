"""What `sparescore score` shows unasked: each type's figures and the emergencies, where a scenario has any."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from sparescore import Scenario, Scorer, Scores
from sparescore.scores import ALL_DETAIL, as_scores, blank_outputs

_POINTS_AT_ONCE = 2**24


def with_types(scenario: Scenario, detail: Sequence[str]) -> tuple[str, ...]:
    added = ("type_availability", "type_fill_rate") if scenario.types else ()
    return tuple(name for name in ALL_DETAIL if name in (*detail, *added))


def score_with_emergencies(
    scorer: Scorer, scenario: Scenario, stock: np.ndarray, detail: Sequence[str], **options: Any
) -> tuple[Scores, Float[np.ndarray, " candidates"] | None]:
    """The scores, and the express shipments in a unit of time, or None if the scenario has no emergencies.

    Those are a sum over all points, so a long batch goes in pieces.
    """
    if scenario.model != "echelon" or "emergency_time" not in scenario.numbers or not len(stock):
        return scorer.score(scenario, stock, detail=detail, **options), None
    outputs, emergencies = blank_outputs(len(stock), scenario.axes, detail), np.empty(len(stock))
    step = _POINTS_AT_ONCE // math.prod(scenario.shape)
    for piece in (slice(start, start + step) for start in range(0, len(stock), step)):
        scores = scorer.score(scenario, stock[piece], detail=[*detail, "site_emergencies"], **options)
        assert scores.site_emergencies is not None
        emergencies[piece] = scores.site_emergencies.sum(axis=(1, 2))
        for name, values in outputs.items():
            values[piece] = getattr(scores, name)
    return as_scores(scores.method, outputs), emergencies
