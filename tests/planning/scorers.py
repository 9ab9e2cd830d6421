"""Scorers that watch or disturb a search, and a scenario whose plans can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np

import sparescore


class Counting:
    """Scores in process, and is interrupted after some calls."""

    def __init__(self, most=math.inf):
        self.calls, self.most = 0, most

    def score(self, *arguments, **options):
        if self.calls >= self.most:
            raise KeyboardInterrupt
        self.calls += 1
        return sparescore.score(*arguments, **options)


class Failing:
    """Can't score the candidates whose cost `fails`, and flatters them, so that only `status` tells."""

    def __init__(self, fails):
        self.fails = fails

    def score(self, *arguments, **options):
        scores = sparescore.score(*arguments, **options)
        failed = self.fails(scores.cost)
        return replace(
            scores,
            status=failed.astype(np.int8),
            availability=np.where(failed, 1, scores.availability),
            backorders=np.where(failed, 0, scores.backorders),
        )


class Blind:
    """Gives only the overall figures of another scorer."""

    def __init__(self, scorer):
        self.scorer = scorer

    def score(self, *arguments, detail=(), **options):
        return self.scorer.score(*arguments, **options)


def carried_out(plan):
    """The stock after the moves and then the purchases. No move may take what is not there."""
    stock, scenario = plan.start.copy(), plan.scenario
    for item, source, destination, quantity in plan.moves:
        row = stock[scenario.items.index(item)]
        row[scenario.locations.index(source)] -= quantity
        row[scenario.locations.index(destination)] += quantity
        assert quantity > 0 and row.min() >= 0
    assert plan.purchase.min() >= 0
    return stock + plan.purchase


def one_site(pipelines, prices, *, names=None, name="site", location="base"):
    """Independent items at one location, whose pipelines are Poisson with these means."""
    names = names or [f"item-{k}" for k in range(len(prices))]
    points = [{"item": item, "location": location} for item in names]
    echelon = {
        "locations": [{"name": location}],
        "items": [{"name": item, "price": price} for item, price in zip(names, prices, strict=True)],
        "demands": [point | {"rate": mean / 4} for point, mean in zip(points, pipelines, strict=True)],
        "supply": [point | {"repair_probability": 1, "repair_time": 4} for point in points],
    }
    return sparescore.load({"name": name, "time_unit": "day", "echelon": echelon})


def allocations(scenario, most):
    """All that hold up to `most` at each point."""
    points = math.prod(scenario.shape)
    return np.indices([most + 1] * points).reshape(points, -1).T.reshape(-1, *scenario.shape)
