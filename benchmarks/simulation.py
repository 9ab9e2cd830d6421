"""Failures a second of the simulator and of Ciw, on the same queue and one core."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from statistics import median

import ciw
import numpy as np

import sparescore
from benchmarks.measuring import table

RATE, SERVICE_TIME, SERVERS = 8, 0.3, 3
WARMUP, ROUNDS = 100, 5
LENGTHS = {"sparescore": 500_000, "Ciw": 10_000}  # Ciw keeps a record of every job, so its runs are shorter

# With no stock, the backorders of a base are the jobs in its shop.
QUEUE = {
    "locations": [{"name": "base"}],
    "items": [{"name": "unit", "price": 1}],
    "demands": [{"item": "unit", "location": "base", "rate": RATE}],
    "supply": [{"item": "unit", "location": "base", "repair_probability": 1, "shop": "shop"}],
    "shops": [
        {"name": "shop", "stations": [{"name": "bench", "servers": SERVERS, "service_time": SERVICE_TIME}]}
    ],
}


def by_sparescore(seed: int, length: float) -> tuple[int, float]:
    """The failures after warm-up, and the mean number in the shop."""
    scenario = sparescore.load({"name": "queue", "time_unit": "day", "echelon": QUEUE})
    result = sparescore.simulate(scenario, [[0]], seed=seed, replications=2, warmup=WARMUP, length=length / 2)
    return result.failures[0], result.backorders.mean[0]


def by_ciw(seed: int, length: float) -> tuple[int, float]:
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.Exponential(1 / SERVICE_TIME)],
        number_of_servers=[SERVERS],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(WARMUP + length)
    stays = [x.exit_date - x.arrival_date for x in simulation.get_all_records() if x.arrival_date > WARMUP]
    return len(stays), sum(stays) / length


def measure(run: Callable[[int, float], tuple[int, float]], length: float) -> tuple[float, float]:
    run(0, length / 100)  # compiles
    speeds, jobs = [], []
    for seed in range(ROUNDS):
        start = time.perf_counter()
        failures, in_shop = run(seed, length)
        speeds.append(failures / (time.perf_counter() - start))
        jobs.append(in_shop)
    return median(speeds), float(np.mean(jobs))


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    weights = np.cumprod([1, *(RATE * SERVICE_TIME / min(n, SERVERS) for n in range(1, 500))])
    exact = np.average(np.arange(len(weights)), weights=weights)
    runs = {"sparescore": by_sparescore, "Ciw": by_ciw}
    measured = {name: measure(run, LENGTHS[name]) for name, run in runs.items()}
    header = "simulator", "failures a second", "against Ciw", f"mean jobs in the shop (exact: {exact:.3f})"
    rows = (
        (name, f"{speed:,.0f}", f"{speed / measured['Ciw'][0]:.0f}×", f"{jobs:.3f}")
        for name, (speed, jobs) in measured.items()
    )
    table(header, rows, right=(1, 2, 3))


if __name__ == "__main__":
    main()
