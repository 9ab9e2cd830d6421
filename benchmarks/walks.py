"""What a search gains from `neighbours`, from remembered bases and from a guess."""

import itertools
import json
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import sparescore
from benchmarks import yardstick
from benchmarks.measuring import hardware, in_turns, seconds, table
from benchmarks.scaling import repeated
from examples import tabu_search
from sparescore import Changes
from sparescore_client import connect
from tests.cases import example
from tests.server.serving import ServerProcess

STEPS = 100  # in a round
TABU_STEPS, LOOP_STEPS = 6000, 5


def main():
    print(hardware())
    table(("a step on navy", "takes", "all neighbours anew", "ratio"), steps(), right=(1, 2, 3))
    table(("navy", "a step takes", "ratio"), growth(), right=(1, 2))
    table(("tabu search on the airline", "a step", f"{TABU_STEPS:,} steps", "cost"), tabu(), right=(1, 2, 3))
    table(("bases in turn on navy", "a call takes", "ratio"), bases(), right=(0, 1, 2))
    table(("guess", "target", "from cold", "with it", "ratio", "cost"), guesses(), right=range(6))


def centre(seed=0):
    return yardstick.workload("navy", seed, 1)[2][0]


def stepping(walk):
    """The best addition and the best removal in turn. Two of each, so that the search doesn't just go back."""

    def run():
        for delta in itertools.islice(itertools.cycle([1, 1, -1, -1]), STEPS):
            walk.apply(*walk.best(1, delta), delta)

    return run


def anew(scorer, scenario, stock):
    point = np.append(np.arange(stock.size), np.flatnonzero(stock))
    delta = np.where(np.arange(len(point)) < stock.size, 1, -1)
    batch = Changes(stock, np.arange(len(point)), *np.divmod(point, stock.shape[1]), delta)
    return lambda: scorer.score(scenario, batch)


def steps():
    scenario = yardstick.scenario("navy")
    with ServerProcess() as server, connect(server.address) as client:
        for name, scorer in (("in process", sparescore), ("over gRPC", client)):

            def prepare(seed, scorer=scorer):
                stock = centre(seed) + 1
                (walk := scorer.neighbours(scenario, stock)).best()
                return stepping(walk), anew(scorer, scenario, stock)

            step, whole = in_turns(prepare) / [STEPS, 1]
            yield name, f"{step * 1e3:.2f} ms", f"{whole * 1e3:.1f} ms", f"{whole / step:.1f}×"


def growth():
    scenarios = {times: sparescore.load(repeated(yardstick.scenario("navy"), times)) for times in (1, 10)}

    def prepare(seed):
        for times, scenario in scenarios.items():
            (walk := sparescore.neighbours(scenario, np.tile(centre(seed), (times, 1)))).best()
            yield stepping(walk)

    taken = in_turns(prepare, rounds=11) / STEPS
    for scenario, step in zip(scenarios.values(), taken, strict=True):
        yield f"{len(scenario.items):,} items", f"{step * 1e3:.2f} ms", f"{step / taken[0]:.2f}"


class LoopWalk:
    """What the tabu search asks of a walk, from the C loop. That has to score every neighbour at every step."""

    def __init__(self, scenario, stock):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "scenario.json")).write_text(json.dumps(scenario.expand().to_dict()))
            self._loop = yardstick.compiled(path)
        self._prices, self.stock = scenario.prices, stock.astype(np.int32)
        self.apply(0, 0, 0)

    def apply(self, item, location, delta):
        self.stock = self.stock.copy()
        self.stock[item, location] += delta
        cost = self._prices @ self.stock.sum(axis=1)
        self.scores = SimpleNamespace(cost=[cost], availability=self._loop(self.stock[None]))

    def best(self, k, delta):
        stock, (item, location) = self.stock.copy(), np.nonzero(self.stock + delta >= 0)
        after = np.empty(len(item))
        for number, point in enumerate(zip(item.tolist(), location.tolist(), strict=True)):
            stock[point] += delta
            after[number] = self._loop(stock[None])[0]
            stock[point] -= delta
        order = np.argsort((self.scores.availability - after) / self._prices[item], kind="stable")[:k]
        return item[order], location[order]


def tabu():
    scenario = example("airline")
    cheapest, found = sparescore.optimize(scenario, availability=0.95).cost, []

    def search():
        walk = sparescore.neighbours(scenario, np.round(scenario.mean_pipeline))
        found[:] = tabu_search.search(walk, 0.95, TABU_STEPS)

    (ours,) = in_turns(lambda _: [search], rounds=3)
    yield (
        "on `neighbours`",
        f"{ours / TABU_STEPS * 1e3:.2f} ms",
        f"{ours:.1f} s",
        f"{found[0] / cheapest - 1:+.2%}",
    )
    # From halfway, where a step's cost is about the mean. Both sides must make the same moves.
    halfway = (found[1] + np.round(scenario.mean_pipeline).astype(int)) // 2
    loop, walk = LoopWalk(scenario, halfway), sparescore.neighbours(scenario, halfway)
    step = seconds(tabu_search.search, loop, 0.95, LOOP_STEPS) / LOOP_STEPS
    tabu_search.search(walk, 0.95, LOOP_STEPS)
    np.testing.assert_array_equal(loop.stock, walk.stock)
    yield (
        f"on the C loop, from {LOOP_STEPS} steps",
        f"{step * 1e3:,.0f} ms",
        f"{step * TABU_STEPS:,.0f} s",
        "",
    )


def bases():
    scenario, counts = yardstick.scenario("navy"), (1, 8, 9, 64)
    stocks = yardstick.workload("navy", 0, max(counts))[2]

    def calls(count):
        batches = [Changes(stocks[k % count], 0, k, 0, 1) for k in range(576)]
        return lambda: [sparescore.score(scenario, batch) for batch in batches]

    taken = in_turns(lambda _: map(calls, counts)) / 576
    for count, call in zip(counts, taken, strict=True):
        yield count, f"{call * 1e6:.0f} µs", f"{call / taken[1]:.2f}"


def guesses():
    scenario, plans = example("airline"), {}

    def planning(name, target, guess=None):
        return lambda: plans.update({name: sparescore.optimize(scenario, availability=target, guess=guess)})

    for near, target in ((0.94, 0.95), (0.96, 0.95), (0.95, 0.97), (0.95, 0.9)):
        guess = sparescore.optimize(scenario, availability=near).stock
        runs = planning("cold", target), planning("warm", target, guess)
        cold, warm = in_turns(lambda _, runs=runs: runs, rounds=3)
        dearer = f"{plans['warm'].cost / plans['cold'].cost - 1:+.3%}"
        yield f"{near:.0%}", f"{target:.0%}", f"{cold:.2f} s", f"{warm:.2f} s", f"{warm / cold:.2f}", dearer


if __name__ == "__main__":
    main()
