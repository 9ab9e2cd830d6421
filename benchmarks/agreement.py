"""How far each method lies from simulation, and how much the shape of the repair times matters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import sparescore
from benchmarks.measuring import table
from jaxcore.methods import METHODS
from sparescore import Scenario, examples
from sparescore.simulation import Simulated
from tests.papers import FIRE_STOCK

# Items × locations. Those of the fire extinguisher and of the two-base shops are their papers' plans.
STOCK: dict[str, Any] = {
    "fire-extinguisher": FIRE_STOCK,
    "shop-one-base": [[8, 2]],
    "shop-symmetric": [[6, 7, 6]],
    "shop-asymmetric": [[4, 9, 5]],
    "three-sites": [[2, 1, 1]],
}
SHAPES: dict[str, dict[str, Any]] = {
    "fixed": {"repair_times": "fixed"},
    "lognormal, cv 0.5": {"repair_times": "lognormal", "cv": 0.5},
    "exponential": {"repair_times": "exponential"},
    "lognormal, cv 2": {"repair_times": "lognormal", "cv": 2},
}
SHAPE_CASES = ("fire-extinguisher", "shop-one-base", "three-sites")
RUN = {"seed": 0, "replications": 1000, "max_events": 10**10}


def main() -> None:
    scenarios = {name: sparescore.load(examples.paths()[name]) for name in STOCK}
    simulated = {name: sparescore.simulate(x, STOCK[name], **RUN) for name, x in scenarios.items()}
    for second, rows in (("method", _methods), ("repair times", _shapes)):
        header = "case", second, "availability, %", "fill rate, %", "backorders"
        table(header, rows(scenarios, simulated), right=(2, 3, 4))


def _methods(scenarios: dict[str, Scenario], simulated: dict[str, Simulated]) -> Iterator[list[str]]:
    for name, scenario in scenarios.items():
        result = simulated[name]
        yield [name, "simulation", *_intervals(result)]
        for method in METHODS[scenario.model]:
            scores = sparescore.score(scenario, STOCK[name], method=method)
            points = (
                100 * (getattr(scores, x) - getattr(result, x).mean)[0] for x in ("availability", "fill_rate")
            )
            error = scores.backorders[0] / result.backorders.mean[0] - 1
            yield ["", f"`{method}`", *(f"{x:+z.2f}" for x in points), f"{error:+z.1%}"]


def _shapes(scenarios: dict[str, Scenario], simulated: dict[str, Simulated]) -> Iterator[list[str]]:
    for name in SHAPE_CASES:
        scenario = scenarios[name]
        for k, (label, shape) in enumerate(SHAPES.items()):
            known = label == "exponential"
            result = simulated[name] if known else sparescore.simulate(scenario, STOCK[name], **shape, **RUN)
            yield ["" if k else name, label, *_intervals(result)]


def _intervals(result: Simulated) -> list[str]:
    cells = []
    for estimate, scale, digits in (
        (result.availability, 100, 2),
        (result.fill_rate, 100, 2),
        (result.backorders, 1, 4),
    ):
        half = np.maximum(estimate.high - estimate.mean, estimate.mean - estimate.low)
        cells.append(f"{scale * estimate.mean[0]:.{digits}f} ± {scale * half[0]:.{digits}f}")
    return cells


if __name__ == "__main__":
    main()
