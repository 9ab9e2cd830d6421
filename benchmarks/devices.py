"""Calls of all sizes on a GPU and on more and more of the CPU's cores."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import hardware, in_turns, table
from benchmarks.routes import dense, neighbours, variants
from jaxcore.running.machine import cores

SIZES = {
    "pool-1": (4096, 32_768, 524_288),
    "pool-30": (128, 2048, 16_384),
    "fire": (4096, 32_768, 524_288),
    "navy": (128, 512, 4096),
}
# The workload, and the call: in words, its batch, and its options.
CALLS = [
    *((name, f"{count:,}", dense(count), {}) for name, counts in SIZES.items() for count in counts),
    *((name, f"{x[-1]:,} in single", dense(x[-1]), {"arithmetic": "single"}) for name, x in SIZES.items()),
    ("pool-1", "1,024 by `ert`", dense(1024), {"method": "ert"}),
    ("pool-1", "32,768 by `ert`", dense(32_768), {"method": "ert"}),
    ("pool-1", "32,768 by `ipp`", dense(32_768), {"method": "ipp"}),
    ("pool-30", "16,384 neighbours", neighbours(16_384), {}),
    ("pool-30", "1 in 4,000 variants", dense(1), variants(4000)),
    ("fire", "500 in 200 variants", dense(500), variants(200)),
    ("navy", "1 in 1,000 variants", dense(1), variants(1000)),
    ("navy", "512 neighbours", neighbours(512), {}),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="gpu", help="such as gpu or gpu:1")
    parser.add_argument("workloads", nargs="*", default=yardstick.WORKLOADS)
    args = parser.parse_args()
    rows = [x for x in CALLS if x[0] in args.workloads]
    calls = [
        partial(sparescore.score, yardstick.scenario(name), batch(name, 0), **options)
        for name, _, batch, options in rows
    ]
    for device in ("cpu", args.device):  # compiling takes most of the time, so all cores do it
        sparescore.configure(device=device, max_compilations=cores())
        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(lambda call: call(), calls))
    print(hardware())
    counts = sorted({min(x, cores()) for x in (2, 4, 8, cores())})
    header = "workload", "candidates", "GPU", *(f"with {x} cores" for x in counts)
    measured = (measure(call, args.device, counts) for call in calls)
    table(header, ((*x[:2], *y) for x, y in zip(rows, measured, strict=True)), right=range(2, len(header)))
    print("\nThe time is with all cores to feed the GPU. A ratio is to those cores scoring on their own.")


def measure(call, device, counts):
    def on(device, cores):
        sparescore.configure(device=device, cores=cores)
        return call()

    tolerance = 1e-3 if "arithmetic" in call.keywords else 1e-9
    np.testing.assert_allclose(*(on(x, counts[-1]).backorders for x in (device, "cpu")), rtol=tolerance)
    times = in_turns(lambda _: [partial(on, x, y) for y in counts for x in ("cpu", device)], rounds=5)
    return f"{times[-1] * 1000:,.1f} ms", *(f"{cpu / gpu:.2f}×" for cpu, gpu in times.reshape(-1, 2))


if __name__ == "__main__":
    main()
