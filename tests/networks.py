"""Scenarios as dicts: made to order, or drawn from a seed."""

import copy

import numpy as np

import sparescore


def pool(demand, times=None, *, resupply_time=1.0, **item):
    """`demand` is by location, or by item and location. By default the locations lie on a line."""
    demand = np.atleast_2d(demand)
    count = demand.shape[1]
    times = 0.1 * abs(np.subtract.outer(range(count), range(count))) / count if times is None else times
    model = {
        "locations": [{"name": f"l{n}"} for n in range(count)],
        "items": [
            {"name": f"i{i}", "price": i + 1, "resupply_time": resupply_time, **item}
            for i in range(len(demand))
        ],
        "demands": [
            {"item": f"i{i}", "location": f"l{n}", "rate": float(x)} for (i, n), x in np.ndenumerate(demand)
        ],
        "transfers": [
            {"source": f"l{i}", "destination": f"l{h}", "time": float(x)}
            for (h, i), x in np.ndenumerate(times)
            if h != i
        ],
    }
    return {"name": "pool", "time_unit": "day", "pooling": model}


def random_pool(seed, *, items=2, locations=4, load=1.5):
    """Some locations are idle, transfer times differ by direction, and many are tied."""
    rng = np.random.default_rng(seed)
    demand = rng.exponential(load, (items, locations)) * (rng.random((items, locations)) < 0.75)
    return pool(demand, rng.integers(0, 6, (locations, locations)) / 50, emergency_time=rng.uniform(0.1, 1))


def depot_with_bases(rate, *, bases=2, systems=1, repair_time=1.0, order_time=0.1, stations=None):
    """One item, which the bases send to the depot. With `stations`, the depot repairs it in a shop."""
    names = [f"base{n}" for n in range(bases)]
    repair = {"shop": "shop"} if stations else {"repair_time": repair_time}
    model = {
        "locations": [
            {"name": "depot"},
            *({"name": x, "parent": "depot", "systems": systems} for x in names),
        ],
        "items": [{"name": "unit", "price": 1}],
        "demands": [{"item": "unit", "location": x, "rate": rate} for x in names],
        "supply": [
            {"item": "unit", "location": "depot", "repair_probability": 1, **repair},
            *(
                {"item": "unit", "location": x, "repair_probability": 0, "order_time": order_time}
                for x in names
            ),
        ],
        "shops": [{"name": "shop", "stations": stations}] if stations else [],
    }
    return {"name": "depot", "time_unit": "day", "echelon": model}


def busy_shop(utilisation):
    """Two bases, and a depot that repairs at one bench."""
    return depot_with_bases(utilisation / 2, stations=[{"name": "bench", "service_time": 1, "servers": 1}])


def random_echelon(seed, *, items=4, locations=4, shops=True):
    """A forest of locations and a graph of items with shared children. Any point may have demand of its own."""
    rng = np.random.default_rng(seed)
    places = [{"name": f"l{n}", "systems": int(rng.choice([1, 1, 2, 5]))} for n in range(locations)]
    for n in range(1, locations):
        if rng.random() < 0.85:
            places[n]["parent"] = f"l{rng.integers(n)}"
    structure = [
        {"parent": f"i{i}", "child": f"i{j}", "probability": rng.random() / min(items - 1 - i, 3)}
        for i in range(items)
        for j in range(i + 1, min(i + 4, items))
        if rng.random() < 0.6
    ]
    points = [{"item": f"i{i}", "location": f"l{n}"} for i in range(items) for n in range(locations)]
    demands = [
        point | {"rate": rng.choice([0, 1, 1, 1]) * rng.random(), "per_system": int(rng.integers(1, 4))}
        for k, point in enumerate(points)
        if k == locations - 1 or rng.random() < 0.4
    ]
    supply = [
        point
        | {"repair_probability": rng.choice([0, 1, rng.random(), rng.random()]), "order_time": rng.random()}
        | ({"shop": "shop"} if shops and rng.random() < 0.3 else {"repair_time": 2 * rng.random()})
        for point in points
    ]
    # A failure brings at most one job for each item, so this time keeps the stations under half loaded.
    time = 0.35 / (items * sum(row["rate"] for row in demands) + 0.1) * rng.uniform(0.5, 1)
    shop = {
        "name": "shop",
        "stations": [
            {"name": "test", "service_time": time, "servers": 1},
            {"name": "bench", "service_time": 2 * time, "servers": 2},
            {"name": "oven", "service_time": 0.3},
        ],
        "routes": [
            {"source": "test", "destination": "bench", "probability": 0.9},
            {"source": "bench", "destination": "test", "probability": 0.3},
            {"source": "bench", "destination": "oven", "probability": 0.5},
        ],
    }
    model = {
        "locations": places,
        "items": [{"name": f"i{i}", "price": int(rng.integers(1, 100))} for i in range(items)],
        "demands": demands,
        "structure": structure,
        "supply": supply,
        "shops": [shop] if shops else [],
    }
    return {"name": "echelon", "time_unit": "day", "echelon": model}


def lending_bases(rate=1.0, *, bases=3, time=0.01, **options):
    """`depot_with_bases`, whose bases lend to each other. Each further step along their line takes `time`."""
    content = depot_with_bases(rate, bases=bases, **options)
    model = content["echelon"]
    for row in model["locations"][1:]:
        row["pool"] = "north"
    model["transfers"] = [
        {"source": f"base{m}", "destination": f"base{n}", "time": (n - m) * time}
        for n in range(bases)
        for m in range(n)
    ]
    return content


def small_fleet():
    """Two levels with all four features: a lent, redundant unit, and a seal that is bought and fails in bursts."""
    content = lending_bases(bases=2)
    model = content["echelon"]
    model["locations"][2]["systems"] = 2
    model["items"].append({"name": "seal", "price": 2, "lendable": False})
    model["supply"] += [
        row | {"item": "seal", "repair_probability": 0.2, "repair_time": 0.5, "order_time": 0.3}
        for row in model["supply"]
    ]
    model["supply"][3]["order_quantity"] = 3
    model["demands"] = [
        row | more
        for row in model["demands"]
        for more in ({"per_system": 3, "required": 2}, {"item": "seal", "variance_ratio": 2.5})
    ]
    return content


def one_store(rate, order_time, *, systems=1, order_quantity=None, **demand):
    """One item, which one location buys."""
    point = {"item": "part", "location": "store"}
    model = {
        "locations": [{"name": "store", "systems": systems}],
        "items": [{"name": "part", "price": 1}],
        "demands": [point | {"rate": rate, **demand}],
        "supply": [
            point | {"repair_probability": 0, "order_time": order_time, "order_quantity": order_quantity}
        ],
    }
    return {"name": "store", "time_unit": "day", "echelon": model}


def random_fleet(seed, *, pools=True, bursts=True, quantities=True, redundancy=True, shops=False):
    """`random_echelon` on a fixed forest with two pools, one of them of roots, and any of the other features.

    Bursts come only where they reach neither a shop nor a lent item.
    """
    content = random_echelon(seed, items=3, locations=7, shops=shops)
    model, rng = content["echelon"], np.random.default_rng([seed, 1])
    parents = None, "l0", "l1", "l1", "l1", None, None
    for row, parent, pool in zip(model["locations"], parents, (None, None, *"aaabb"), strict=True):
        row.pop("parent", None)
        row.update({key: x for key, x in (("parent", parent), ("pool", pools and pool)) if x})
    if pools:
        pairs = (2, 3), (3, 2), (2, 4), (3, 4), (5, 6)
        model["transfers"] = [
            {"source": f"l{m}", "destination": f"l{n}", "time": rng.integers(4) / 30} for m, n in pairs
        ]
        for row, lendable in zip(
            model["items"], (True, bool(rng.random() < 0.5), bool(rng.random() < 0.4)), strict=True
        ):
            row["lendable"] = lendable
    lent = {x["name"] for x in model["items"] if x.get("lendable")}
    for row in model["supply"] if quantities else ():
        if row["location"] == "l0" or (row["location"] in ("l5", "l6") and row["item"] not in lent):
            row["order_quantity"] = int(rng.integers(1, 7))
    for row in model["demands"] if redundancy else ():
        row["required"] = int(rng.integers(row["per_system"] + 1))
    if bursts:
        refused = sparescore.load(content).arrays.refuses_bursts
        for row in model["demands"]:
            if not refused[int(row["item"][1:]), int(row["location"][1:])]:
                row["variance_ratio"] = rng.choice([1, 1.5, 4])
    return content


def with_costs(content, seed=0):
    """An echelon with every field of costs, none of them 0. A station with `servers` gets a price."""
    content, rng = copy.deepcopy(content), np.random.default_rng([seed, 2])
    model = content["echelon"]
    model.update(holding_rate=rng.uniform(0.05, 0.3), discount_rate=rng.uniform(0, 0.1), horizon=12.5)
    for row in model["locations"]:
        row.update(loan_cost=rng.uniform(5, 50), downtime_cost=rng.uniform(50, 500))
    for row in model["supply"]:
        row.update(repair_cost=rng.uniform(1, 20), order_cost=rng.uniform(1, 20))
    for row in (x for shop in model.get("shops", []) for x in shop["stations"] if "servers" in x):
        row["price"] = rng.uniform(10, 100)
    model["resources"] = [{"name": name, "price": rng.uniform(10, 100)} for name in ("bench", "rig")]
    model["needs"] = [
        {"item": item["name"], "resource": resource["name"]}
        for k, item in enumerate(model["items"])
        for resource in model["resources"]
        if k == 0 or rng.random() < 0.5
    ]
    return content
