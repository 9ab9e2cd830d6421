"""A sweep of 1,000 variants: in process, through a server, and on two Dask workers."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import sparescore
from benchmarks.measuring import compilations, table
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
    table(("scenario", "where", "rows", "seconds", "check"), _rows())


def _rows() -> Iterator[tuple[str, ...]]:
    compiled = compilations()
    for name, keys in KEYS.items():
        scenario = sparescore.load(examples.paths()[name])
        stock = np.random.default_rng(0).poisson(scenario.mean_pipeline + 1, (CANDIDATES, *scenario.shape))
        grid = {key: np.linspace(0.75, 1.2, 10) for key in keys}
        compiled.clear()
        own, first = _timed(scenario, stock, scale=grid)
        yield name, "in process", f"{len(own):,}", f"{first:.1f}", f"compilations: {len(compiled)}"
        # In a process of its own, so that it has to compile too.
        with ServerProcess() as server, connect(server.address) as client:
            runs = {"server": _timed(scenario, stock, scale=grid, scorer=client)}
        runs["two workers"] = _timed(scenario, stock, scale=grid, workers=2)
        for where, (other, seconds) in runs.items():
            verdict = "the same table" if other == own else "ANOTHER TABLE"
            yield name, where, f"{len(other):,}", f"{seconds:.1f}", verdict


def _timed(*arguments: Any, **options: Any) -> tuple[SweepTable, float]:
    start = time.perf_counter()
    return sweep(*arguments, **options), time.perf_counter() - start


if __name__ == "__main__":
    main()
