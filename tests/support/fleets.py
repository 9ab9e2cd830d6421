"""Support scenarios for tests: one that is a Markov chain, and random ones."""

import numpy as np
from hypothesis import strategies as st

from tests.simulation.networks import scenario


def workshop(*, systems=6, rate=0.1, time=2, horizon=20_000, item=(), location=(), bench_price=3, **fields):
    """One location, one item and one kind of resource: the machine repair problem with spares."""
    return scenario(
        "support",
        horizon=horizon,
        locations=[{"name": "base", "systems": systems, **dict(location)}],
        items=[{"name": "unit", "price": 1, "failure_rate": rate, **dict(item)}],
        resources=[{"name": "bench", "price": bench_price}],
        tasks=[{"item": "unit", "resource": "bench", "time": time, "cost": 0.001}],
        **fields,
    )


def workshop_availability(spares, benches, *, systems=6, rate=0.1, time=2):
    """From the birth and death rates of the number of failed items."""
    failed = np.arange(systems + spares + 1)
    working = np.minimum(systems, systems + spares - failed)
    weights = np.cumprod([1, *(working[:-1] * rate * time / np.minimum(failed[1:], benches))])
    return np.average(working, weights=weights) / systems


def base_and_depot(*, trip=1, share=0.5, rate=0.1, systems=5, horizon=2000, base=(), items=()):
    """One item with one task of a day, and one link. Further `items` have no tasks."""
    return scenario(
        "support",
        horizon=horizon,
        locations=[
            {"name": "base", "systems": systems, "parent": "depot", "repair_share": share, **dict(base)},
            {"name": "depot", "outsource_time": 7, "outsource_price_share": 0.25},
        ],
        items=[{"name": "unit", "price": 8, "failure_rate": rate, "purchase_time": 4}, *items],
        resources=[{"name": "bench", "price": 30}],
        tasks=[{"item": "unit", "resource": "bench", "time": 1, "cost": 1}],
        trucks=[{"name": "van", "price": 20}],
        links=[{"source": "base", "destination": "depot", "truck": "van", "time": trip, "cost": 0.5}],
    )


def random_fleet(items, locations, seed):
    """A scenario of any shape, with times that may be 0, and the arguments of `simulate` for one candidate."""
    random = np.random.default_rng(seed)

    def time():
        return random.choice([0, 0.3, 1, 2.5])

    def place(n):
        row = {"name": f"site-{n}", "systems": int(random.integers(n == locations - 1, 6))}
        row |= {"outsource_time": time(), "outsource_price_share": 0.2}
        return row | ({"parent": f"site-{random.integers(n)}", "repair_share": random.random()} if n else {})

    def item(i):
        row = {"name": f"item-{i}", "price": 1, "failure_rate": random.random() / 5, "purchase_time": time()}
        return row | ({"parent": f"item-{random.integers(i)}"} if i and random.random() < 0.8 else {})

    kinds = [{"name": "a", "price": 2}, {"name": "b", "price": 3}]
    fleet = scenario(
        "support",
        horizon=300,
        swap_time=time() / 10,
        locations=[place(n) for n in range(locations)],
        items=[item(i) for i in range(items)],
        resources=kinds,
        trucks=kinds,
        tasks=[
            {"item": f"item-{i}", "resource": random.choice(["a", "b"]), "time": time(), "cost": 0.01}
            for i in range(items)
            for _ in range(random.choice(4, p=[0.1, 0.4, 0.3, 0.2]))
        ],
        links=[
            {
                "source": f"site-{n}",
                "destination": f"site-{m}",
                "truck": "ab"[m % 2],
                "time": time(),
                "cost": 0.01,
            }
            for n in range(locations)
            for m in range(n)
        ],
    )
    return fleet, {
        "stock": random.integers(4, size=fleet.shape),
        "resources": random.choice(4, (2, locations), p=[0.05, 0.45, 0.3, 0.2]),
        "trucks": random.choice(4, 2, p=[0.05, 0.45, 0.3, 0.2]),
        "discard": random.choice([0, 0, 0.3], fleet.shape),
        "outsource": random.choice([0, 0, 0.3], fleet.shape),
    }


def fleets():
    return st.builds(random_fleet, st.integers(1, 6), st.integers(1, 4), st.integers(0, 2**32))
