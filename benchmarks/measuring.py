"""What the benchmarks share: timing, fresh processes, and tables."""

import itertools
import multiprocessing
import os
import platform
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numpy as np

from jaxcore.running.machine import cores, use_cores

MIB = 2**20


def seconds(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def in_turns(prepare, rounds=21):
    """The median seconds of each function that `prepare(seed)` returns, after one round that compiles.

    They take turns in each round, so that a change in the machine's speed meets them all.
    """
    times = [[seconds(function) for function in prepare(seed)] for seed in range(rounds + 1)]
    return np.median(times[1:], axis=0)


def use_one_core():
    """Call it before JAX starts its threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    use_cores(1)


def apart(function, *args):
    """Run it in a new process, in which nothing is compiled yet and the peak memory is its own."""
    # A child inherits its parent's peak memory, so fork it from multiprocessing's small fork server.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *args).result()


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if platform.system() == "Darwin" else 1024)


def processor():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = info.partition("model name")[2].partition("\n")[0].strip("\t :") or platform.processor()
    vectors = next(
        (x for flag, x in (("avx512f", " with AVX-512"), ("avx2", " with AVX2")) if flag in info), ""
    )
    return f"{cores()} core(s) of {name}{vectors}"


def hardware():
    from sparescore.scoring import devices

    versions = ", ".join(f"{package} {version(package)}" for package in ("jax", "grpcio"))
    return f"{processor()}; scoring on {', '.join(devices())}; {versions}"


def table(header, rows, *, right=()):
    """Print a Markdown table, each row as soon as it is there. `right` numbers the columns to align so."""
    rule = ["---:" if k in right else "---" for k in range(len(header))]
    print()
    for row in itertools.chain([header, rule], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
