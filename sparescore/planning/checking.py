"""The check of a plan before it is returned. It reads only the plan, and shares no code with the search."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jaxtyping import Int

from sparescore.errors import quote
from sparescore.planning.goal import Goal, names_in
from sparescore.planning.plan import Plan
from sparescore.scores import Scores, Status

# Two routes to the same score may differ by this much.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-11


def check_stock(plan: Plan, maximum: Int[np.ndarray, "items locations"]) -> Plan:
    """Raises unless the plan can be carried out as it stands. No input or scorer should be able to cause that."""
    for fault in _faults(plan, maximum):
        raise RuntimeError(f"the plan failed its check, which is a fault in sparescore: {fault}")
    return plan


def check_claims(plan: Plan, scores: Scores) -> tuple[Plan, list[str]]:
    """The plan without the claims that fresh `scores` of it contradict, and a warning for each of those.

    A scorer that gives other figures from one call to the next can cause that, so the plan is not lost.
    """
    doubts = []
    if plan.goal.target is not None:
        meets = all(_meets_target(plan, part, scores) for part in plan.goal.parts())
        if plan.reached and not meets:
            doubts.append(f"the search took this plan to have {plan.goal}, but scored afresh it falls short")
            plan = replace(plan, optimal=False, bound=None)
        plan = replace(plan, reached=meets)
    if plan.bound is not None and plan.bound > plan.paid * (1 + _RELATIVE):
        doubts.append(f"a bound of {plan.bound:,.12g} is left out, as the plan itself undercuts it")
        plan = replace(plan, optimal=False, bound=None)
    return plan, doubts


def _faults(plan: Plan, maximum: Int[np.ndarray, "items locations"]) -> Iterator[str]:
    items, locations = plan.scenario.items, plan.scenario.locations
    row, column = ({name: k for k, name in enumerate(names)} for names in (items, locations))
    if plan.moves and not plan.rebalance:
        yield "it moves spares that must stay where they are"
    sent, received = np.zeros((2, *plan.stock.shape), np.int64)
    for move in plan.moves:
        if move.quantity < 1:
            yield f"it moves {move.quantity} of item {quote(move.item)}"
        sent[row[move.item], column[move.source]] += move.quantity
        received[row[move.item], column[move.destination]] += move.quantity
    for wrong, cause in (
        (plan.stock < 0, "it holds fewer than none"),
        (plan.stock > maximum, "it holds more than the maximum"),
        (sent > np.maximum(plan.start - plan.stock, 0), "it sends away spares that it lacks or needs"),
        (plan.start - sent + received > plan.stock, "it throws existing spares away"),
    ):
        for item, location in np.argwhere(wrong):
            yield f"{cause}, of item {quote(items[item])} at {quote(locations[location])}"
    for item in np.flatnonzero((plan.surplus < 0) | (plan.surplus > plan.start.sum(axis=1))):
        yield f"its surplus of item {quote(items[item])} is not part of the existing stock"
    value = plan.scenario.prices @ plan.stock.sum(axis=1)
    if plan.goal.budget is not None and value > plan.goal.budget * (1 + _RELATIVE):
        yield f"its stock is worth {value:,.12g}, which is over the budget"


def _meets_target(plan: Plan, goal: Goal, scores: Scores) -> bool:
    """A plan that claims to has the benefit of rounding."""
    figures = list[tuple[str, float]]()
    for scope in goal.scopes:
        figures += zip(
            names_in(plan.scenario, scope), getattr(scores, f"{scope}_{goal.figure}")[0], strict=True
        )
    for name, figure in figures or [("", getattr(scores, goal.figure)[0])]:
        target = goal.target.get(name, 0) if isinstance(goal.target, dict) else goal.target or 0
        if not figure + plan.reached * (_RELATIVE * figure + _ABSOLUTE) >= target:
            return False
    return bool(scores.status[0] == Status.OK)
