"""The four speed workloads, and the single-thread C loop that they are measured against.

    scenario_path, method, stock = workload("pool-1", seed=0)
    run = compiled(scenario_path)        # run(stock) -> availability per candidate

Run this file to print the C loop's rates. Needs cc, to which $MARCH names a processor other than this one.
"""

import ctypes
import gzip
import json
import os
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import sparescore

HERE = Path(__file__).resolve().parent
CASES = HERE.parent / "sparescore" / "examples"
BATCH = {"pool-1": 32768, "pool-30": 2048, "fire": 32768, "navy": 512}
WORKLOADS = tuple(BATCH)
VECTOR = "vector.c", "-ffast-math", "-fopenmp-simd"
# The source of each loop, and its flags.
LOOPS = {
    "yardstick.c": ("yardstick.c",),
    "vector.c": VECTOR,
    "vector.c in single": (*VECTOR, "-DSINGLE", "-fsingle-precision-constant"),
}


@cache
def scratch():
    return tempfile.TemporaryDirectory()


def workload(name, seed=0, count=None):
    """Scenario file, method and a batch [candidates, items, locations]. Time each run on a new seed."""
    rng, count = np.random.default_rng(seed), count or BATCH[name]
    if name == "pool-1":
        return CASES / "airports-u1501.json", "av", rng.integers(0, 4, (count, 1, 17), np.int32)
    if name == "pool-30":
        return CASES / "airports.json", "av", rng.integers(0, 3, (count, 30, 17), np.int32)
    path = _navy() if name == "navy" else CASES / "fire-extinguisher.json"
    centre = np.array(json.loads((HERE / "centres.json").read_text())[name], np.int32)
    return path, "vari-metric", np.maximum(0, centre + rng.integers(-1, 3, (count, *centre.shape), np.int32))


@cache
def _navy():
    path = Path(scratch().name) / "navy.json"
    path.write_bytes(gzip.decompress((CASES / "navy.json.gz").read_bytes()))
    return path


@cache
def scenario(name):
    return sparescore.load(workload(name, count=1)[0])


@cache
def loop(name, source="yardstick.c"):
    return compiled(workload(name, count=1)[0], source)


@cache
def library(source):
    target, march = Path(scratch().name) / f"{source}.so", os.environ.get("MARCH", "native")
    (file, *flags), unlinked = LOOPS[source], target.with_suffix(".o")
    subprocess.run(
        ["cc", "-O3", f"-march={march}", "-fPIC", *flags, "-c", HERE / file, "-o", unlinked], check=True
    )
    # Linked apart, as -ffast-math would add code that changes the arithmetic of the whole process.
    subprocess.run(["cc", "-shared", unlinked, "-o", target, "-lm"], check=True)
    return ctypes.CDLL(str(target))


def ints(x):
    return np.ascontiguousarray(x, np.int32)


def reals(x):
    return np.ascontiguousarray(x, np.float64)


def demand_rate(row):
    return row["rate"] if "rate" in row else row["installed"] / row["mtbf"]


def pooling_arrays(p):
    item, where = ({x["name"]: i for i, x in enumerate(p[table])} for table in ("items", "locations"))
    rate, transfer = np.zeros((len(item), len(where))), np.full((len(where),) * 2, np.nan)
    for d in p["demands"]:
        rate[item[d["item"]], where[d["location"]]] = demand_rate(d)
    for t in p["transfers"]:
        transfer[where[t["destination"]], where[t["source"]]] = t["time"]
    transfer = np.where(np.isnan(transfer), transfer.T, transfer)
    np.fill_diagonal(transfer, -1)
    return rate.shape, [
        rate,
        reals([x["resupply_time"] for x in p["items"]]),
        reals([x.get("emergency_time", x["resupply_time"]) for x in p["items"]]),
        ints(np.argsort(transfer, kind="stable")),
        reals(transfer),
    ]


def echelon_arrays(e):
    """Assumes what the two workloads hold: parents listed before children, a supply row for every point."""
    items, places = [x["name"] for x in e["items"]], {x["name"]: x for x in e["locations"]}
    supply = {(x["item"], x["location"]): x for x in e["supply"]}
    demand = {(x["item"], x["location"]): x for x in e["demands"]}
    children = {i: [] for i in items}
    for x in e["structure"]:
        children[x["parent"]].append(x)
    points = [(i, n) for i in reversed(items) for n in places]
    rate, needs = {key: demand_rate(demand[key]) if key in demand else 0 for key in points}, {}
    for i, n in reversed(points):
        m, r = rate[i, n], supply[i, n]["repair_probability"]
        needs[i, n] = [((x["child"], n), m * r * x["probability"]) for x in children[i]]
        needs[i, n] += [((i, places[n]["parent"]), m * (1 - r))] if "parent" in places[n] else []
        needs[i, n] = [(key, flow) for key, flow in needs[i, n] if flow > 0]
        for key, flow in needs[i, n]:
            rate[key] += flow
    at, bases = {key: k for k, key in enumerate(points)}, sorted({n for _, n in demand})
    column = {key: k for k, key in enumerate((i, n) for i in items for n in places)}
    edges = [edge for key in points for edge in needs[key]]
    own = [
        rate[key]
        * (
            (x := supply[key])["repair_probability"] * x.get("repair_time", 0)
            + (1 - x["repair_probability"]) * x.get("order_time", 0)
        )
        for key in points
    ]
    return (len(points), len(bases)), [
        ints([column[key] for key in points]),
        reals(own),
        ints(np.cumsum([0] + [len(needs[key]) for key in points])),
        ints([at[key] for key, _ in edges]),
        reals([flow / rate[key] for key, flow in edges]),
        ints([bases.index(key[1]) if key in demand else -1 for key in points]),
        ints([demand.get(key, {}).get("per_system", 1) for key in points]),
        ints([places[n]["systems"] for n in bases]),
    ]


def compiled(path, source="yardstick.c"):
    content = json.loads(Path(path).read_text())
    pooling = "pooling" in content
    sizes, arrays = pooling_arrays(content["pooling"]) if pooling else echelon_arrays(content["echelon"])
    function = library(source).av if pooling else library(source).vari_metric

    def run(stock):
        out = np.empty(len(stock))
        function(
            len(stock), *sizes, *(x.ctypes.data_as(ctypes.c_void_p) for x in (ints(stock), *arrays, out))
        )
        return out

    return run


if __name__ == "__main__":
    for name in WORKLOADS:
        path, method, stock = workload(name)
        run, times = compiled(path), []
        for _ in range(5):
            start = time.perf_counter()
            run(stock)
            times.append(time.perf_counter() - start)
        print(f"{name:8} {method:12} {stock.shape!s:18} {len(stock) / min(times):12,.0f} candidates/s")
