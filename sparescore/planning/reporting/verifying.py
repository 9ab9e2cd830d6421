"""What a simulation of a plan says of its targets, and of the risk of a bad period."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparescore.errors import quote
from sparescore.planning.goal import Goal, Label, names_in
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.explaining import interval, model_of
from sparescore.planning.reporting.wording import figure_name, listing, percent, quantity, target_text
from sparescore.simulation import Simulated, period_risk

_NAMES = 3  # the most locations and types that a warning names


class SimulatedTarget(NamedTuple):
    figure: str
    scope: str  # "location", "type", or "" for an overall target
    name: str
    target: float
    mean: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        return (
            "met" if self.low >= self.target else "missed" if self.high < self.target else "too close to tell"
        )


class Risk(NamedTuple):
    """Of one period's availability."""

    scope: str
    name: str
    percentiles: dict[int, float]
    target: float | None = None
    miss_chance: float | None = None
    low: float | None = None  # with `high`, the 95% interval of that chance
    high: float | None = None


def _targets(plan: Plan, goal: Goal) -> dict[Label, float]:
    """By label. A location or a type with no demand, such as a depot, has nothing to check, and gets 0."""
    model = model_of(plan)
    operates = slice(None) if model.fleet_share is None else model.fleet_share > 0
    used = {("location", model.locations[k]) for k in model.fleet_location[operates]}
    used |= {("type", model.types[k]) for k in model.fleet_type[operates] if k >= 0}
    return {
        x: target if x.scope in ("", "item") or (x.scope, x.name) in used else 0.0
        for x, target in zip(goal.labels(plan.scenario), goal.targets(plan.scenario).tolist(), strict=True)
    }


def simulated_targets(plan: Plan, simulated: Simulated) -> list[SimulatedTarget]:
    """Each target whose figure the simulation has."""
    found = []
    for part in plan.goal.parts():
        targets = _targets(plan, part)
        for scope, output in zip(part.scopes or ("",), part.outputs, strict=True):
            if (estimate := getattr(simulated, output, None)) is not None:
                labels = [label for label in targets if label.scope == scope]
                ends = np.column_stack([x[0] for x in (estimate.mean, estimate.low, estimate.high)]).tolist()
                rows = zip(labels, ends, strict=True)
                found += [SimulatedTarget(*x, targets[x], *values) for x, values in rows if targets[x]]
    return found


def named_targets(plan: Plan, simulated: Simulated | None) -> list[SimulatedTarget]:
    """Those of locations and types. The overall figures stand in `comparison`."""
    return [] if simulated is None or not plan.goal.scopes else simulated_targets(plan, simulated)


def doubts(plan: Plan, simulated: Simulated) -> Iterator[str]:
    """The targets that the simulation can't check, and those that it finds missed though the plan claims them."""
    goal = plan.goal
    unchecked = [x for x in goal.scopes if getattr(simulated, f"{x}_{goal.figure}", None) is None]
    if unchecked and len(unchecked) == len(goal.scopes):
        yield "the simulation checks the overall figures, not those of each item or location"
    elif unchecked:
        yield f"the simulation does not check the target of each {' or '.join(unchecked)}"
    missed = [x for x in simulated_targets(plan, simulated) if plan.reached and x.verdict == "missed"]
    for part in goal.parts():
        if short := [x for x in missed if x.figure == part.figure]:
            names = listing([f"{x.scope} {quote(x.name)}" for x in short], _NAMES)
            yield f"in simulation, the plan falls short of {part}" + f": {names}" * bool(goal.scopes)


def risks(plan: Plan, simulated: Simulated | None) -> list[Risk]:
    """For each location or type that has a target of availability, and last for all systems. Empty without periods."""
    if simulated is None or simulated.period is None:
        return []
    goal, scenario, found = plan.goal, plan.scenario, []
    targets = _targets(plan, goal)
    wanted = {(x.scope, x.name): target for x, target in targets.items() if x.figure == "availability"}
    for scope in (*(x for x in goal.scopes if x != "item"), ""):
        names = names_in(scenario, scope) if scope else ("",)
        levels = [wanted.get((scope, name), 0.0) for name in names]
        risk = period_risk(simulated, levels if scope else levels[0], by=scope or None)
        chance = risk.miss_chance
        assert chance is not None
        for k, (name, level) in enumerate(zip(names, levels, strict=True)):
            percentiles = {n: float(np.ravel(x[0])[k]) for n, x in risk.percentiles.items()}
            if level:
                ends = (float(np.ravel(x[0])[k]) for x in (chance.mean, chance.low, chance.high))
                found.append(Risk(scope, name, percentiles, level, *ends))
            elif not scope:
                found.append(Risk(scope, name, percentiles))
    return found


def subject(row: SimulatedTarget | Risk) -> str:
    return f"{row.scope} {row.name}" if row.scope else "all systems"


def targets_table(rows: list[SimulatedTarget]) -> list[list[str]]:
    """In words, header first."""
    return [["", "figure", "target", "simulated", "95% interval", "verdict"]] + [
        [
            *(subject(x), figure_name(x.figure), target_text(x.target), percent(x.mean)),
            *(interval(x.figure, x.low, x.high), x.verdict),
        ]
        for x in rows
    ]


def risks_table(rows: list[Risk]) -> list[list[str]]:
    """In words, header first. The last three columns are left out if there is no target."""
    header = ["", *(f"{n}th" for n in rows[0].percentiles), "target", "chance of a miss", "95% interval"]
    table = [header]
    for x in rows:
        miss = ["", ""] if x.target is None else [f"{x.miss_chance:.1%}", f"{x.low:.1%} to {x.high:.1%}"]
        table.append([subject(x), *map(percent, x.percentiles.values()), target_text(x.target), *miss])
    return table if any(x.target for x in rows) else [row[:-3] for row in table]


def periods_in_words(plan: Plan, simulated: Simulated) -> str:
    assert simulated.period is not None and simulated.period_availability is not None
    count, length = simulated.period_availability.shape[1], quantity(simulated.period)
    return f"percentiles of the availability in {count:,} periods of {length} (time unit: {plan.scenario.time_unit})"
