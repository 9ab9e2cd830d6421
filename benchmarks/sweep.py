"""A sweep of 1,000 variants: in process, through a server, and on two Dask workers."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import sparescore
from benchmarks.measuring import compilations
from benchmarks.serving import ServerProcess
from sparescore import examples
from sparescore.sweeping import SweepTable, sweep
from sparescore_client import connect

CANDIDATES = 10
KEYS = {
    "airports": ("demand", "resupply_time", "price"),
    "fire-extinguisher": ("demand", "repair_time", "order_time"),
}


def main() -> None:
    compiled = compilations()
    print("| scenario | where | rows | seconds | check |\n| --- | --- | --- | --- | --- |")
    for name, keys in KEYS.items():
        scenario = sparescore.load(examples.paths()[name])
        stock = np.random.default_rng(0).poisson(scenario.mean_pipeline + 1, (CANDIDATES, *scenario.shape))
        grid = {key: np.linspace(0.75, 1.2, 10) for key in keys}
        compiled.clear()
        own, first = _timed(scenario, stock, scale=grid)
        print(f"| {name} | in process | {len(own):,} | {first:.1f} | compilations: {len(compiled)} |")
        # In a process of its own, so that it has to compile too.
        with ServerProcess() as server, connect(server.address) as client:
            runs = {"server": _timed(scenario, stock, scale=grid, scorer=client)}
        runs["two workers"] = _timed(scenario, stock, scale=grid, workers=2)
        for where, (table, seconds) in runs.items():
            verdict = "the same table" if table == own else "ANOTHER TABLE"
            print(f"| {name} | {where} | {len(table):,} | {seconds:.1f} | {verdict} |")


def _timed(*arguments: Any, **options: Any) -> tuple[SweepTable, float]:
    start = time.perf_counter()
    return sweep(*arguments, **options), time.perf_counter() - start


if __name__ == "__main__":
    main()
