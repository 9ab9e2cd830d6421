"""What a plan's availability counts, and how its downtime is shared among the causes and the points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxcore.methods import Feature
from sparescore.scenarios.model import ScoredModel
from sparescore.scores import Scores

_ROUNDING = 1e-13  # an availability that is this near to 1 has lost nothing

RULE = (
    "Maintenance counts in full. Swaps are what the systems would lose besides if no part were ever awaited. "
    "Waiting is the rest, and the only part that spares can win back."
)


class Downtime(NamedTuple):
    """1 − availability, split by the `RULE`. All entries together add up to it."""

    maintenance: Float[np.ndarray, " fleets"]
    swaps: Float[np.ndarray, "items fleets"]
    waiting: Float[np.ndarray, "items fleets"]

    @property
    def ceiling(self) -> float:
        """The availability if no part were ever awaited."""
        return float(1 - self.maintenance.sum() - self.swaps.sum())


class DowntimeShares(NamedTuple):
    """The same as shares of all downtime. Together they add up to 1, or are all 0."""

    maintenance: Float[np.ndarray, " locations"]
    swaps: Float[np.ndarray, "items locations"]
    waiting: Float[np.ndarray, "items locations"]

    @property
    def failures(self) -> Float[np.ndarray, "items locations"]:
        """What each point's own failures cause."""
        return self.swaps + self.waiting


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
    swaps, maintenance = Feature.SWAPS in model.features, Feature.MAINTENANCE in model.features
    counted = {
        (False, False): "Only waits for spares count as downtime: the time to fit a part, and scheduled "
        "servicing, do not.",
        (True, False): "Waits for spares and the time to fit a part count as downtime.",
        (False, True): "Waits for spares and maintenance count as downtime.",
        (True, True): "Waits for spares, the time to fit a part and maintenance all count as downtime.",
    }
    return (
        f"Availability is the {share}{', outside maintenance' * maintenance}. {counted[swaps, maintenance]}"
    )


def what_fill_rate_counts(model: ScoredModel) -> str | None:
    if Feature.RESPONSE_TIMES not in model.features:
        return None
    return "Fill rate is the share of demands whose part is at hand within their fleet's response time."


def split_downtime(model: ScoredModel, scores: Scores, ample: Scores | None) -> Downtime:
    """Of the first candidate. `ample` are the scores of a stock that never runs out, if there are swaps.

    A wait for a child item or for a depot counts at the point whose own demand it delays.
    """
    assert scores.site_backorders is not None
    none = np.zeros(model.fleet_demand.shape)
    if model.fleet_share is None:  # availability is a function of the sum of all backorders
        return Downtime(none[0], none, _shares(scores.site_backorders[0]) * (1 - scores.availability[0]))
    availability, loss = _by_fleet(model, scores)
    ceiling, swap_loss = (model.uptime, none) if ample is None else _by_fleet(model, ample)

    def among_items(down: np.ndarray, losses: np.ndarray) -> np.ndarray:
        return _shares(_without_rounding(losses), axis=0) * _without_rounding(down) * model.fleet_share

    return Downtime(
        maintenance=(1 - model.uptime) * model.fleet_share,
        swaps=among_items(model.uptime - ceiling, swap_loss),
        waiting=among_items(ceiling - availability, loss - swap_loss),
    )


def _by_fleet(
    model: ScoredModel, scores: Scores
) -> tuple[Float[np.ndarray, " fleets"], Float[np.ndarray, "items fleets"]]:
    """Each fleet's availability, and its items' losses, in whose proportion they share its downtime."""
    assert scores.site_backorders is not None and scores.location_availability is not None
    # A fleet's availability is a product over its items, so their logarithms add up. A system that lacks two
    # parts is then counted once, and shared between them.
    if scores.fleet_availability is not None and scores.demand_availability is not None:
        return scores.fleet_availability[0], model.availability_loss(scores.demand_availability[0])
    # Those two are asked for only if a location has several fleets. So here each location is one.
    if scores.site_availability is not None:
        return scores.location_availability[0], model.availability_loss(scores.site_availability[0])
    # A scorer without that output knows no `required` either, so every failure that waits stops a system.
    own = model.demand / np.where(model.rate > 0, model.rate, 1)
    return scores.location_availability[0], scores.site_backorders[0] * own


def downtime_shares(model: ScoredModel, downtime: Downtime) -> DowntimeShares:
    first_fleets = np.searchsorted(model.fleet_location, np.arange(len(model.locations)))
    whole = sum(part.sum() for part in downtime) or 1
    return DowntimeShares(*(np.add.reduceat(part, first_fleets, axis=-1) / whole for part in downtime))


def _without_rounding(loss: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return np.where(loss > _ROUNDING, loss, 0)


def _shares(parts: Float[np.ndarray, "*shape"], axis: int | None = None) -> Float[np.ndarray, "*shape"]:
    total = parts.sum(axis=axis, keepdims=True)
    return parts / np.where(total > 0, total, 1)
