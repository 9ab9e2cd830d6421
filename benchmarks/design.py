"""What `design` saves on its baselines. `ARGS=shares` or `ARGS=places` prints one of the two tables.

No search has a time limit, so a busy machine gives the same figures.
"""

import argparse
import math
from statistics import mean

import sparescore
from benchmarks.measuring import table
from tests.cases import example
from tools.make_support_examples import RESOURCE_PRICES, make

GROUPS = ("costs", "times", "rates")
# Each two groups meet once in each pair of levels.
LEVELS = [("low", "low", "low"), ("low", "high", "high"), ("high", "low", "high"), ("high", "high", "low")]
REPAIR_ALL = {"discarding": False, "outsourcing": False}


def design(scenario, **options):
    found = sparescore.design(scenario, availability=0.9, seconds=math.inf, **options)
    if found.interrupted:
        raise KeyboardInterrupt
    return found


def costs(found):
    return f"{found.cost:.1f}", f"{found.baseline_cost:.1f}", f"{found.saving:.1%}"


def shares():
    """Four small fleets, where the design has the baselines' fixed shares of repair.

    Alalawin et al. vary the same three groups for their Table 3, but print no levels.
    A † marks a paper's baseline that was topped up.
    """
    header = *GROUPS, "design, M€", "our baseline", "saving", "the paper's", "saving"
    table(header, _share_rows(), right=range(3, 8))


def _share_rows():
    savings, paper_savings = [], []
    for levels in LEVELS:
        chosen = dict(zip(GROUPS, levels, strict=True))
        content = make("-".join(levels), (2, 4, 8), (10, 8), False, RESOURCE_PRICES[2:], chosen)
        found = design(sparescore.load(content), policy="fixed-share", **REPAIR_ALL)
        paper = found.paper_baseline
        savings.append(found.saving)
        on_paper = f"misses, at {paper.availability.low:.2%}", ""
        if paper.reached:
            paper_savings.append(found.paper_saving)
            on_paper = f"{paper.cost:.1f}{' †' * found.paper_topped_up}", f"{found.paper_saving:.1%}"
        yield *levels, *costs(found), *on_paper
    on_paper = f"{mean(paper_savings):.1%}" if paper_savings else ""
    yield "mean", "", "", "", "", f"{mean(savings):.1%}", "", on_paper


def places():
    """The example `support`, where the design chooses the places of repair."""
    table(("our baseline repairs", "design, M€", "our baseline", "saving"), _place_rows(), right=(1, 2, 3))


def _place_rows():
    scenario = example("support")
    on_the_spot = scenario.vary(set={"repair_share": 1})
    yield "all on the spot", *costs(design(on_the_spot, policy="lead-time", **REPAIR_ALL))
    yield "half on the spot", *costs(design(scenario, policy="lead-time"))


PARTS = {"shares": shares, "places": places}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS)
    chosen = parser.parse_args().part
    for name in [chosen] if chosen else PARTS:
        PARTS[name]()
