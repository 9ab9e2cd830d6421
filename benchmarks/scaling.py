"""How time, memory and compiling grow with the work."""

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import MIB, apart, peak_memory, seconds, table
from sparescore_client import connect
from tests import networks
from tests.compilations import compilations
from tests.server.serving import ServerProcess

ROUNDS = 7


def main():
    checks = [
        *((more_candidates, name) for name in yardstick.WORKLOADS),
        *((more_items, name) for name in ("pool-30", "navy")),
        *((one_large_stock, name) for name in ("pool-1", "fire")),
        *((larger_stocks, name) for name in ("pool-1", "fire")),
        (ten_million,),
        (wide_pool,),
        (large_fleet,),
        (programs,),
        (other_transfers,),
    ]
    table(("check", "figure"), (row for check in checks for row in apart(*check)))


def more_candidates(name):
    path, _, stock = yardstick.workload(name)
    scenario, count = sparescore.load(path), len(stock)
    # Filled in place, so that making the input sets no peak of its own.
    many = np.concatenate([stock] * 10)
    for _ in range(3):
        sparescore.score(scenario, stock)
    before, times = peak_memory(), []
    for first in range(1, 10 * ROUNDS, 10):
        for k in range(10):
            many[k * count : (k + 1) * count] = yardstick.workload(name, first + k)[2]
        times.append([seconds(sparescore.score, scenario, batch) for batch in (many[-count:], many)])
    growth = f"{_ratio(times):.1f}× the time, {(peak_memory() - before) / MIB:.0f} MiB more at the peak"
    return [(f"10× the candidates, {name}", growth)]


def more_items(name):
    path, _, _ = yardstick.workload(name)
    one = sparescore.load(path)
    ten, times = sparescore.load(repeated(one, 10)), []
    for first in range(0, 10 * (ROUNDS + 1), 10):
        stocks = [yardstick.workload(name, first + k)[2] for k in range(10)]
        many = np.concatenate(stocks, axis=1)
        times.append([seconds(sparescore.score, one, stocks[0]), seconds(sparescore.score, ten, many)])
    return [(f"10× the items, {name}", f"{_ratio(times[1:]):.1f}× the time")]


def one_large_stock(name):
    scenario, times = sparescore.load(yardstick.workload(name)[0]), []
    for seed in range(2 * ROUNDS + 1):
        stock = yardstick.workload(name, seed)[2]
        odd = stock.copy()
        odd[1000 * seed] = 60_000
        times.append([seconds(sparescore.score, scenario, batch) for batch in (stock, odd)])
    return [(f"one candidate with 60,000 everywhere, {name}", f"{_ratio(times[1:]):.2f}× the time")]


def larger_stocks(name):
    scenario = sparescore.load(yardstick.workload(name)[0]).vary(scale={"demand": 10})
    path = yardstick.workload("navy")[0].with_name("busier.json")
    sparescore.save(path, scenario)
    loop, times = yardstick.compiled(path), []
    for seed in range(ROUNDS + 1):
        stock = sum(yardstick.workload(name, 10 * seed + k)[2] for k in range(10))
        times.append([seconds(sparescore.score, scenario, stock), seconds(loop, stock)])
    return [(f"10× the demand and the stock, {name}", f"{_ratio(times[1:]):.1f}× the C loop's rate")]


def ten_million():
    scenario = sparescore.load(yardstick.workload("pool-1")[0])
    stock = np.random.default_rng(0).integers(0, 4, (10**7, *scenario.shape), np.uint8)
    with ServerProcess() as server, connect(server.address) as client:
        took = seconds(client.score, scenario, stock)
        memory = f"the server's peak is {server.peak_memory() / MIB:.0f} MiB"
    return [("10,000,000 pool-1 candidates in one call over gRPC", f"{took:.1f} s; {memory}")]


def wide_pool():
    scenario = sparescore.load(networks.random_pool(0, items=1, locations=200, load=0.5))
    stock = np.random.default_rng(0).integers(0, 3, (4096, *scenario.shape))
    return [
        (
            "first call, 4,096 candidates on 200 locations",
            f"{seconds(sparescore.score, scenario, stock):.1f} s",
        )
    ]


def large_fleet():
    path, _, stock = yardstick.workload("navy")
    scenario = sparescore.load(repeated(sparescore.load(path), 30))
    took = seconds(sparescore.score, scenario, np.tile(stock[:256], (1, 30, 1)))
    return [(f"first call, 256 candidates of {len(scenario.items):,} items at 15 locations", f"{took:.1f} s")]


def programs():
    seen, rng, rows = compilations(), np.random.default_rng(0), []

    def count(label, calls):
        seen.clear()
        for scenario, stock in calls:
            sparescore.score(scenario, stock)
        rows.append((label, f"{len(seen)} compiled"))

    for name in ("pool-1", "fire"):
        path, _, stock = yardstick.workload(name)
        scenario = sparescore.load(path)
        sizes = [*range(1, 101), *np.geomspace(101, len(stock), 100).astype(int)]
        count(f"200 batch sizes, {name}", ((scenario, stock[:size]) for size in sizes))
        keys = "demand", "price", "repair_time" if name == "fire" else "resupply_time"
        others = (scenario.vary(scale={key: rng.uniform(0.2, 5) for key in keys}) for _ in range(20))
        count("then 20 other rates, prices and times", ((other, stock) for other in others))
    return rows


def other_transfers():
    seen, rng = compilations(), np.random.default_rng(0)
    for _ in range(100):
        sparescore.score(
            sparescore.load(networks.pool(np.ones(12), rng.random((12, 12)))), np.ones((8, 1, 12))
        )
    return [("8 candidates on each of 100 pools with other transfer times", f"{len(seen)} compiled")]


def repeated(scenario, copies):
    """The scenario with each item, and each row about it, that many times over."""
    content = scenario.to_dict()
    model = content[scenario.model]
    names = {"items": ["name"], "demands": ["item"], "supply": ["item"], "structure": ["parent", "child"]}
    for name in names.keys() & model.keys():
        rows = model[name]
        model[name] = [row | {x: f"{row[x]}/{k}" for x in names[name]} for k in range(copies) for row in rows]
    return content


def _ratio(times):
    first, second = np.median(times, axis=0)
    return second / first


if __name__ == "__main__":
    main()
