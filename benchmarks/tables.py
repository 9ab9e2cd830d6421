"""A large scenario as a workbook against the same as CSV files, written and read, in full and in the short form."""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

import sparescore
from benchmarks.measuring import processor, seconds, table
from tests.tables.fleet import as_saved


def fleet(items, locations):
    """A depot and its bases, with a row of demand at every base and of supply at every point."""
    random = np.random.default_rng(0)
    parts, bases = [f"part-{k}" for k in range(items)], [f"base-{k}" for k in range(1, locations)]
    model = {
        "locations": [{"name": "depot"}, *({"name": base, "parent": "depot"} for base in bases)],
        "items": [{"name": part, "price": round(random.uniform(10, 1e4), 2)} for part in parts],
        "demands": [
            {"item": x, "location": y, "rate": random.uniform(0, 0.01)} for x, y in product(parts, bases)
        ],
        "supply": [
            {
                "item": x,
                "location": y,
                "repair_probability": 0.5,
                "repair_time": random.uniform(5, 50),
                "order_time": 7,
            }
            for x, y in product(parts, ["depot", *bases])
        ],
    }
    return sparescore.load({"name": "fleet", "time_unit": "day", "echelon": model})


def short_fleet(items, locations):
    """As large a fleet in the short form, which has two tables."""
    random = np.random.default_rng(0)
    base = {"parent": "depot", "order_time": 7, "systems": 4, "usage": 8}
    part = {"repair_time": 30, "scrap_rate": 0.1, "purchase_time": 120}
    model = {
        "locations": [{"name": "depot"}, *({"name": f"base-{k}"} | base for k in range(1, locations))],
        "items": [
            {"name": f"part-{k}", "price": round(price, 2), "mtbf": round(mtbf)} | part
            for k, (price, mtbf) in enumerate(random.uniform((10, 3e3), (1e4, 1e5), (items, 2)))
        ],
    }
    return sparescore.load({"name": "fleet", "time_unit": "day", "echelon": model})


def rows(form, scenario):
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "fleet"), Path(folder, "fleet.xlsx")
        times = {
            "write": [seconds(sparescore.save, path, scenario) for path in paths],
            "read": [seconds(sparescore.load, path) for path in paths],
        }
        assert sparescore.load(paths[1]) == as_saved(scenario, paths[1])
    return [(form, way, f"{csv:.1f} s", f"{book:.1f} s") for way, (csv, book) in times.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=2000)
    parser.add_argument("--locations", type=int, default=40)
    args = parser.parse_args()
    print(f"{args.items:,} items × {args.locations} locations, on {processor()}")
    forms = {"short": short_fleet, "full": fleet}
    measured = (row for form, make in forms.items() for row in rows(form, make(args.items, args.locations)))
    table(("form", "", "CSV files", "workbook"), measured, right=(2, 3))


if __name__ == "__main__":
    main()
