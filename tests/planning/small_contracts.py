"""Small service contracts: one with closed forms, and changes for the tables of a depot with two bases."""

import numpy as np

import sparescore

CLINIC_PRICES = np.array([100, 30, 7])
CLINIC_RATES = {
    "old": np.array([0.2, 0, 0.3]),
    "new": np.array([0, 0.4, 0.5]),
}  # no system needs the last part
CLINIC_TIME = 4


def clinic(*, swap_time=None, maintenance=None, location="ward"):
    """One system of each type. Each part that stops a system is that type's own."""
    items = ["tube", "coil", "lamp"]
    echelon = {
        "holding_rate": 0.1,
        "locations": [{"name": location}],
        "fleets": [
            {"type": "old", "location": location, "systems": 1, "maintenance_share": maintenance},
            {"type": "new", "location": location, "systems": 1},
        ],
        "items": [
            {"name": x, "price": int(y), "swap_time": swap_time}
            for x, y in zip(items, CLINIC_PRICES, strict=True)
        ],
        "demands": [
            {"item": item, "location": location, "type": name, "rate": rate, "required": int(item != "lamp")}
            for name, rates in CLINIC_RATES.items()
            for item, rate in zip(items, rates, strict=True)
            if rate
        ],
        "supply": [
            {"item": x, "location": location, "repair_probability": 1, "repair_time": CLINIC_TIME}
            for x in items
        ],
    }
    return sparescore.load({"name": "clinic", "time_unit": "day", "echelon": echelon})


def mixed_fleets(model, rng, *, mixed=True):
    """The first base has the types "old" and "new", and the second has "new". If not `mixed`, each has just one."""
    _, first, second = model["locations"]
    places = [("old", first), *[("new", first)] * mixed, ("new", second)]
    model["fleets"] = [
        {"type": x, "location": y["name"], "systems": int(rng.integers(1, 5))} for x, y in places
    ]
    for row in (first, second):
        row.pop("systems", None)
    if first.get("downtime_cost"):
        model["fleets"][0]["downtime_cost"] = first["downtime_cost"] * rng.uniform(0, 3)
    rows = [
        row | {"type": fleet["type"], "rate": row["rate"] * rng.uniform(0.2, 0.9)}
        for row in model["demands"]
        for fleet in model["fleets"]
        if fleet["location"] == row["location"]
    ]
    # Half of the time the old type lacks an item.
    model["demands"] = rows[int(len(rows) > 3 and rng.random() < 0.5) :]


def downtime(model, rng):
    for row in model["fleets"]:
        row["maintenance_share"] = rng.choice([0, 0.01, 0.04]).item()
    model["fleets"][-1]["maintenance_share"] = 0.02
    for row in model["items"]:
        row["swap_time"] = rng.uniform(0.001, 0.015)


def emergencies(model, rng, *, cost=None):
    """For the first item, and half of the time for the second. The bases then repair none."""
    items = [row["name"] for row in model["items"]][: rng.integers(1, 3)]
    for row in model["supply"]:
        if row["item"] in items and row["location"] != model["locations"][0]["name"]:
            row |= {"repair_probability": 0, "repair_time": None, "optional": None, "emergency_cost": cost}
            row["emergency_time"] = row["order_time"] * rng.uniform(0.05, 0.5)


def response_times(model, rng):
    """Some are so long that an order from the depot is in time."""
    for row in model["fleets"]:
        row["response_time"] = rng.choice([0, 0.03, 0.1, 0.4]).item()
    model["fleets"][-1]["response_time"] = rng.choice([0.03, 0.1, 0.4]).item()
