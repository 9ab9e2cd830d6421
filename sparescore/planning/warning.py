"""What the reader of a plan must be told."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from sparescore.errors import quote
from sparescore.planning.plan import Plan
from sparescore.planning.reporting.wording import percent
from sparescore.scores import Status


def unreachable(plan: Plan, figures: Float[np.ndarray, " figures"]) -> str:
    goal, targets = plan.goal, plan.goal.targets(plan.scenario)
    names = [f" for item {quote(x)}" for x in plan.scenario.items if goal.per_item]
    names += [f" at location {quote(x)}" for x in plan.scenario.locations if goal.per_location]
    short = np.flatnonzero(figures < targets)
    worst = short[figures[short].argmin()]
    others = f", the lowest of {len(short)} that fall short" if len(short) > 1 else ""
    place = names[worst] if names else ""
    return f"{goal} is unreachable: the best reachable is {percent(figures[worst])}{place}{others}"


def other_warnings(plan: Plan, unscored: int, solver_failures: list[str]) -> Iterator[str]:
    goal, second, check = plan.goal, plan.rescored, plan.confirmed
    if plan.interrupted:
        yield "interrupted: this is the best plan so far" + ("" if plan.reached else f", short of {goal}")
    elif check is not None and not check.reached and check.value:
        found = percent(check.value) + (
            f", or as little as {percent(check.low)}" if check.low < check.value else ""
        )
        yield f"{goal} is not confirmed: by {check.check}, the last plan tried has {found}"
    if unscored:
        yield f"{unscored:,} candidates could not be scored by {plan.method}, and were passed over"
    for cause in dict.fromkeys(solver_failures):
        yield f"{cause} in a step of the search, so a better plan may have been missed"
    if second is not None and second.status != Status.OK:
        yield f"the plan could not be rescored by {second.method}: {second.status.name}"
    elif second is not None and plan.reached and not second.reached:
        yield f"by {second.method}, the plan falls short of {goal}"
