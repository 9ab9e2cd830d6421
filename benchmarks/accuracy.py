"""Each pooling method on 100 generated pools whose exact values are known."""

import time

from benchmarks.measuring import table
from jaxcore.methods import METHODS
from tests import cases


def main():
    header = "method", "mean error", "worst error", "worst error in a site's fill rate", "pools /s"
    table(header, map(_row, METHODS["pooling"]))
    print("\nErrors are in backorders, relative to the exact ones. Each pool is a call of its own.")


def _row(method):
    bed = cases.expected("accuracy-bed.json.gz")
    backorders, fill_rate = cases.errors(method, bed)
    # Now that all is compiled, time copies of the pools, which remember no solved chain.
    copies = [case | {"scenario": case["scenario"].vary(name="copy")} for case in bed]
    start = time.perf_counter()
    cases.errors(method, copies)
    rate = len(bed) / (time.perf_counter() - start)
    return (
        f"`{method}`",
        f"{backorders.mean():.2%}",
        f"{backorders.max():.2%}",
        f"{fill_rate.max():.4f}",
        f"{rate:,.0f}",
    )


if __name__ == "__main__":
    main()
