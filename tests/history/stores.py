"""Scenarios and generated histories."""

from pathlib import Path

import numpy as np

import sparescore

FAULTS = Path(__file__).parents[1] / "data" / "faults" / "histories"


def store(rates, lead_time=1, time_unit="month", **fields):
    """Items × locations of rates. Each location buys every item, and `fields` are every item's."""
    rates = np.atleast_2d(rates)
    echelon = {
        "locations": [{"name": f"s{k}"} for k in range(rates.shape[1])],
        "items": [
            {"name": f"p{k}", "price": 1, "purchase_time": lead_time, **fields} for k in range(len(rates))
        ],
        "demands": [{"item": f"p{i}", "location": f"s{k}", "rate": x} for (i, k), x in np.ndenumerate(rates)],
    }
    return sparescore.load({"name": "store", "time_unit": time_unit, "echelon": echelon})


def by_period(counts):
    """A table of periods, from items × locations × periods."""
    items, locations, periods = counts.shape
    names = {
        "item": [f"p{k}" for k in range(items) for _ in range(locations)],
        "location": [f"s{k}" for k in range(locations)] * items,
    }
    return names | dict(enumerate(counts.reshape(-1, periods).T, 1))


def negative_binomial(rates, ratios, periods, seed=0):
    excess = np.maximum(np.broadcast_to(ratios, rates.shape) - 1, 1e-9)[..., None]
    shape = *rates.shape, periods
    return np.random.default_rng(seed).negative_binomial(rates[..., None] / excess, 1 / (1 + excess), shape)


def transactions(scenario, length, seed=0):
    """The scenario's own demand, in bursts of logarithmic size."""
    random = np.random.default_rng(seed)
    columns = {"item": [], "location": [], "time": [], "quantity": []}
    for (item, location), rate in np.ndenumerate(scenario.numbers["demand"]):
        ratio = scenario.arrays.variance_ratio[item, location]
        count = random.poisson(length * rate * (np.log(ratio) / (ratio - 1) if ratio > 1 else 1))
        columns["item"] += [scenario.items[item]] * count
        columns["location"] += [scenario.locations[location]] * count
        columns["time"] += random.uniform(0, length, count).tolist()
        columns["quantity"] += random.logseries(1 - 1 / ratio, count).tolist()
    return columns


def rates(history):
    """The plain rate of each item that has demand."""
    return (np.bincount(history.item, history.quantity) / history.length).tolist()
