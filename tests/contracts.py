"""Scenarios with the fields of service contracts, as dicts."""

import copy

import numpy as np

from tests import networks

TYPES = "ct", "mr", "xray"


def with_types(content, seed=0):
    """Most locations get up to three fleets, each with rows of its own, maintenance and swaps."""
    content, rng = copy.deepcopy(content), np.random.default_rng([seed, 3])
    model, fleets, demands = content["echelon"], [], []
    for place in model["locations"]:
        rows = [x for x in model["demands"] if x["location"] == place["name"]]
        place["maintenance_share"] = rng.choice([0, 0.1])
        if rng.random() < 0.2:
            demands += rows
            continue
        place.pop("systems", None)
        types = rng.permutation(TYPES)[: rng.integers(1, 4)].tolist()
        for name in types:
            fleets.append({"type": name, "location": place["name"], "systems": int(rng.choice([1, 1, 2, 5]))})
            fleets[-1] |= {"maintenance_share": rng.random() / 5} if rng.random() < 0.5 else {}
        for row in rows:
            holders = [x for x in types if rng.random() < 0.7] or types[:1]
            for name, part in zip(holders, rng.dirichlet(np.ones(len(holders))), strict=True):
                demands.append(row | {"type": name, "rate": row["rate"] * part * (rng.random() < 0.9)})
                demands[-1]["per_system"] = row.get("per_system", 1) + int(rng.random() < 0.3)
                if "required" in row and row["required"] == row["per_system"]:
                    demands[-1]["required"] = demands[-1]["per_system"]
    for row in model["items"]:
        row["swap_time"] = rng.choice([0, 0.1, 0.5])
    model.update(fleets=[fleets[k] for k in rng.permutation(len(fleets))], demands=demands)
    return content


def with_service(content, seed=0):
    """With response times, and with emergencies for most items at the locations that may have them."""
    content, rng = copy.deepcopy(content), np.random.default_rng([seed, 4])
    model = content["echelon"]
    for row in (*model["locations"], *model.get("fleets", [])):
        row |= {"response_time": rng.choice([0, 0.05, 0.4, 3])} if rng.random() < 0.7 else {}
        row |= {"downtime_cost": rng.uniform(50, 500)} if "type" in row and rng.random() < 0.5 else {}
    suppliers = {x.get("parent") for x in model["locations"]}
    leaves = {x["name"] for x in model["locations"] if "parent" in x} - suppliers
    bursty = {x["item"] for x in model["demands"] if x.get("variance_ratio", 1) > 1}
    for link in model.get("structure", []):  # assemblies come before their parts
        bursty |= {link["child"]} if link["parent"] in bursty else set()
    expedited = {x["name"] for x in model["items"] if rng.random() < 0.6} - bursty
    for row in model["supply"]:
        if row["item"] in expedited and row["location"] in leaves:
            row.update(
                repair_probability=0,
                emergency_time=rng.choice([0, 0.03, 0.3]),
                emergency_cost=rng.uniform(1, 90),
            )
    return content


def random_contract(seed, **features):
    """`random_fleet` with costs, and with every field of service contracts."""
    content = networks.with_costs(networks.random_fleet(seed, **features), seed)
    return with_service(with_types(content, seed), seed)


def express_bases(rate, *, emergency_time=0.05, content=networks.depot_with_bases, **options):
    """`depot_with_bases`, or one like it, whose bases have emergencies."""
    content = content(rate, **options)
    for row in content["echelon"]["supply"][1:]:
        row["emergency_time"] = emergency_time
    return content
