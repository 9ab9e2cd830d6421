"""The navy example with the features of real fleets, and with those of service contracts."""

from __future__ import annotations

from itertools import combinations

import sparescore
from sparescore import Scenario, examples


def real_navy(order_quantity: int = 10) -> Scenario:
    """The bases of each hub are a pool, and each other feature is on every third item that can have it.

    Only assemblies have demand rows, so a third of those come in bursts, and another third are redundant. No
    item that bursts reach is lent. The depot buys a third of all items in `order_quantity`.
    """
    content = sparescore.load(examples.paths()["navy"]).to_dict()
    model = content["echelon"]
    bases = [row for row in model["locations"] if "systems" in row]
    for row in bases:
        row["pool"] = row["parent"]
    model["transfers"] = [
        {"source": first["name"], "destination": second["name"], "time": (1 + (n - m) / 4) / 365}
        for (m, first), (n, second) in combinations(enumerate(bases), 2)
        if first["pool"] == second["pool"]
    ]

    assemblies = list(dict.fromkeys(row["item"] for row in model["demands"]))
    bursty, redundant = set(assemblies[::3]), set(assemblies[1::3])
    for row in model["demands"]:
        if row["item"] in bursty:
            row["variance_ratio"] = 3
        if row["item"] in redundant:
            row.update(per_system=3, required=2)
    while children := {x["child"] for x in model["structure"] if x["parent"] in bursty} - bursty:
        bursty |= children
    for row in model["items"]:
        row["lendable"] = row["name"] not in bursty

    in_quantities = {row["name"] for row in model["items"][2::3]}
    for row in model["supply"]:
        if row["location"] == "depot" and row["item"] in in_quantities:
            row["order_quantity"] = order_quantity
    return sparescore.load(content | {"name": "real navy"})


def contract_navy(every: int = 1) -> Scenario:
    """Three types share each base's demand, each with its own response time.

    The bases repair no more of `every` so many assemblies, and get those by express when they have none.
    """
    content = sparescore.load(examples.paths()["navy"]).to_dict()
    model, day = content["echelon"], 1 / 365
    bases = {row["name"]: row.pop("systems") for row in model["locations"] if "systems" in row}
    types = {"first": (0.5, day / 6), "second": (0.3, day), "third": (0.2, 3 * day)}
    model["fleets"] = [
        {"type": name, "location": base, "systems": systems, "response_time": time}
        for base, systems in bases.items()
        for name, (_, time) in types.items()
    ]
    expedited = list(dict.fromkeys(row["item"] for row in model["demands"]))[::every]
    model["demands"] = [
        row | {"type": name, "rate": row["rate"] * share}
        for row in model["demands"]
        for name, (share, _) in types.items()
    ]
    for row in model["supply"]:
        if row["location"] in bases and row["item"] in expedited:
            row.update(repair_probability=0, emergency_time=day)
    return sparescore.load(content | {"name": "contract navy"})
