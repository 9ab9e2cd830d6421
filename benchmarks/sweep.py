"""Sweeps of a grid against the C loop, and studies of 50,000 variants against one call of `score`."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import MIB, hardware, in_turns, table
from sparescore.sweeping import sweep
from sparescore_client import connect
from tests.server.serving import ServerProcess

CANDIDATES = 10
SAMPLES = 50_000


def main():
    print(hardware())
    header = "where", "variants", "rows /s", "ratio to the C loop", "peak MiB beyond the table"
    with ServerProcess() as server, connect(server.address) as client:
        runs = ("in process", 100, None), ("in process", 1000, None), ("server", 100, client)
        table(header, (measure_grid(*run) for run in runs), right=range(1, 5))

    header = (
        "workload",
        "candidates",
        "detail",
        "file",
        "variants /s",
        "ratio to `score`",
        "peak MiB beyond the table",
    )
    studies = (
        ("fire", 1, None, None),
        ("fire", CANDIDATES, None, None),
        ("pool-30", 1, None, None),
        ("navy", 1, None, None),
        ("navy", 1, "location_availability", None),
        ("navy", 1, None, ".parquet"),
        ("fire", 1, None, ".parquet"),
        ("fire", 1, None, ".csv"),
    )
    with tempfile.TemporaryDirectory() as folder:
        table(header, (measure_study(Path(folder), *study) for study in studies), right=(1, 4, 5, 6))


def measure_grid(where, steps, scorer):
    scenario, loop = yardstick.scenario("fire"), yardstick.loop("fire")
    grid = {"demand": np.linspace(0.75, 1.2, steps), "repair_time": np.linspace(0.75, 1.2, 100)}

    def prepare(seed):
        stock = yardstick.workload("fire", seed)[2]
        return partial(loop, stock), partial(sweep, scenario, stock[:CANDIDATES], scale=grid, scorer=scorer)

    c, ours = np.array([yardstick.BATCH["fire"], CANDIDATES * 100 * steps]) / in_turns(prepare, rounds=5)
    return where, f"{100 * steps:,}", f"{ours:,.0f}", f"{ours / c:.2f}×", beyond_the_table(prepare(0)[1])


def measure_study(folder, workload, candidates, detail, suffix):
    """With a file, the time includes the journal and the table's writing."""
    scenario, out = yardstick.scenario(workload), suffix and folder / f"study{suffix}"
    options = {
        "variants": sparescore.draw_variants(scenario, {"demand": 0.3}, samples=SAMPLES),
        "detail": detail,
    }

    def prepare(seed):
        stock = yardstick.workload(workload, seed, candidates)[2]
        return partial(sparescore.score, scenario, stock, **options), partial(
            sweep, scenario, stock, out=out, **options
        )

    direct, ours = SAMPLES / in_turns(prepare, rounds=3)
    figures = f"{ours:,.0f}", f"{ours / direct:.2f}×", beyond_the_table(prepare(0)[1])
    return workload, candidates, detail or "", suffix or "", *figures


def beyond_the_table(run):
    """The peak MiB that a sweep takes besides the table that it returns."""
    tracemalloc.start()
    result = run()
    beyond = tracemalloc.get_traced_memory()[1] - sum(x.nbytes for x in result.columns.values())
    tracemalloc.stop()
    return f"{beyond / MIB:.0f}"


if __name__ == "__main__":
    main()
