"""What each step of the search for the least whole cost earns. It counts, and does not time."""

from __future__ import annotations

import itertools
import sys
import warnings
from unittest import mock

import numpy as np

import sparescore
from benchmarks.measuring import table
from sparescore.planning.minimizing import deciding, finishing, run
from tests.planning.repair_fleets import fleet
from tests.planning.small_repairs import GOALS, KINDS, random_case

_EACH = {"availability": 0.95, "per_location": True}
_MEDIUM = {"assemblies": 10, "parts": 3, "bases": 4, "resources": 5}
# The arguments of `fleet`, and the goal.
_BED = {
    "one-indenture": ({"assemblies": 12, "resources": 3}, _EACH),
    "hubs": (_MEDIUM | {"hubs": 2}, {"availability": 0.9}),
    "shared-parts": (_MEDIUM | {"shared": 0.5}, _EACH),
    "many-shared-parts": ({"assemblies": 40, "parts": 3, "bases": 6, "resources": 8, "shared": 0.5}, _EACH),
    "priced-shop": (_MEDIUM | {"shop": True}, _EACH),
    "pools": (_MEDIUM | {"pools": 2, "assemblies": 5}, {"fill_rate": 0.85}),
    "downtime": (_MEDIUM | {"downtime_cost": 2e5}, {}),
    "cheap-downtime": (_MEDIUM | {"downtime_cost": 8e3, "assemblies": 20}, {}),
    "budget": (_MEDIUM | {"downtime_cost": 2e5}, {"budget": 1.5e6}),
    "low-fill": (
        {"assemblies": 8, "parts": 1, "bases": 4, "resources": 3},
        {"fill_rate": 0.5, "per_location": True},
    ),
}
_OFF = {
    "second start": (deciding, "_starts", lambda standing: [standing.here]),
    "side by side": (deciding, "_side_by_side", lambda *_: None),
    "retreats": (deciding, "_RETREATS", 0),
    "without stock": (deciding, "_go_without_stock", lambda _: False),
    "in each block": (deciding, "_in_each_block", lambda *_: None),
    "combine": (finishing, "_combine", lambda _: None),
    "polish": (finishing, "_polish", lambda _: None),
    "near": (finishing, "try_near", lambda *_: None),
}


def main(steps: list[str]) -> None:
    problems = _problems()
    print(f"{len(problems)} problems")
    whole = _costs(problems)

    def row(step: str) -> tuple[object, ...]:
        with mock.patch.object(*_OFF[step]):
            more = _costs(problems) / whole - 1
        counts = np.sum(more > 1e-6), np.sum(more < -1e-6)
        return step, *counts, f"{more.mean():.2%}", f"{more.max():.2%}", list(problems)[more.argmax()]

    header = "switched off", "dearer", "cheaper", "mean", "worst", "on"
    table(header, map(row, steps or _OFF), right=range(1, 5))


def _problems() -> dict[str, tuple[sparescore.Scenario, dict]]:
    """Two fleets of each kind in the bed, and a small problem of each kind and goal, if that can be met."""
    problems = {
        f"{name}/{seed}": (fleet(seed, **size), goal | {"minimize": "life_cycle_cost"})
        for name, (size, goal) in _BED.items()
        for seed in (0, 1)
    }
    for kind, goal in itertools.product(KINDS, GOALS):
        if (case := random_case(101, kind, goal)).optimum < np.inf:
            problems[f"small/{kind}/{goal}"] = case.scenario, case.arguments
    return problems


def _costs(problems: dict[str, tuple[sparescore.Scenario, dict]]) -> np.ndarray:
    """Without full enumeration, so that the small problems stand for those that are just too large for it."""
    with (
        warnings.catch_warnings(),
        mock.patch.object(run, "lower_bound", return_value=None),
        mock.patch.object(finishing, "try_all", return_value=False),
    ):
        warnings.simplefilter("error", sparescore.planning.PlanWarning)
        return np.array([sparescore.optimize(x, **goal).paid for x, goal in problems.values()])


if __name__ == "__main__":
    main(sys.argv[1:])
