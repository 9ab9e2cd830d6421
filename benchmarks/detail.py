"""What further outputs cost `Changes`: one more spare at each point in turn, on one core."""

from functools import partial

import numpy as np

import sparescore
from benchmarks.measuring import hardware, in_turns, table, use_one_core
from tests.cases import example

FIGURES = "availability", "fill_rate", "backorders"
DETAIL = [[], *([f"{kind}_{x}" for x in FIGURES] for kind in ("location", "item"))]


def main():
    use_one_core()
    print(hardware())
    header = "scenario", "candidates", "plain", "with all three by location", "by item"
    table(header, map(measure, ("airline", "navy", "airports")), right=range(1, 5))


def measure(name):
    scenario = example(name)
    point = np.arange(scenario.mean_pipeline.size)
    changes = sparescore.Changes(
        np.ceil(scenario.mean_pipeline), point, *np.divmod(point, scenario.shape[1]), 1
    )
    plain, *others = in_turns(
        lambda _: [partial(sparescore.score, scenario, changes, detail=x) for x in DETAIL]
    )
    return f"`{name}`", f"{len(point):,}", f"{plain * 1000:.1f} ms", *(f"{x / plain:.2f}×" for x in others)


if __name__ == "__main__":
    main()
