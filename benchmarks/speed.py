"""The four workloads and a neighbourhood: the C loop, in process and over gRPC, on fresh candidates each time."""

import argparse

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import MIB, apart, hardware, peak_memory, seconds, table
from benchmarks.serving import ServerProcess
from sparescore_client import connect

ROUNDS = 21
NEIGHBOURS = "navy neighbours"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="such as cpu, gpu or gpu:1")
    parser.add_argument("workloads", nargs="*", default=[*yardstick.WORKLOADS, NEIGHBOURS])
    args = parser.parse_args()
    print(apart(_describe, args.device))
    header = (
        "workload",
        "C loop /s",
        "in process /s",
        "ratio",
        "gRPC /s",
        "ratio",
        "first call",
        "peak memory",
    )
    table(header, (apart(measure, name, args.device) for name in args.workloads))
    print(f"\nMedians of {ROUNDS} rounds. First call and peak memory are in process, and then the server's.")


def measure(name, device):
    """The three take turns in each round, so that a change in the machine's speed meets them all."""
    base = "navy" if name == NEIGHBOURS else name
    path, method, stock = yardstick.workload(base)
    scenario, loop = sparescore.load(path), yardstick.compiled(path)
    with (
        ServerProcess(*(["--device", device] if device else [])) as server,
        connect(server.address) as client,
    ):
        batch = neighbours(stock[0]) if name == NEIGHBOURS else stock
        first = [
            seconds(_first_call, scenario, batch, method, device),
            seconds(client.score, scenario, batch),
        ]
        rates = []
        for seed in range(1, ROUNDS + 1):
            stock = yardstick.workload(base, seed)[2]
            rates.append([len(stock) / seconds(loop, stock)])
            for scorer in (sparescore, client):
                batch = neighbours(stock[0]) if name == NEIGHBOURS else stock
                count = stock[0].size if name == NEIGHBOURS else len(stock)
                rates[-1].append(count / seconds(scorer.score, scenario, batch, method=method))
        memory = peak_memory(), server.peak_memory()
        for scorer in (sparescore, client):
            some = _dense(batch, len(stock))
            np.testing.assert_allclose(
                scorer.score(scenario, batch).availability[: len(some)], loop(some), atol=1e-8
            )
    c, local, remote = np.median(rates, axis=0)
    figures = f"{c:,.0f}", f"{local:,.0f}", f"{local / c:.1f}×", f"{remote:,.0f}", f"{remote / c:.1f}×"
    return (
        name,
        *figures,
        "{:.1f} s, {:.1f} s".format(*first),
        "{:.0f}, {:.0f} MiB".format(*np.divide(memory, MIB)),
    )


def neighbours(base):
    """One more spare at each point in turn."""
    point = np.arange(base.size)
    return sparescore.Changes(base, point, *np.divmod(point, base.shape[1]), np.ones_like(point))


def _dense(batch, count):
    if not isinstance(batch, sparescore.Changes):
        return batch
    return batch.base + np.eye(count, batch.base.size, dtype=np.int32).reshape(count, *batch.base.shape)


def _first_call(scenario, batch, method, device):
    sparescore.configure(device=device)
    sparescore.score(scenario, batch, method=method)


def _describe(device):
    sparescore.configure(device=device)
    return hardware()


if __name__ == "__main__":
    main()
