"""What pooling saves over a depot without lending, on the airports (after Cesaro and Pacciarelli, 2008).

Both networks must give each item 99.6% availability. The depot stands in Rome, and supplies the airports in
the pool's transfer times.
"""

from dataclasses import replace
from typing import Any

import sparescore
from sparescore import Scenario, Scores, examples

TARGET = 0.996


def with_depot(pool: Scenario, city: str) -> Scenario:
    """The pool as an echelon: every failed item goes to one depot, and no airport lends."""
    tables = pool.to_dict()["pooling"]
    times = {city: 0}
    times |= {row["source"]: row["time"] for row in tables["transfers"] if row["destination"] == city}
    times |= {row["destination"]: row["time"] for row in tables["transfers"] if row["source"] == city}
    supply = []
    for item in tables["items"]:
        at_depot = {"location": "depot", "repair_probability": 1, "repair_time": item["resupply_time"]}
        at_airports = [
            {"location": x, "repair_probability": 0, "order_time": times[x]} for x in pool.locations
        ]
        supply += [{"item": item["name"], **row} for row in (at_depot, *at_airports)]
    echelon = {
        "locations": [{"name": "depot"}, *({"name": name, "parent": "depot"} for name in pool.locations)],
        "items": [{"name": item["name"], "price": item["price"]} for item in tables["items"]],
        "demands": tables["demands"],
        "supply": supply,
    }
    return sparescore.load({"name": "depot", "time_unit": pool.time_unit, "echelon": echelon})


class PoolAvailability:
    """A scorer that gives an echelon's items the pool's definition of availability, to compare like with like."""

    def score(self, scenario: Scenario, stock: Any, **options: Any) -> Scores:
        scores = sparescore.score(scenario, stock, **options | {"detail": ["item_backorders"]})
        return replace(
            scores,
            availability=1 / (1 + scores.backorders),
            item_availability=1 / (1 + scores.item_backorders),
        )


def main() -> None:
    pool = sparescore.load(examples.paths()["airports"])
    goal: dict[str, Any] = {"availability": TARGET, "per_item": True}
    depot = sparescore.optimize(with_depot(pool, "Rome"), scorer=PoolAvailability(), **goal)
    pooled = sparescore.optimize(pool, **goal)
    for name, plan in (("depot", depot), ("pooling", pooled)):
        print(f"{name}: {plan.stock.sum()} spares, cost {plan.cost:,.0f}")
    spares, cost = 1 - pooled.stock.sum() / depot.stock.sum(), 1 - pooled.cost / depot.cost
    print(f"pooling saves {spares:.1%} of the spares and {cost:.1%} of the cost")


if __name__ == "__main__":
    main()
