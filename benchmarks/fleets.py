"""How far the formulas for pools, bursts, order quantities, redundancy and emergency supply lie from simulation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sparescore
from benchmarks.measuring import table
from jaxcore.methods import METHODS
from sparescore import Scenario, examples
from sparescore.common.files import read_json
from sparescore.scenarios.model import ScoredModel
from sparescore.simulation import Simulated

CASES = Path(__file__).parents[1] / "tests/data"
RUN = {"seed": 0, "replications": 400, "max_events": 10**10}


class Case(NamedTuple):
    scenario: Scenario
    stock: Any
    simulated: Simulated
    independent: dict[str, dict[str, float]]  # another simulator's figures, each a mean and a half-width


def main() -> None:
    pool = sparescore.load(examples.paths()["three-sites"]).vary(set={"when_empty": "outside"})
    compare(groups("fleets.json.gz") | {"emergency supply": [_case(pool, [[2, 1, 1]], {})]})


def compare(found: dict[str, list[Case]]) -> None:
    header = "feature", "method", "availability, points", "fill rate, points", "backorders, %"
    table(header, (row for name, cases in found.items() for row in _rows(name, cases)), right=(2, 3, 4))
    agree = [x for cases in found.values() for case in cases for x in _agreements(case)]
    print(
        f"\n{sum(agree)} of {len(agree)} figures agree with an independent simulator's, within both intervals"
    )


def groups(file: str) -> dict[str, list[Case]]:
    """Three generated networks for each feature or mix of them."""
    found = defaultdict(list)
    for case in read_json(CASES / file):
        if "simulated" in case:
            name = case["name"].rpartition("-")[0].replace("+", ", ")
            found[name].append(_case(sparescore.load(case["scenario"]), case["stock"], case["simulated"]))
    return found


def _case(scenario: Scenario, stock: Any, independent: dict[str, dict[str, float]]) -> Case:
    return Case(scenario, stock, sparescore.simulate(scenario, stock, **RUN), independent)


def _agreements(case: Case) -> Iterator[bool]:
    for name, other in case.independent.items():
        if own := getattr(case.simulated, name, None):
            yield bool(own.low[0] - other["within"] <= other["mean"] <= own.high[0] + other["within"])


def _rows(name: str, cases: list[Case]) -> Iterator[list[str]]:
    simulated = [case.simulated for case in cases]
    widest = np.max(
        [_errors(x, x.availability.high, x.fill_rate.high, x.backorders.high) for x in simulated], axis=0
    )
    yield [name, "simulation", f"± {widest[0]:.2f}", f"± {widest[1]:.2f}", f"± {widest[2]:.1f}"]
    features = frozenset().union(*(ScoredModel.of(case.scenario).features for case in cases))
    for method in METHODS[cases[0].scenario.model].values():
        if features.issubset(method.features):
            scores = [sparescore.score(x.scenario, x.stock, method=method.name) for x in cases]
            errors = [
                _errors(result, x.availability, x.fill_rate, x.backorders)
                for result, x in zip(simulated, scores, strict=True)
            ]
            yield ["", f"`{method.name}`", *map(span, np.transpose(errors), (2, 2, 1))]


def _errors(result: Simulated, availability: Any, fill_rate: Any, backorders: Any) -> np.ndarray:
    points = availability - result.availability.mean, fill_rate - result.fill_rate.mean
    return 100 * np.ravel([*points, backorders / result.backorders.mean - 1])


def span(values: np.ndarray, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{x:+z.{digits}f}" for x in (values.min(), values.max())))


if __name__ == "__main__":
    main()
