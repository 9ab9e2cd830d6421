"""What the planning procedures cost and take on the bundled scenarios, and how often the default is optimal."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import sparescore
from benchmarks.measuring import table
from sparescore import examples
from sparescore.planning import optimize
from sparescore.planning.reporting.wording import figure_text, money
from sparescore.planning.search import search
from tests.planning.small_plans import KINDS, matches, problems

SMALL_PROBLEMS = 100  # of each kind
_FEWEST: dict[str, Any] = {"objective": "backorders"}
# A scenario, its method, a goal, and the greedy procedures to set against the default.
RUNS: list[tuple[str, str, dict[str, Any], tuple[str, ...]]] = [
    ("fire-extinguisher", "vari-metric", {"availability": 0.95}, ("indenture", "greedy")),
    *(("five-bases", "metric", _FEWEST | {"budget": budget}, ("greedy",)) for budget in (6, 7, 11)),
    ("airports", "av", {"availability": 0.996, "per_item": True}, ("pooling",)),
    ("shop-symmetric", "exact", {"fill_rate": 0.95}, ("shops",)),
    ("shop-asymmetric", "exact", {"fill_rate": 0.95}, ("shops",)),
    ("navy", "vari-metric", {"availability": 0.9}, ("indenture", "greedy")),
]


def main() -> None:
    header: tuple[str, ...] = (
        "scenario",
        "method",
        "goal",
        "procedure",
        "cost",
        "overall figure",
        "candidates",
        "seconds",
        "CPU seconds",
    )
    table(header, _runs())
    header = "kind", "small problems", "optimum found", "with enumeration switched off", "bounds", "too high"
    table(header, ((kind, SMALL_PROBLEMS, *_count_optimal(kind)) for kind in KINDS))


def _runs() -> Iterator[tuple[object, ...]]:
    for name, method, goal, others in RUNS:
        scenario = sparescore.load(examples.paths()[name])
        # The default goes first, so that its time includes the compilation.
        for procedure in ("search", *others):
            wall, processor = time.perf_counter(), time.process_time()
            plan = optimize(scenario, method=method, procedure=procedure, **goal)
            times = f"{time.perf_counter() - wall:.1f}", f"{time.process_time() - processor:.1f}"
            figure = plan.goal.figure
            result = money(plan.cost), figure_text(figure, getattr(plan, figure)), f"{plan.candidates:,}"
            yield name, f"`{method}`", plan.goal, f"`{procedure}`", *result, *times


def _count_optimal(kind: str) -> tuple[int, int, int, int]:
    """The default tries every allocation of most small problems, so its heuristics are counted alone too."""
    default = alone = bounds = too_high = 0
    for scenario, goal, figure, best in problems(kind, SMALL_PROBLEMS, size=100_000):
        default += matches(optimize(scenario, **goal), figure, best)
        with patch.object(search, "try_all", return_value=False):
            plan = optimize(scenario, **goal)
        alone += matches(plan, figure, best)
        bounds += plan.bound is not None
        too_high += plan.bound is not None and plan.bound > best
    return default, alone, bounds, too_high


if __name__ == "__main__":
    main()
