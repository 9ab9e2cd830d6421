"""Plans against the best that are known, and the time and memory of large ones. Arguments pick some by name."""

from __future__ import annotations

import sys
import time

import sparescore
from benchmarks.measuring import MIB, apart, peak_memory, table
from sparescore.planning.reporting.wording import total
from tests.planning.large_plans import cases


def main(names: list[str]) -> None:
    header = "case", "goal", "to buy", "against the best known", "gap", "seconds", "CPU seconds", "MiB"
    table(header, ((name, *apart(_measured, name)) for name in names or cases()), right=range(2, 8))


def _measured(name: str) -> tuple[object, ...]:
    scenario, goal, best = cases()[name]()
    wall, processor = time.perf_counter(), time.process_time()
    plan = sparescore.optimize(scenario, **goal)
    times = f"{time.perf_counter() - wall:.0f}", f"{time.process_time() - processor:.0f}"
    assert plan.reached
    against = "" if best is None else f"{plan.purchase_cost / best - 1:+.2%}"
    gap = "" if plan.gap is None else f"{plan.gap:.2%}"
    return plan.goal, total(plan.purchase_cost), against, gap, *times, f"{peak_memory() / MIB:,.0f}"


if __name__ == "__main__":
    main(sys.argv[1:])
