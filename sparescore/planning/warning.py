"""What the reader of a plan must be told."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from sparescore.errors import quote
from sparescore.planning.plan import Plan
from sparescore.planning.problem.ceilings import Ceilings
from sparescore.planning.reporting.wording import percent
from sparescore.scores import Status

_PLACES = {"item": " for item {}", "location": " at location {}", "type": " for type {}", "": ""}


def unreachable(plan: Plan, figures: Float[np.ndarray, " figures"], ceilings: Ceilings) -> Iterator[str]:
    """One warning for the targets that maintenance and swaps rule out, and one for all others that are missed."""
    goal, targets, labels = plan.goal, plan.goal.targets(plan.scenario), plan.goal.labels(plan.scenario)

    def lowest(values: Float[np.ndarray, " figures"], among: Bool[np.ndarray, " figures"]) -> tuple[int, str]:
        worst = int(np.where(among, values, np.inf).argmin())
        figure, scope, name = labels[worst]
        which = f" {figure.replace('_', ' ')}" * (goal.fill_rate is not None)
        others = f", the lowest of {among.sum()} that fall short" * bool(among.sum() > 1)
        return worst, f"{percent(values[worst])}{which}{_PLACES[scope].format(quote(name))}{others}"

    if (ruled_out := (figures < targets) & ceilings.rule_out(targets)).any():
        k, words = lowest(ceilings.figures, ruled_out)
        causes = ceilings.causes(k)
        yield (
            f"{goal} is unreachable: whatever the stock, {' and '.join(causes)} "
            f"allow{'s' * (causes == ['maintenance'])} at most {words}; the plan stops at {percent(figures[k])}"
        )
    if (short := figures < ceilings.within_reach(targets)).any():
        yield f"{goal} is unreachable: the best reachable is {lowest(figures, short)[1]}"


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
