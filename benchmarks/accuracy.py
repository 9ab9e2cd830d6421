"""Each pooling method on 100 generated pools whose exact values are known."""

from benchmarks.measuring import table
from jaxcore.methods import METHODS
from tests import cases


def _row(method):
    backorders, fill_rate = cases.errors(method, cases.expected("accuracy-bed.json.gz"))
    return (
        f"`{method}`",
        f"{backorders.mean():.2%}",
        f"{backorders.max():.2%}",
        f"{100 * fill_rate.max():.2f}",
    )


if __name__ == "__main__":
    header = "method", "mean error in backorders", "worst", "worst error in a site's fill rate, points"
    table(header, map(_row, METHODS["pooling"]), right=(1, 2, 3))
