"""A tabu search for the cheapest stock that meets an availability target, on `sparescore.neighbours`.

It adds the best spare while it is short of the target, and takes the worst away while it is not. A point that
has just changed stays as it is for some steps, which drives the search on to other allocations.
"""

import argparse

import numpy as np

import sparescore
from sparescore import examples
from sparescore.walking import Walk

TENURE = 30  # the most steps for which a change can't be taken back


def search(walk: Walk, target: float, steps: int) -> tuple[float, np.ndarray | None]:
    """The least cost at which it met the target, and that stock."""
    rng, cheapest, best = np.random.default_rng(0), np.inf, None
    barred_until = {delta: np.zeros(walk.stock.shape, int) for delta in (1, -1)}
    for step in range(steps):
        meets = walk.scores.availability[0] >= target
        if meets and walk.scores.cost[0] < cheapest:
            cheapest, best = walk.scores.cost[0], walk.stock
        delta = -1 if meets else 1
        item, location = walk.best(TENURE + 1, delta)
        if not len(item):
            break
        first = np.argmax(barred_until[delta][item, location] <= step)
        walk.apply(item[first], location[first], delta)
        barred_until[-delta][item[first], location[first]] = step + rng.integers(2, TENURE)
    return cheapest, best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default=examples.paths()["airline"])
    parser.add_argument("--availability", type=float, default=0.95)
    parser.add_argument("--steps", type=int, default=6_000)
    args = parser.parse_args()
    scenario = sparescore.load(args.scenario)
    walk = sparescore.neighbours(scenario, np.round(scenario.mean_pipeline))
    cost, stock = search(walk, args.availability, args.steps)
    if stock is None:
        raise SystemExit("the target was not reached; try more --steps")
    print(f"tabu search: cost {cost:,.0f}")
    print(f"optimize:    cost {sparescore.optimize(scenario, availability=args.availability).cost:,.0f}")


if __name__ == "__main__":
    main()
