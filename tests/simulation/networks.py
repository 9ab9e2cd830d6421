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
