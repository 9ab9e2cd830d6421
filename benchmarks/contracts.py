"""How far the formulas for service contracts lie from simulation."""

from __future__ import annotations

import numpy as np

import sparescore
from benchmarks.fleets import compare, groups, span
from benchmarks.measuring import table
from tests.contracts import express_bases

NETWORKS = 30  # for each number of bases


def main() -> None:
    compare(groups("contracts.json.gz"))
    header = "bases", "emergencies, %", "mean error", "backorders, %", "mean error"
    table(header, map(_row, (1, 2, 3, 5, 10)), right=range(5))


def _row(bases: int) -> list[str]:
    errors = 100 * np.transpose([_errors(bases, seed) for seed in range(NETWORKS)])
    return [str(bases), *(cell for x in errors for cell in (span(x, 0), f"{np.abs(x).mean():.0f}"))]


def _errors(bases: int, seed: int) -> tuple[float, float]:
    """Of one item with emergencies. The depot and the bases hold about their pipelines, so both run out."""
    rng = np.random.default_rng([bases, seed])
    rate, repair_time, order_time = 10 ** rng.uniform(-1.3, 0), rng.uniform(20, 70), rng.choice([2, 4, 8])
    times = {"repair_time": repair_time, "order_time": order_time, "emergency_time": rng.choice([0.25, 1])}
    scenario = sparescore.load(express_bases(rate / bases, bases=bases, **times))

    def about(mean: float, least: float) -> int:
        return max(1, round(mean + rng.uniform(least, 2) * mean**0.5))

    depot = about(rate * repair_time, -1)
    short = sparescore.score(scenario, [[depot] + [0] * bases], detail="site_backorders").site_backorders
    stock = [[depot] + [about((rate * order_time + short[0, 0, 0]) / bases, -0.5)] * bases]
    scores = sparescore.score(scenario, stock, detail="site_emergencies")
    run = sparescore.simulate(scenario, stock, seed=seed, replications=100, detail="site_emergencies")
    return (
        scores.site_emergencies.sum() / run.site_emergencies.mean.sum() - 1,
        scores.backorders[0] / run.backorders.mean[0] - 1,
    )


if __name__ == "__main__":
    main()
