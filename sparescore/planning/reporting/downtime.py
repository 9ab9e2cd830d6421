"""What a plan's availability counts, and how its downtime is shared among the points."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.scenarios.model import ScoredModel
from sparescore.scores import Scores

_ROUNDING = 1e-13  # an availability that is this near to 1 has lost nothing


def what_availability_counts(model: ScoredModel) -> str:
    if model.fleet_share is None:
        return (
            f"{model.availability_note} It is MTBF / (MTBF + the mean wait for a spare), where a failure waits "
            "for a transfer or, if no location has a spare, for the emergency time. Nothing else counts as downtime."
        )
    systems = int(model.topology.fleets.systems[model.fleet_share > 0].sum())
    share = f"mean share of the {systems:,} systems that have every part they need"
    if systems == 1:
        share = "share of the time in which the one system has every part it needs"
    return (
        f"Availability is the {share}. Only waits for spares count as downtime: the time to fit a part, and "
        "scheduled servicing, do not."
    )


def downtime_shares(model: ScoredModel, scores: Scores) -> Float[np.ndarray, "items locations"]:
    """Each point's part in 1 − availability, for the first candidate. They add up to 1, or are all 0.

    A wait for a child item or for a depot counts at the point whose own demand it delays.
    """
    assert scores.site_backorders is not None and scores.location_availability is not None
    if model.fleet_share is None:  # availability is a function of the sum of all backorders
        return _shares(scores.site_backorders[0])
    if scores.site_availability is None:
        # A scorer without that output knows no `required` either, so every failure that waits stops a system.
        loss = scores.site_backorders[0] * model.demand / np.where(model.rate > 0, model.rate, 1)
    else:
        # A location's availability is the product of its points', so their logarithms add up. A system that
        # lacks two parts is then counted once, and shared between them.
        loss = _without_rounding(model.availability_loss(scores.site_availability[0]))
    down = model.fleet_share * _without_rounding(1 - scores.location_availability[0])
    return _shares(_shares(loss, axis=0) * down)


def _without_rounding(loss: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return np.where(loss > _ROUNDING, loss, 0)


def _shares(parts: Float[np.ndarray, "*shape"], axis: int | None = None) -> Float[np.ndarray, "*shape"]:
    total = parts.sum(axis=axis, keepdims=True)
    return parts / np.where(total > 0, total, 1)
