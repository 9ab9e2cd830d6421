"""Each route against the next best one, on a call that it is picked for. On one core."""

import argparse
from functools import partial

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import hardware, in_turns, seconds, table, use_one_core
from benchmarks.real_navy import real_navy
from tests.routes import forced


def dense(count):
    return lambda name, seed: yardstick.workload(name, seed, count)[2]


def neighbours(count, stocked=None):
    """One more spare at a random point each, from a new base. Only so many locations are `stocked`."""

    def batch(name, seed):
        base = yardstick.workload(name, seed, 1)[2][0]
        base[:, stocked or base.shape[1] :] = 0
        item, location = np.random.default_rng(seed).integers(base[:, :stocked].shape, size=(count, 2)).T
        return sparescore.Changes(base, np.arange(count), item, location, 1)

    return batch


def variants(count):
    return {"variants": sparescore.Variants(scale={"demand": np.linspace(0.8, 1.2, count)})}


# The route, the next best, the workload, and the call: in words, its batch, and its options.
PAIRS = [
    ("singly", "small tile", "fire", "1 candidate", dense(1), {}),
    ("singly", "small tile", "navy with all features", "1 candidate", dense(1), {}),
    ("small tile", "tiles", "fire", "32 candidates", dense(32), {}),
    ("tiles", "small tile", "fire", "2,048 candidates", dense(2048), {}),
    ("points in lanes", "singly", "navy", "4 candidates", dense(4), {}),
    ("look-up tables", "tiles", "navy", "512 candidates", dense(512), {}),
    ("changes", "tiles", "navy", "256 neighbours", neighbours(256), {}),
    ("variants", "each variant", "fire", "1 candidate in 200 variants", dense(1), variants(200)),
    ("demand variants", "variants", "navy", "1 candidate in 512 variants", dense(1), variants(512)),
    ("each variant", "variants", "navy", "256 neighbours in 4 variants", neighbours(256), variants(4)),
    ("each variant", "variants", "navy", "512 candidates in 2 variants", dense(512), variants(2)),
    ("few rows", "tiles", "pool-1", "1 candidate", dense(1), {}),
    ("tiles", "few rows", "pool-1", "2,048 candidates", dense(2048), {}),
    ("changes", "tiles", "pool-30", "256 neighbours", neighbours(256), {}),
    ("few variants", "variants", "pool-1", "1 candidate in 4 variants", dense(1), variants(4)),
    ("few variants", "variants", "pool-1", "the same by `ert`", dense(1), variants(4) | {"method": "ert"}),
    ("variants", "each variant", "pool-30", "1 candidate in 200 variants", dense(1), variants(200)),
    ("each variant", "variants", "pool-30", "256 neighbours in 4 variants", neighbours(256), variants(4)),
    ("chain changes", "chains", "pool-30", "2,000 neighbours", neighbours(2000, 3), {"method": "exact"}),
    ("wide changes", "wide", "pool-30", "256 neighbours", neighbours(256), {}),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=yardstick.WORKLOADS)
    args = parser.parse_args()
    use_one_core()
    print(hardware())
    header = "workload", "call", "route", "next best", "time", "gain", "first calls"
    table(header, (measure(*x) for x in PAIRS if x[2].split()[0] in args.workloads), right=(4, 5, 6))


def measure(route, other, name, words, batch, options):
    workload = name.split()[0]
    scenario = yardstick.scenario(name) if name == workload else real_navy(10)

    def score(route, stock, times):
        with forced(scenario.model, route):
            return [sparescore.score(scenario, stock, **options).backorders for _ in range(times)]

    stock = batch(workload, 0)
    first = [seconds(score, x, stock, 1) for x in (route, other)]
    np.testing.assert_allclose(score(route, stock, 1), score(other, stock, 1), rtol=1e-9)
    # A short call is repeated, so that forcing the route adds next to nothing.
    times = 20 if seconds(score, route, stock, 1) < 0.001 else 1
    own, next_best = in_turns(
        lambda seed: [partial(score, x, batch(workload, seed), times) for x in (route, other)], rounds=11
    )
    figures = f"{own / times * 1000:.2f} ms", f"{next_best / own:.2f}×", "{:.1f} s, {:.1f} s".format(*first)
    return name, words, route, other, *figures


if __name__ == "__main__":
    main()
