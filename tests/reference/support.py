"""A support system with no spares, and ample resources and trucks. Nothing queues, so only mean times matter."""

import numpy as np

OUTSOURCED = 0.5  # the share of repairs, wherever a location can outsource


def without_spares(scenario):
    """For systems at the first location, and items that have children of one level at most."""
    model = scenario["support"]
    places, home = {row["name"]: row for row in model["locations"]}, model["locations"][0]

    def replacing(item, child, place):
        """The mean time and cost until a good item is back, if `child` is to blame or else the item itself."""
        tasks = [(row["time"], row["cost"]) for row in model["tasks"] if row["item"] == item["name"]]
        if not tasks:
            return np.array([item["purchase_time"], item["price"]])
        here = np.sum(tasks, axis=0) + (replacing(child, None, place) if child else 0)
        if "outsource_time" in place:
            outside = np.array([place["outsource_time"], place["outsource_price_share"] * item["price"]])
            here = here + OUTSOURCED * (outside - here)
        # With no queue, a repair on the spot has the shortest lead time.
        if "parent" not in place or model.get("policy") == "lead-time":
            return here
        (link,) = (row for row in model["links"] if row["source"] == place["name"])
        away = 2 * np.array([link["time"], link["cost"]]) + replacing(item, child, places[place["parent"]])
        return away + place["repair_share"] * (here - away)

    items = {row["name"]: row for row in model["items"]}
    waiting, spending = sum(
        row["failure_rate"]
        * (replacing(items[row["parent"]], row, home) if "parent" in row else replacing(row, None, home))
        for row in items.values()
    )
    swapping = model.get("swap_time", 0) * sum(row["failure_rate"] for row in items.values())
    availability = 1 / (1 + waiting + swapping)
    working = availability * home["systems"]
    return {
        "cost": working * spending * model["horizon"],
        "availability": availability,
        "fill_rate": 0.0,
        "backorders": working * waiting,
    }
