"""Variants with a factor for each item's demand: against the C loop, and against a plain batch. On one core."""

import argparse

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import hardware, seconds, table, use_one_core

WORKLOADS = ("fire", "pool-30", "navy")
# The variants of one allocation; and the variants and candidates of a grid.
SAMPLES, GRID = 4000, (200, 500)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("workloads", nargs="*", default=WORKLOADS)
    args = parser.parse_args()
    use_one_core()
    print(hardware())
    header = (
        *("workload", "C loop /s", f"1 in {SAMPLES:,} variants /s", "ratio"),
        *("plain batch /s", f"{GRID[1]} in {GRID[0]} variants /s", "ratio"),
    )
    table(header, (measure(name, args.rounds) for name in args.workloads), right=range(1, 7))
    print(f"\nMedians of {args.rounds} rounds, each with fresh candidates and variants.")


def measure(name, rounds):
    """The four take turns in each round, so that a change in the machine's speed meets them all."""
    path, method, _ = yardstick.workload(name)
    scenario, loop = sparescore.load(path), yardstick.compiled(path)

    def rate(stock, variants=None):
        count = len(stock) * (len(variants.scale["demand"]) if variants else 1)
        return count / seconds(sparescore.score, scenario, stock, method=method, variants=variants)

    rates = []
    for seed in range(rounds + 1):
        stock = yardstick.workload(name, seed)[2]
        many, few = (
            sparescore.draw_variants(scenario, {"demand": 0.3}, samples=x, seed=seed)
            for x in (SAMPLES, GRID[0])
        )
        c = len(stock) / seconds(loop, stock)
        rates.append([c, rate(stock[:1], many), rate(stock), rate(stock[: GRID[1]], few)])
    _check(scenario, stock[:2], few)
    c, one, plain, grid = np.median(rates[1:], axis=0)  # the first round compiles
    figures = f"{c:,.0f}", f"{one:,.0f}", f"{one / c:.2f}×"
    return name, *figures, f"{plain:,.0f}", f"{grid:,.0f}", f"{grid / plain:.2f}×"


def _check(scenario, stock, variants):
    last = sparescore.score(scenario.vary(scale={"demand": variants.scale["demand"][-1]}), stock)
    scores = sparescore.score(scenario, stock, variants=variants)
    np.testing.assert_allclose(scores.backorders[-1], last.backorders, rtol=1e-9)


if __name__ == "__main__":
    main()
