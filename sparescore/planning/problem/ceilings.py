"""What maintenance and swaps leave of availability, however much stock there is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore.methods import Feature
from sparescore.common.limits import MAX_STOCK
from sparescore.planning.goal import Goal, names_in
from sparescore.planning.problem.metering import MeteredScorer
from sparescore.planning.problem.space import Space
from sparescore.scenarios.model import ScoredModel

ByFigure = Float[np.ndarray, " figures"]
# In place of a target past its ceiling, waiting may take this share of the ceiling, and add this share to the
# downtime that remains; whichever is less.
_OF_CEILING, _OF_DOWNTIME = 1e-3, 0.1
_ROUNDING = 1e-12


class Ceilings(NamedTuple):
    """The availabilities if no system ever waits for a spare. Without maintenance and swaps they are all 1."""

    demand: Float[np.ndarray, "items fleets"]  # by swaps alone
    fleet: Float[np.ndarray, " fleets"]
    overall: float
    figures: ByFigure  # of the goal, where a fill rate has 1
    uptime: ByFigure  # the same, by maintenance alone

    def rule_out(self, targets: ByFigure) -> Bool[np.ndarray, " figures"]:
        return (self.figures < 1 - _ROUNDING) & (targets > self.figures - _ROUNDING)

    def causes(self, figure: int) -> list[str]:
        """What holds this one of the goal's figures below 1."""
        uptime = self.uptime[figure]
        losses = {"maintenance": 1 - uptime, "swaps": uptime - self.figures[figure]}
        return [name for name, lost in losses.items() if lost > _ROUNDING / 2]

    def within_reach(self, targets: ByFigure) -> ByFigure:
        """Those that are ruled out become a little less than their ceilings, as the last of the way has no end."""
        margin = np.minimum(_OF_CEILING, _OF_DOWNTIME * (1 - self.figures))
        return np.where(self.rule_out(targets), self.figures * (1 - margin), targets)

    def toward(self, wanted: ByFigure, targets: ByFigure) -> ByFigure:
        """Higher targets than these. One that is ruled out goes half of the way to its ceiling."""
        return np.where(self.rule_out(wanted), (targets + self.figures) / 2, wanted)


def find_ceilings(space: Space, goal: Goal, scorer: MeteredScorer) -> Ceilings:
    """What swaps cost is asked of the scorer, at the most stock that there can be."""
    model, labels = space.model, len(goal.labels(space.scenario))
    demand = np.ones(model.fleet_demand.shape)
    if not model.features & {Feature.SWAPS, Feature.MAINTENANCE}:
        return Ceilings(demand, np.ones(len(model.uptime)), 1.0, np.ones(labels), np.ones(labels))
    assert model.fleet_share is not None
    share, uptime = model.fleet_share, np.where(model.fleet_share > 0, model.uptime, 1)
    scopes = (goal.scopes or ("",)) * (goal.figure == "availability")

    def maintained(scope: str) -> Float[np.ndarray, " n"]:
        if scope == "item":
            return np.full(len(demand), 1 - (1 - uptime) @ share)
        group, count = fleet_groups(model, scope), len(names_in(space.scenario, scope)) if scope else 1
        lost, whole = (np.bincount(group + 1, x, count + 1)[1:] for x in (share * (1 - uptime), share))
        return 1 - np.divide(lost, whole, out=np.zeros(count), where=whole > 0)

    availabilities = np.concatenate([*map(maintained, scopes), []])
    figures = np.pad(availabilities, (0, labels - len(availabilities)), constant_values=1)
    by_maintenance = Ceilings(demand, uptime, maintained("").item(), figures, figures)
    if Feature.SWAPS not in model.features:
        return by_maintenance
    output = demand_output(model, "availability")
    scores = scorer.one(np.full(space.size, MAX_STOCK), (*goal.detail, output))
    if scores.status[0] or (found := getattr(scores, output)) is None:
        return by_maintenance
    # The figures are the scorer's too, as a mean over variants of a product is not the product of the means.
    swapped = np.where(np.arange(labels) < len(availabilities), goal.figures(scores)[0], 1)
    return Ceilings(found[0], uptime * found[0].prod(axis=0), scores.availability.item(), swapped, figures)


def fleet_groups(model: ScoredModel, scope: str) -> Int[np.ndarray, " fleets"]:
    """The location or the type that each fleet counts in, or −1 for none. Without a scope, all count in 0."""
    return {"location": model.fleet_location, "type": model.fleet_type, "": 0 * model.fleet_location}[scope]


def demand_output(model: ScoredModel, figure: str) -> str:
    """The output with each demand's figure. With one fleet a location it is the site's, which older servers have."""
    is_mixed = len(model.fleet_location) > len(model.locations)
    return f"{'demand' if is_mixed else 'site'}_{figure}"
