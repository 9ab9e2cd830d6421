"""Generated fleets whose repairs are to be decided."""

import numpy as np

import sparescore


def fleet(
    seed,
    *,
    assemblies,
    parts=0,
    bases=3,
    resources=4,
    hubs=0,
    pools=0,
    shared=0,
    shop=False,
    downtime_cost=None,
):
    """A depot, its `hubs` and their bases, where every repair is optional.

    Each assembly has so many `parts`, of which a share is `shared` with another. A `shop` repairs the assemblies.
    """
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    locations = [{"name": "depot", "level": "depot"}]
    locations += [{"name": f"hub-{k}", "parent": "depot", "level": "base"} for k in range(hubs)]
    for k in range(bases):
        row = {"name": f"base-{k}", "parent": f"hub-{k % hubs}" if hubs else "depot", "level": "base"}
        row |= {"pool": f"pool-{k % pools}", "loan_cost": 200, "latitude": k, "longitude": 0} if pools else {}
        locations.append(row | {"systems": int(rng.integers(6, 25)), "downtime_cost": downtime_cost})
    tables = {name: [] for name in ("items", "supply", "structure", "needs")}

    def add(name, price, benches, **fields):
        tables["items"].append({"name": name, "price": price, **fields})
        tables["needs"] += [{"item": name, "resource": f"bench-{k}"} for k in benches]
        cost, common = price * rng.uniform(0.05, 0.35), {"item": name, "optional": True}
        depot = {
            "repair_probability": 0.95,
            "repair_cost": cost,
            "order_time": spread(0.4, 0.8),
            "order_cost": 100,
        }
        depot |= {"shop": "works"} if shop and fields else {"repair_time": spread(0.15, 0.35)}
        base = {"repair_probability": float(rng.choice([0.6, 0.8, 0.9])), "repair_time": spread(0.015, 0.04)}
        base |= {"repair_cost": 1.2 * cost, "order_time": 0.06, "order_cost": spread(250, 900)}
        tables["supply"] += [common | depot | {"level": "depot"}, common | base | {"level": "base"}]

    for k in range(assemblies):
        price, benches = spread(1_500, 90_000), rng.choice(resources, rng.integers(1, 3), replace=False)
        add(f"unit-{k}", price, benches, mtbf=spread(1, 8), per_system=int(rng.integers(1, 3)))
        for j in range(parts):
            add(f"part-{k}-{j}", round(price * spread(0.03, 0.3)), rng.choice(resources, rng.integers(2)))
            parents = [k, rng.integers(k)] if k and rng.random() < shared else [k]
            tables["structure"] += [{"parent": f"unit-{x}", "child": f"part-{k}-{j}"} for x in parents]
    for row in tables["structure"]:
        row["probability"] = 0.85 / sum(other["parent"] == row["parent"] for other in tables["structure"])
    size = assemblies / resources
    tables["resources"] = [{"name": f"bench-{k}", "price": size * spread(2e4, 2e5)} for k in range(resources)]
    if shop:
        station = {"name": "line", "service_time": 0.02, "servers": 1 + assemblies * bases // 8, "price": 3e5}
        tables["shops"] = [{"name": "works", "stations": [station]}]
    model = {"locations": locations, "holding_rate": 0.06, "horizon": 20, "discount_rate": 0.04, **tables}
    model |= {"speed": 100_000} if pools else {}
    return sparescore.load({"name": f"fleet-{seed}", "time_unit": "year", "echelon": model})
