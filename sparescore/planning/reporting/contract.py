"""What a plan means for a service contract: the causes of its downtime, its figures by type, and its emergencies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxcore.methods import Feature
from sparescore.planning.goal import Label
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.downtime import Downtime
from sparescore.planning.reporting.explaining import detailed_scores, downtime_of, model_of, own_scorer
from sparescore.planning.reporting.wording import SHARES, figure_name, percent, rough, target_text, total
from sparescore.printing import in_currency
from sparescore.scenarios.model import ScoredModel
from sparescore.scorer import Scorer
from sparescore.scores import Scores

ALL_SYSTEMS, NO_TYPE = "all systems", "no type"


class Group(NamedTuple):
    """The systems of one type, or all of them. The availability and the three causes of downtime add up to 1."""

    name: str  # "" for the systems of no type
    systems: int
    availability: float
    availability_target: float | None
    fill_rate: float
    fill_rate_target: float | None
    maintenance: float
    swaps: float
    waiting: float


class Expedited(NamedTuple):
    """The emergencies of one item. The rates are for a unit of time."""

    item: str
    rate: float
    share: float  # of its demand at the locations that have emergencies
    cost_rate: float
    places: dict[str, float]  # the rate at each


class Emergencies(NamedTuple):
    rate: float
    share: float
    cost_rate: float
    items: list[Expedited]  # the most frequent first


class Contract(NamedTuple):
    types: list[Group]  # those that have demand, and last any systems of no type beside them
    overall: Group
    emergencies: Emergencies | None


def has_contract(model: ScoredModel) -> bool:
    return bool(model.types or model.features & {Feature.SWAPS, Feature.MAINTENANCE, Feature.EMERGENCIES})


def find_contract(plan: Plan, scorer: Scorer) -> Contract | None:
    """It scores the plan, unless the scenario has no types, swaps, maintenance or emergencies."""
    if not has_contract(model_of(plan)):
        return None
    scorer = own_scorer(plan, scorer)
    scores = detailed_scores(plan, scorer)
    return contract_of(plan, scores, downtime_of(plan, scorer, scores))


def contract_of(plan: Plan, scores: Scores, downtime: Downtime) -> Contract | None:
    model = model_of(plan)
    if not has_contract(model):
        return None
    assert model.fleet_share is not None
    share, goal = model.fleet_share, plan.goal
    targets = dict(zip(goal.labels(plan.scenario), goal.targets(plan.scenario).tolist(), strict=True))

    def group(scope: str, name: str, fleets: Bool[np.ndarray, " fleets"], figures: list[float]) -> Group:
        wanted = [targets.get(Label(figure, scope, name)) or None for figure in SHARES]
        causes = (float(part[..., fleets].sum() / (share[fleets].sum() or 1)) for part in downtime)
        systems = int(model.topology.fleets.systems[fleets].sum())
        return Group(name, systems, figures[0], wanted[0], figures[1], wanted[1], *causes)

    def types() -> Iterator[Group]:
        for k, name in enumerate(model.types):
            if (fleets := (model.fleet_type == k) & (share > 0)).any():
                yield group("type", name, fleets, [getattr(scores, f"type_{x}")[0, k].item() for x in SHARES])
        if model.types and (fleets := (model.fleet_type < 0) & (share > 0)).any():
            yield group("type", "", fleets, _of_untyped(model, scores, fleets))

    overall = group("", "", share > 0, [plan.availability, plan.fill_rate])._replace(name=ALL_SYSTEMS)
    return Contract(list(types()), overall, _emergencies(model, scores))


def _of_untyped(model: ScoredModel, scores: Scores, fleets: Bool[np.ndarray, " fleets"]) -> list[float]:
    """The availability and the fill rate of these fleets, each of which is a whole location."""
    assert scores.location_availability is not None and scores.location_fill_rate is not None
    places, demand = model.fleet_location[fleets], model.fleet_demand[:, fleets].sum(axis=0)
    systems = model.topology.fleets.systems[fleets]
    return [
        float(np.average(scores.location_availability[0, places], weights=systems)),
        float(np.average(scores.location_fill_rate[0, places], weights=demand if demand.any() else None)),
    ]


def _emergencies(model: ScoredModel, scores: Scores) -> Emergencies | None:
    if scores.site_emergencies is None:
        return None
    rates, demand = scores.site_emergencies[0], (model.rate * model.topology.expedited).sum(axis=1)
    by_item, costs = rates.sum(axis=1), (rates * model.numbers.emergency_cost).sum(axis=1)
    items = [
        Expedited(
            model.items[k],
            float(by_item[k]),
            float(by_item[k] / demand[k]),
            float(costs[k]),
            {model.locations[n]: float(rates[k, n]) for n in np.flatnonzero(rates[k])},
        )
        for k in np.argsort(-by_item, kind="stable")[: np.count_nonzero(by_item)]
    ]
    rate = float(by_item.sum())
    return Emergencies(rate, rate / (float(demand.sum()) or 1), float(costs.sum()), items)


def table(contract: Contract) -> list[list[str]]:
    """The groups in words, header first. A figure has a column of targets only if some group has one."""
    groups = [*contract.types, contract.overall]
    columns = [["type" * bool(contract.types), *(x.name or NO_TYPE for x in groups)]]
    columns.append(["systems", *(f"{x.systems:,}" for x in groups)])
    for figure in SHARES:
        columns.append([figure_name(figure), *(percent(getattr(x, figure)) for x in groups)])
        if any(targets := [getattr(x, f"{figure}_target") for x in groups]):
            columns.append(["target", *map(target_text, targets)])
    columns += [[cause, *(f"{getattr(x, cause):.2%}" for x in groups)] for cause in Downtime._fields]
    return [list(row) for row in zip(*columns, strict=True)]


def emergencies_in_words(plan: Plan, found: Emergencies) -> str:
    per = f"per {plan.scenario.time_unit}"
    words = f"{rough(found.rate)} emergencies {per}, for {found.share:.1%} of the demands that can have one"
    return words + f", cost {in_currency(plan.scenario, total(found.cost_rate))} {per}" * (
        found.cost_rate > 0
    )
