import numpy as np


def positions(rows):
    return {row["name"]: k for k, row in enumerate(rows)}


def demand_table(model):
    items, locations = positions(model["items"]), positions(model["locations"])
    demand = np.zeros((len(items), len(locations)))
    for row in model.get("demands", []):
        rate = row["rate"] if "rate" in row else row["installed"] / row["mtbf"]
        demand[items[row["item"]], locations[row["location"]]] += rate
    return demand


def summaries(model, stock, demand, fill_rate, backorders):
    """The cost, and the fill rates and backorders of the whole, the items and the locations."""
    result = {"cost": sum(item["price"] * sum(row) for item, row in zip(model["items"], stock, strict=True))}
    for prefix, axis in (("", None), ("item_", 1), ("location_", 0)):
        total, filled = demand.sum(axis), (demand * fill_rate).sum(axis)
        result[prefix + "fill_rate"] = np.where(total > 0, filled / np.where(total > 0, total, 1), 1)
        result[prefix + "backorders"] = backorders.sum(axis)
    return result
