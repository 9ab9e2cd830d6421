"""What `as_jax` and a whole `score` call take to compile for an H100, and would launch, wait for, move and hold."""

import argparse
import tempfile
from collections import Counter
from functools import partial
from unittest import mock

import jax
import numpy as np

import sparescore
from benchmarks import h100, yardstick
from benchmarks.measuring import MIB, apart, table
from benchmarks.scaling import repeated
from jaxcore.methods import METHODS
from jaxcore.running import pieces, runtime
from jaxcore.running.runtime import Resident
from sparescore.options import ARITHMETICS
from sparescore.planning import write_report
from tests.compilations import compilations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=yardstick.WORKLOADS)
    parser.add_argument(
        "--method", action="append", help="count only `score`, by this method and not the default"
    )
    args = parser.parse_args()
    header = "`as_jax` on", "compiling", "launches", "waits", "with 10× the items", "launches", "waits"
    rows = ((name, *apart(function, name, 1), *apart(function, name, 10)) for name in args.workloads)
    if not args.method:
        table(header, rows, right=range(1, 7))
    header = (
        "`score` on",
        "method",
        "candidates",
        "compiling",
        "launches",
        "waits",
        "MiB in",
        "MiB out",
        "MiB held",
    )
    calls = [
        (name, method.name, arithmetic)
        for name in args.workloads
        for method in METHODS[sparescore.load(yardstick.workload(name)[0]).model].values()
        if method.wide and method.name in (args.method or [yardstick.workload(name)[1]])
        for arithmetic in ARITHMETICS[: 1 + method.single]
    ]
    table(header, (apart(whole_call, *call) for call in calls), right=range(2, 9))
    if not args.method:
        print(
            f"\nOn the wide driver, the README's plan with its report compiles {apart(programs_of_a_plan)} programs."
        )


def function(name, copies):
    path, method, stock = yardstick.workload(name)
    scenario = sparescore.load(repeated(sparescore.load(path), copies))
    stock = jax.ShapeDtypeStruct((len(stock), *scenario.shape), stock.dtype)
    program = h100.Program(sparescore.as_jax(scenario, method), stock)
    return f"{program.seconds:.1f} s", *program.count_once()


def programs_of_a_plan():
    sparescore.configure(driver="wide", disk_cache=False)
    seen = compilations()
    with tempfile.TemporaryDirectory() as folder:
        write_report(
            f"{folder}/plan.html", sparescore.optimize(yardstick.scenario("fire"), availability=0.95)
        )
    return len(seen)


def whole_call(name, method, arithmetic):
    """The call runs on the CPU with a GPU's settings, and each program that it runs is counted."""
    path, _, stock = yardstick.workload(name)
    scenario, programs, totals = sparescore.load(path), {}, Counter()

    def run(kernel, _, *arrays, kind=None, **static):
        totals["in"] += sum(x.nbytes for x in jax.tree.leaves(arrays) if not isinstance(x, Resident))
        arrays = jax.tree.map(lambda x: x.arrays if isinstance(x, Resident) else x, arrays)
        key = kernel, *static.items(), str(jax.tree.map(np.shape, arrays))
        if key not in programs:
            programs[key] = h100.Program(partial(kernel, **static), *arrays)
        result, count = programs[key].run(*arrays)
        totals.update(count._asdict(), out=sum(x.nbytes for x in jax.tree.leaves(result)))
        return result

    sparescore.configure(driver="wide", cores=1)
    with (
        mock.patch.object(runtime, "run", run),
        # JAX takes three quarters of a card.
        mock.patch.object(pieces, "device_bytes", lambda _: 0.75 * h100.MEMORY),
    ):
        assert not sparescore.score(scenario, stock, method=method, arithmetic=arithmetic).status.any()
    compiling = f"{sum(x.seconds for x in programs.values()):.1f} s"
    counts = totals["launches"], totals["waits"]
    sizes = totals["in"], totals["out"], max(x.bytes for x in programs.values())
    label = f"`{method}`" + " in single" * (arithmetic == "single")
    return (
        name,
        label,
        f"{len(stock):,}",
        compiling,
        *(f"{x:,}" for x in counts),
        *(f"{x / MIB:,.1f}" for x in sizes),
    )


if __name__ == "__main__":
    main()
