"""What a plan that minimizes costs, kind by kind, beside the best plan with the repairs as given."""

from __future__ import annotations

from typing import NamedTuple

from jaxcore.methods import Feature
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.wording import CENTS_BELOW, difference, total
from sparescore.scenarios.model import ScoredModel

_MEANINGS = {
    "spares": "all stock, bought once",
    "resources": "equipment for repairs, bought once",
    "servers": "of stations that have a price, bought once",
    "holding": "of spares, resources and servers",
    "repairs": "at all locations",
    "orders": "freight and handling of parts that are ordered",
    "purchases": "new parts for those that are not repaired",
    "loans": "parts borrowed from a pool",
    "emergencies": "express shipments, beyond the cost of their orders",
    "downtime": "systems that wait for a spare",
}


class Kind(NamedTuple):
    name: str
    cost: float
    as_given: float | None


def meanings(plan: Plan) -> dict[str, str]:
    """Of each kind of cost."""
    if ScoredModel.of(plan.scenario).features & {Feature.SWAPS, Feature.MAINTENANCE}:
        return _MEANINGS | {"downtime": "systems that are down, for swaps and maintenance too"}
    return _MEANINGS


def kinds(plan: Plan) -> list[Kind]:
    """Those that cost anything in either plan, and last of all their total."""
    assert plan.costs is not None
    given = plan.costs_as_given or {}
    rows = [Kind(name, cost, given.get(name)) for name, cost in plan.costs.items() if cost or given.get(name)]
    # Both totals are added up alike, so that equal plans differ by no rounding.
    return [*rows, Kind("all costs", sum(plan.costs.values()), sum(given.values()) if given else None)]


def table(plan: Plan) -> list[list[str]]:
    """The `kinds` in words, with the change from the repairs as given if there is a plan for those."""
    found, rows = kinds(plan), []
    digits = 0 if found[-1].cost >= CENTS_BELOW else 12  # all rows have cents, or none
    for name, cost, given in found:
        beside = (
            () if given is None else (total(round(given, digits)), difference(round(cost - given, digits)))
        )
        rows.append([name, total(round(cost, digits)), *beside])
    return rows


def unit(plan: Plan) -> str:
    """Of the minimized figure, such as "EUR per year". It may be empty."""
    scenario = plan.scenario
    per = f"per {scenario.time_unit}" if plan.goal.minimize == "cost_rate" else ""
    return f"{scenario.currency} {per}".strip()


def what_it_counts(plan: Plan) -> str:
    if plan.goal.minimize == "cost_rate":
        return f"Each cost is per {plan.scenario.time_unit}. What is bought once counts only by its holding."
    return "A cost that recurs counts at its present value, up to the scenario's horizon."


def saving(plan: Plan) -> str | None:
    """The saving in words. None if the search was cut short before it had a plan to compare."""
    if plan.costs_as_given is None or plan.saving is None:
        return (
            None if plan.interrupted else "with the repairs as given, no stock was found that meets the goal"
        )
    given = sum(plan.costs_as_given.values())
    if plan.saving <= 1e-9 * given:
        return "saves nothing against the best stock with the repairs as given"
    share = plan.saving / given
    return f"saves {total(plan.saving)} ({share:.1%}) against the best stock with the repairs as given"
