"""Plans of the least life-cycle cost: against the best known, and the time and memory of large ones.

Arguments pick some by name. `--small N` counts how often N small problems of each kind and goal get their optimum.
"""

from __future__ import annotations

import argparse
import itertools
import time
from unittest import mock

import sparescore
from benchmarks.measuring import MIB, apart, peak_memory, table
from sparescore.common.files import read_json
from sparescore.planning.minimizing import finishing
from sparescore.planning.reporting.wording import total
from tests.cases import CASES
from tests.planning.repair_fleets import fleet
from tests.planning.small_repairs import GOALS, KINDS, random_case

_KNOWN = {case["name"]: case for case in read_json(CASES / "repairs.json.gz") if "goal" in case}
_SIZE = {"assemblies": 120, "parts": 4, "bases": 12, "resources": 20}
_EACH = {"availability": 0.9, "per_location": True}
# 600 parts in two indentures, at 13 locations and with 20 resources.
_LARGE = {
    "600-plain": ({}, _EACH),
    "600-hubs": ({"hubs": 3, "bases": 9}, _EACH),
    "600-shared-parts": ({"shared": 0.3}, _EACH),
    "600-priced-shop": ({"shop": True}, _EACH),
    "600-pools": ({"pools": 3}, _EACH),
    "600-downtime": ({"downtime_cost": 3e5}, {}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*_KNOWN, *_LARGE])
    parser.add_argument("--small", type=int, metavar="N")
    args = parser.parse_args()
    if args.small:
        header = (
            "kind",
            "problems",
            "optimal",
            "proven",
            "optimal without enumeration",
            "bounds above the optimum",
        )
        table(header, (_small(kind, args.small) for kind in KINDS), right=range(1, 6))
        return
    header = (
        "case",
        "life-cycle cost",
        "saving",
        "against the best known",
        "gap",
        "seconds",
        "CPU seconds",
        "MiB",
    )
    table(header, ((name, *apart(_measured, name)) for name in args.names), right=range(1, 8))


def _measured(name: str) -> tuple[object, ...]:
    if name in _KNOWN:
        case = _KNOWN[name]
        scenario, goal, best = (
            sparescore.load(case["scenario"]),
            case["goal"],
            case["best_known"]["life_cycle_cost"],
        )
    else:
        options, goal = _LARGE[name]
        scenario, goal, best = fleet(0, **_SIZE | options), goal | {"minimize": "life_cycle_cost"}, None
    wall, processor = time.perf_counter(), time.process_time()
    plan = sparescore.optimize(scenario, **goal)
    times = f"{time.perf_counter() - wall:.0f}", f"{time.process_time() - processor:.0f}"
    assert plan.reached and plan.saving is not None
    saving = f"{plan.saving / (plan.paid + plan.saving):.1%}"
    against = "" if best is None else f"{plan.paid / best - 1:+z.3%}"
    gap = "" if plan.gap is None else f"{plan.gap:.2%}"
    return total(plan.paid), saving, against, gap, *times, f"{peak_memory() / MIB:,.0f}"


def _small(kind: str, seeds: int) -> tuple[object, ...]:
    """Only problems whose goal can be met count."""
    cases = (random_case(100 + seed, kind, goal) for seed, goal in itertools.product(range(seeds), GOALS))
    counts = []
    for case in (x for x in cases if x.optimum < float("inf")):
        plan, most = case.plan(), case.optimum * (1 + 1e-9)
        with mock.patch.object(finishing, "try_all", return_value=False):
            searched = case.plan()
        optimal = [x.reached and x.paid <= most for x in (plan, searched)]
        counts.append(
            (1, optimal[0], plan.optimal, optimal[1], max(plan.bound or 0, searched.bound or 0) > most)
        )
    return kind, *map(sum, zip(*counts, strict=True))


if __name__ == "__main__":
    main()
