"""The four workloads and a neighbourhood: C loops, and we in process and over gRPC, in both precisions."""

import argparse
from functools import partial

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import MIB, apart, hardware, in_turns, peak_memory, seconds, table, use_one_core
from sparescore.options import ARITHMETICS
from sparescore_client import connect
from tests.server.serving import ServerProcess

NEIGHBOURS = "navy neighbours"
ROWS = "pool-1", "pool-30", "fire", "fire spread", "navy", "navy spread", NEIGHBOURS
# `vector.c` takes a tail as 1 − the rest, which in float32 puts it off by 1.3e-3 on the spread batch of fire.
LOOPS_TOLERANCE = {"vector.c": 1e-8, "vector.c in single": 3e-3}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="such as cpu, gpu or gpu:1")
    parser.add_argument("workloads", nargs="*", default=ROWS)
    args = parser.parse_args()
    print(apart(_describe, args.device))
    header = "workload", "C loop /s", "`vector.c`", "one core", "single against double", "all cores", "gRPC"
    header += "first call", "peak memory"
    rows = ((x, *apart(on_one_core, x), *apart(on_all, x, args.device)) for x in args.workloads)
    table(header, rows, right=range(1, len(header)))
    print("\nRatios are to the C loop, in double precision and then in single.")
    print("First call and peak memory are in process, and then the server's.")


def on_one_core(name):
    use_one_core()
    sparescore.configure(device="cpu")
    c, vectorised, ours = _rates(name, [sparescore], LOOPS_TOLERANCE)
    return f"{c:,.0f}", _pair(vectorised / c), _pair(ours / c), f"{ours[1] / ours[0]:.2f}×"


def on_all(name, device):
    scenario, batch = yardstick.scenario(_base(name)), _batch(name, _stock(name))
    with (
        ServerProcess(*(["--device", device] if device else [])) as server,
        connect(server.address) as client,
    ):
        first = seconds(_first_call, scenario, batch, device), seconds(client.score, scenario, batch)
        c, local, remote = _rates(name, [sparescore, client])
        memory = np.divide([peak_memory(), server.peak_memory()], MIB)
    return (
        _pair(local / c),
        _pair(remote / c),
        "{:.1f} s, {:.1f} s".format(*first),
        "{:.0f}, {:.0f} MiB".format(*memory),
    )


def _rates(name, scorers, sources=()):
    """Candidates a second: of the C loop, and then in both precisions of other loops and of each scorer.

    All must give the same numbers.
    """
    scenario, loops = (
        yardstick.scenario(_base(name)),
        [yardstick.loop(_base(name), x) for x in ("yardstick.c", *sources)],
    )
    calls = [partial(x.score, scenario, arithmetic=y) for x in scorers for y in ARITHMETICS]

    def prepare(seed):
        stock = _stock(name, seed)
        return [partial(x, stock) for x in loops] + [partial(x, _batch(name, stock)) for x in calls]

    times, stock = in_turns(prepare), _stock(name)
    batch = _batch(name, stock)
    if name == NEIGHBOURS:
        stock = stock[0] + np.eye(len(stock), stock[0].size, dtype=np.int32).reshape(stock.shape)
    found = [x(stock) for x in loops] + [x(batch).availability for x in calls]
    tolerances = [LOOPS_TOLERANCE[x] for x in sources] + [1e-8, 1e-4] * len(scorers)
    for availability, tolerance in zip(found[1:], tolerances, strict=True):
        np.testing.assert_allclose(availability[: len(stock)], found[0], atol=tolerance)
    rates = np.array([len(x) for x in found]) / times
    return rates[0], *rates[1:].reshape(-1, 2)


def _pair(ratios):
    return "{:.1f}×, {:.1f}×".format(*ratios)


def _base(name):
    return name.partition(" ")[0]


def _stock(name, seed=0):
    """A spread batch has from −4 to +4 more in 15% of its entries, so that look-up tables don't pay."""
    stock = yardstick.workload(_base(name), seed)[2]
    if not name.endswith("spread"):
        return stock
    rng = np.random.default_rng([seed, 1])
    return np.maximum(
        0, stock + (rng.random(stock.shape) < 0.15) * rng.integers(-4, 5, stock.shape, np.int32)
    )


def _batch(name, stock):
    """The neighbours have one more spare at each point in turn."""
    if name != NEIGHBOURS:
        return stock
    point = np.arange(stock[0].size)
    return sparescore.Changes(stock[0], point, *np.divmod(point, stock.shape[2]), 1)


def _first_call(scenario, batch, device):
    sparescore.configure(device=device)
    sparescore.score(scenario, batch)


def _describe(device):
    sparescore.configure(device=device)
    return hardware()


if __name__ == "__main__":
    main()
