"""Small scenarios whose figures are known in closed form, and the way to hold an estimate against one."""

import sparescore


def scenario(model, **tables):
    return sparescore.load({"name": "test", "time_unit": "day", model: tables})


def one_point(rate, *, shops=(), systems=1, per_system=1, **supply):
    return scenario(
        "echelon",
        locations=[{"name": "base", "systems": systems}],
        items=[{"name": "unit", "price": 2}],
        demands=[{"item": "unit", "location": "base", "rate": rate, "per_system": per_system}],
        supply=[{"item": "unit", "location": "base", "repair_probability": 1, **supply}],
        shops=list(shops),
    )


def one_shop(rate, stations, routes=()):
    """With no stock, its backorders are the jobs in the shop. A station is (service time, servers)."""
    shop = {
        "name": "shop",
        "stations": [{"name": str(k), "service_time": t, "servers": n} for k, (t, n) in enumerate(stations)],
        "routes": [{"source": str(a), "destination": str(b), "probability": p} for a, b, p in routes],
    }
    return one_point(rate, shop="shop", shops=[shop])


def assert_agrees(estimate, value, *, within):
    """The value lies in the interval widened twofold, and the interval is narrow enough to mean something.

    Twofold is four standard errors, so a test that makes hundreds of comparisons needs no lucky seed.
    """
    mean, low, high = (float(x[0]) for x in (estimate.mean, estimate.low, estimate.high))
    assert high - low <= 2 * within
    assert mean - 2 * (mean - low) - 1e-12 <= value <= mean + 2 * (high - mean) + 1e-12


def priced(content):
    """An echelon's dict, with costs of repairs and orders that differ from point to point, and a resource."""
    model = content["echelon"]
    supply = [
        row | {"repair_cost": 10 + 7 * (k % 5), "order_cost": 3 + 4 * (k % 3)}
        for k, row in enumerate(model["supply"])
    ]
    needs = [{"item": model["items"][0]["name"], "resource": "rig"}]
    costs = {"supply": supply, "resources": [{"name": "rig", "price": 50}], "needs": needs}
    return content | {"echelon": model | costs | {"holding_rate": 0.01, "horizon": 30, "discount_rate": 0.02}}


def with_fleets(content, *fleets):
    """An echelon's dict with these `fleets` rows, which displace their locations' own systems."""
    model, places = content["echelon"], {row["location"] for row in fleets}
    locations = [
        {k: x for k, x in row.items() if k != "systems" or row["name"] not in places}
        for row in model["locations"]
    ]
    return content | {"echelon": model | {"locations": locations, "fleets": list(fleets)}}


def two_types(**fields):
    """One bought part, in 10 small and 4 large systems at one store. `fields` are those of the large ones."""
    point = {"item": "part", "location": "store"}
    return scenario(
        "echelon",
        locations=[{"name": "store"}],
        items=[{"name": "part", "price": 1}],
        fleets=[
            {"type": "small", "location": "store", "systems": 10},
            {"type": "large", "location": "store", "systems": 4, **fields},
        ],
        demands=[point | {"type": "small", "rate": 0.6}, point | {"type": "large", "rate": 0.2}],
        supply=[point | {"repair_probability": 0, "order_time": 1}],
    )


def full_contract():
    """Every field of contracts, with a pool, bursts, an order quantity, redundancy, a shop, a child and costs."""
    bases, depot = ("north", "south"), {"location": "depot"}
    fleets = [("ct", "north", 3, {"response_time": 0.1}), ("mr", "north", 40, {"maintenance_share": 0.05})]
    fleets.append(("ct", "south", 2, {"downtime_cost": 70}))
    ordered, express = (
        {"repair_probability": 0, "order_time": 0.4},
        {"emergency_time": 0.1, "emergency_cost": 9},
    )
    local = {"unit": ordered | express, "seal": ordered}
    return scenario(
        "echelon",
        locations=[
            {"name": "depot"},
            *({"name": x, "parent": "depot", "pool": "all", "downtime_cost": 5} for x in bases),
        ],
        transfers=[{"source": "north", "destination": "south", "time": 0.05}],
        items=[
            {"name": "unit", "price": 10, "swap_time": 0.05},
            {"name": "seal", "price": 1, "lendable": False, "swap_time": 0.02},
        ],
        structure=[{"parent": "unit", "child": "seal", "probability": 0.5}],
        fleets=[{"type": kind, "location": x, "systems": n, **more} for kind, x, n, more in fleets],
        demands=[
            {"type": kind, "location": x, "rate": 0.5, **more}
            for kind, x, _, _ in fleets
            for more in (
                {"item": "unit", "per_system": 3, "required": 2},
                {"item": "seal", "variance_ratio": 2},
            )
        ],
        shops=[{"name": "shop", "stations": [{"name": "bench", "service_time": 0.3, "servers": 2}]}],
        supply=[
            depot | {"item": "unit", "repair_probability": 1, "shop": "shop"},
            depot | {"item": "seal", "repair_probability": 0, "order_time": 1, "order_quantity": 3},
            *({"item": item, "location": x, **row} for item, row in local.items() for x in bases),
        ],
    )


FULL_STOCK = [[1, 1, 1], [4, 1, 0]]


def entry(estimate, *index):
    """The first candidate's estimate at this index of its other axes, for `assert_agrees`."""
    return type(estimate)(*(x[:, *index] for x in vars(estimate).values()))
