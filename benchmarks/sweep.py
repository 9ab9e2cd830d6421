"""A sweep of 10 candidates in 10,000 variants and in ten times as many, against the C loop."""

import tracemalloc
from functools import partial

import numpy as np

from benchmarks import yardstick
from benchmarks.measuring import MIB, hardware, in_turns, table
from sparescore.sweeping import sweep
from sparescore_client import connect
from tests.server.serving import ServerProcess

CANDIDATES = 10


def main():
    print(hardware())
    header = "where", "variants", "rows /s", "ratio to the C loop", "peak MiB beyond the table"
    with ServerProcess() as server, connect(server.address) as client:
        runs = ("in process", 100, None), ("in process", 1000, None), ("server", 100, client)
        table(header, (measure(*run) for run in runs), right=range(1, 5))


def measure(where, steps, scorer):
    scenario, loop = yardstick.scenario("fire"), yardstick.loop("fire")
    grid = {"demand": np.linspace(0.75, 1.2, steps), "repair_time": np.linspace(0.75, 1.2, 100)}

    def prepare(seed):
        stock = yardstick.workload("fire", seed)[2]
        return partial(loop, stock), partial(sweep, scenario, stock[:CANDIDATES], scale=grid, scorer=scorer)

    c, ours = np.array([yardstick.BATCH["fire"], CANDIDATES * 100 * steps]) / in_turns(prepare, rounds=5)
    run = prepare(0)[1]
    tracemalloc.start()
    result = run()
    beyond = tracemalloc.get_traced_memory()[1] - sum(x.nbytes for x in result.columns.values())
    tracemalloc.stop()
    return where, f"{100 * steps:,}", f"{ours:,.0f}", f"{ours / c:.2f}×", f"{beyond / MIB:.0f}"


if __name__ == "__main__":
    main()
