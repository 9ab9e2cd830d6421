"""What each step of the planner's search earns: the bed is planned with all steps, and then without each.

Costs and work are counted, so they are the same on any machine. With `--keep`, it can be run in parts.
"""

from __future__ import annotations

import argparse
import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import sparescore
from benchmarks.measuring import table
from benchmarks.search_bed import problems
from sparescore import Scenario
from sparescore.planning import Plan, run
from sparescore.planning.search import search
from sparescore.planning.search.steps import STEPS
from sparescore.planning.search.tuning import TUNING

NOTHING = "nothing"
# The heuristics that are no steps of their own: the tuning that switches each off, and the problems it is for.
PARTS = {
    "pool starts": ({"pool_starts": ()}, lambda x: x.goal.figure == "fill_rate" and x.space.lends.any()),
    "hasty passes": ({"hasty_passes": 0}, lambda x: len(x.space.model.item_links.source) > 0),
}
NAMES = [*(step.name for step in STEPS), *PARTS]


class Outcome(NamedTuple):
    money: float  # what is bought, or the budget
    figure: float
    money_per_figure: float  # with a budget: the slope of the curve below the plan; otherwise 0
    work: float
    used: list[str]  # the steps and parts that were for this problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", default="", help="only those whose names begin so, such as pool/")
    parser.add_argument("--off", nargs="*", choices=NAMES, default=NAMES, help="only these steps")
    parser.add_argument("--keep", type=Path, help="a file that keeps the outcomes, so that none is run twice")
    arguments = parser.parse_args()
    bed = {name: case for name, *case in problems() if name.startswith(arguments.problems)}
    kept = json.loads(arguments.keep.read_text()) if arguments.keep and arguments.keep.exists() else {}

    def outcome(name: str, off: str) -> Outcome:
        if (key := f"{name} without {off}") not in kept:
            kept[key] = _plan(*bed[name], off)
            if arguments.keep:
                arguments.keep.write_text(json.dumps(kept))
        return Outcome(*kept[key])

    whole = {name: outcome(name, NOTHING) for name in bed}
    print(f"{len(bed)} problems")
    table(
        ("switched off", "problems", "dearer", "cheaper", "mean", "worst", "on", "work"),
        (
            _row(off, whole, {name: outcome(name, off) for name in bed if off in whole[name].used})
            for off in arguments.off
        ),
        right=(1, 2, 3, 4, 5, 7),
    )


def _plan(scenario: Scenario, goal: dict[str, Any], off: str) -> Outcome:
    used, work = [], []

    def noted(step):
        return step._replace(improve=lambda *arguments: used.append(step.name) or step.improve(*arguments))

    def search_without(problem, effort, begin):
        steps = [noted(step) for step in STEPS if step.name != off]
        tuning = TUNING._replace(**PARTS[off][0]) if off in PARTS else TUNING
        proof = search.search(problem, effort, begin, steps, tuning)
        used.extend(name for name, (_, is_for) in PARTS.items() if is_for(problem))
        work.append(problem.scorer.work)
        return proof

    with ExitStack() as patches:
        patches.enter_context(patch.object(run, "search", search_without))
        if not {"budget", "spend"} & set(goal):
            # The bound and the curve come after the plan, and would only take time.
            patches.enter_context(patch.object(search, "is_provable", return_value=False))
            patches.enter_context(patch.object(search, "trace"))
        plan = sparescore.optimize(scenario, **goal)
    assert plan.reached
    figure = getattr(plan, plan.goal.figure)
    if plan.goal.budget is None:
        return Outcome(plan.purchase_cost, figure, 0, work[0], used)
    return Outcome(plan.goal.budget, figure, _money_per_figure(plan), work[0], used)


def _money_per_figure(plan: Plan) -> float:
    """Over the last tenth of the plan's cost."""
    cost, figure = plan.curve.cost, plan.curve[plan.goal.figure]
    row = max(np.searchsorted(cost, 0.9 * plan.cost) - 1, 0)
    return float((cost[-1] - cost[row]) / (figure[-1] - figure[row]))


def _row(off: str, whole: dict[str, Outcome], without: dict[str, Outcome]) -> tuple[object, ...]:
    """The mean is over the whole bed, and the work over the problems that the step is for."""
    if not without:
        return off, 0, *[""] * 6
    earned = {name: _earned(whole[name], other) for name, other in without.items()}
    shares, worst = np.array(list(earned.values())), max(earned, key=earned.get)
    work = sum(x.work for x in without.values()) / sum(whole[name].work for name in without)
    counts = len(shares), (shares > 1e-9).sum(), (shares < -1e-9).sum()
    return off, *counts, f"{shares.sum() / len(whole):.2%}", f"{earned[worst]:.2%}", worst, f"{work:.2f}"


def _earned(whole: Outcome, without: Outcome) -> float:
    """How much dearer the plan is without the step. With a budget, what it would cost to make up the figure."""
    more = without.money - whole.money + (whole.figure - without.figure) * whole.money_per_figure
    return more / whole.money


if __name__ == "__main__":
    main()
