"""Records what a release offers and saves, for tests/released to hold later versions to it.

    RELEASE/.venv/bin/python -P tools/record_release.py tests/released/VERSION

RELEASE is a checkout of the release with its own environment. Never record a folder again with later code.
"""

import json
import os
import pickle
import runpy
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np

import sparescore
from sparescore.history import explain_fit
from sparescore.sweeping.journal import Journal
from sparescore.tables import write_stock
from sparescore_cli import dispatch, main

# Loaded by path: with this checkout importable, its sparescore would displace the release's.
HELPERS = Path(__file__).resolve().parents[1] / "tests/released"
interface, contents = (runpy.run_path(HELPERS / name) for name in ("interface.py", "contents.py"))


def table(columns, *rows):
    return [{k: x for k, x in zip(columns.split(), row, strict=True) if x is not None} for row in rows]


# Between them they use every field, and names that a spreadsheet would take for a number or a formula.
MODELS = {
    "pooling": {
        "locations": table("name", ["Zürich"], ["007"]),
        "items": table("name price resupply_time emergency_time", ["=radio", 120.5, 30, 9], ["a, b", 7, 20, None]),
        "demands": table(
            "item location rate installed mtbf",
            ["=radio", "Zürich", 0.02, None, None],
            ["=radio", "007", None, 4, 400],
            ["a, b", "007", 1 / 30, None, None],
        ),
        "transfers": table("source destination time", ["Zürich", "007", 0.5], ["007", "Zürich", 0.75]),
    },
    "echelon": {
        "locations": table("name parent systems", ["depot", None, None], ["007", "depot", 3]),
        "items": table("name price", ["pump", 900], ["=seal", 12.5]),
        "demands": table(
            "item location rate installed mtbf per_system",
            ["pump", "007", None, 6, 50, 2],
            ["pump", "007", 0.01, None, None, 2],
        ),
        "structure": table("parent child probability", ["pump", "=seal", 0.6]),
        "supply": table(
            "item location repair_probability repair_time shop order_time",
            ["pump", "depot", 0.9, None, "works", 40],
            ["pump", "007", 0.25, 3, None, 2],
            ["=seal", "depot", 0, None, None, 25],
            ["=seal", "007", 0, None, None, 2],
        ),
        "shops": [
            {
                "name": "works",
                "stations": table("name service_time servers", ["bench", 4, 2], ["test", 1, None]),
                "routes": table("source destination probability", ["bench", "test", 1], ["test", "bench", 0.1]),
            }
        ],
    },
    "support": {
        "horizon": 400,
        "swap_time": 0.05,
        "policy": "lead-time",
        "locations": table(
            "name systems parent repair_share outsource_time outsource_price_share",
            ["007", 4, "depot", 0.5, None, None],
            ["depot", None, None, None, 7, 0.25],
        ),
        "items": table(
            "name price parent failure_rate purchase_time", ["pump", 8, None, None, 4], ["=seal", 1, "pump", 0.1, 3]
        ),
        "resources": table("name price", ["bench", 30]),
        "tasks": table("item resource time cost", ["pump", "bench", 1, 0.5], ["=seal", "bench", 0.5, 0.1]),
        "trucks": table("name price", ["van", 20]),
        "links": table("source destination truck time cost", ["007", "depot", "van", 1, 0.5]),
    },
}  # fmt: skip
# The fields that came with version 2 of the format.
SECOND_VERSION = {
    "outside": {
        "pooling": {
            "when_empty": "outside",
            "handling_time": 0.25,
            "speed": 900,
            "locations": table("name latitude longitude", ["Zürich", 47.4, 8.5], ["007", -33.9, 151.2]),
            "items": table("name price resupply_time emergency_time description", ["=radio", 120.5, 30, 40, "VHF"]),
            "demands": table("item location rate", ["=radio", "Zürich", 0.02], ["=radio", "007", 0.01]),
        }
    },
    "fleet": {
        "echelon": {
            "locations": table(
                "name parent systems pool",
                ["depot", None, None, None],
                ["007", "depot", 3, "north"],
                ["Zürich", "depot", 2, "north"],
            ),
            "items": table("name price lendable", ["pump", 900, None], ["=seal", 12.5, False]),
            "demands": table(
                "item location rate per_system required variance_ratio",
                ["pump", "007", 0.05, 2, 1, None],
                ["pump", "Zürich", 0.03, None, None, None],
                ["=seal", "007", 0.1, None, None, 2.5],
            ),
            "supply": table(
                "item location repair_probability repair_time order_time order_quantity",
                ["pump", "depot", 1, 20, None, None],
                ["=seal", "depot", 0, None, 25, 4],
                *([item, base, 0, None, 2, None] for item in ("pump", "=seal") for base in ("007", "Zürich")),
            ),
            "transfers": table("source destination time", ["007", "Zürich", 0.5]),
        }
    },
    "short": {
        "currency": "€",
        "echelon": {
            "handling_time": 0.25,
            "speed": 900,
            "locations": table(
                "name parent systems usage order_time pool latitude longitude",
                ["depot", None, None, None, None, None, None, None],
                ["007", "depot", 3, 8, 2, "north", 51.5, -0.5],
                ["Zürich", "depot", 2, 6, 3, "north", 47.4, 8.5],
            ),
            "items": [
                *table(
                    "name price description mtbf per_system required repair_time scrap_rate purchase_time",
                    ["pump", 900, "Pump, fuel", 800, 2, 1, 20, 0.1, 60],
                ),
                *table("name price parent probability purchase_time", ["=seal", 12.5, "pump", 0.6, 25]),
                *table(
                    "name price lendable mtbf variance_ratio purchase_time order_quantity",
                    ["filter", 3, False, 300, 2, 10, 6],
                ),
            ],
        },
    },
}  # fmt: skip
HISTORY = {"item": ["pump"] * 4, "location": ["007"] * 4, "time": [5, 30, 31, 90], "quantity": [1, 2, 1, 3]}
STOCK = [[[1, 0], [2, 300]], [[0, 3], [1, 2]]]
SWEEPS = {
    "scored": "pooling.json --stock pooling-batch.csv --scale demand=1,1.5 --set price=3 --item =radio",
    "lending": "fleet.xlsx --availability 90% --scale demand=1,1.5 --effort 0",
    "invalid": "echelon.xlsx --stock echelon-one.npy --scale demand=1,100,1.2 --method two-moment",
    "planned": "echelon --availability 80%,90% --start echelon-one.csv --maximum 400 --effort 0",
    "simulated": "echelon.json.gz --stock echelon-batch.xlsx --scale demand=1,2 --replications 2",
    "designed": "support.json --availability 0.8 --seconds 5",
}


def command(line, printed=os.devnull):
    with open(printed, "w", encoding="utf-8") as file, redirect_stdout(file):
        if main(line.split()):
            sys.exit(f"failed: sparescore {line}")


def write_json(name, content):
    """An entry a line, so that a failure's name can be searched for."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_inputs():
    scenarios = {}
    for name, content in (
        {model: {model: tables} for model, tables in MODELS.items()} | SECOND_VERSION
    ).items():
        scenarios[name] = sparescore.load({"name": f"A {name}", "time_unit": "day", **content})
        for suffix in (".json", ".json.gz", ".xlsx", "/"):
            sparescore.save(name + suffix, scenarios[name])
    for suffix in (".csv", ".tsv", ".xlsx", ".npy", ".json"):
        for model in ("pooling", "echelon"):
            write_stock(f"{model}-one{suffix}", scenarios[model], np.array(STOCK[0]))
            write_stock(f"{model}-batch{suffix}", scenarios[model], np.array(STOCK))
    return scenarios


def record_results(scenarios):
    command("plan echelon.json --availability 95% --rescore --json -o plan.xlsx", "plan.json")
    command("sweep echelon.json --availability 90%,95% --plans plans.csv")
    command("design support.json --availability 0.8 --seconds 5 -o design.json")
    command(
        "plan echelon.json --availability 95% --start echelon-one.csv --rebalance --json --workbook moved.xlsx",
        "moved.json",
    )
    echelon, variants = scenarios["echelon"], sparescore.Variants(scale={"demand": [0.8, 1.1]})
    results = {
        **scenarios,
        "varied": echelon.vary(scale={"demand": 1.2}, set={"price": 5}, items=["pump"], name="varied"),
        "changes": sparescore.Changes(STOCK[0], [0], [1], [1], [-1]),
        "scores": sparescore.score(echelon, STOCK, detail=True),
        "plan": sparescore.optimize(echelon, availability=0.95, rescore="exact"),
        "variants": variants,
        "scores-in-variants": sparescore.score(echelon, STOCK, variants=variants),
        "plan-in-variants": sparescore.optimize(echelon, fill_rate=0.9, variants=variants),
        "plan-with-moves": sparescore.optimize(
            scenarios["fleet"],
            availability=0.95,
            start=[[6, 0, 0], [0, 0, 1]],
            rebalance=True,
            confirm="simulation",
        ),
        "fit": explain_fit(echelon, HISTORY),
        "replayed": sparescore.replay(echelon, STOCK, HISTORY),
        "simulated": sparescore.simulate(echelon, STOCK, replications=2),
        "design": sparescore.design(scenarios["support"], availability=0.8, seconds=5),
        "sweep": sparescore.sweep(echelon, availability=[0.9, 0.95]),
        "error": sparescore.InputError("is missing", table="items", row=1, field="price"),
    }
    Path("pickles").mkdir()
    for name, result in results.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(result))
    write_json("pickles.json", {name: contents["contents"](result) for name, result in results.items()})


def record_journals():
    """Each is left as by a kill just before its table was written."""
    with mock.patch.object(Journal, "remove"):
        for name, arguments in SWEEPS.items():
            command(f"sweep {arguments} -o {name}.csv")
    write_json("sweeps.json", SWEEPS)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    print("recording", Path(sparescore.__file__).parent)
    Path(".gitattributes").write_text("* -text\n")
    write_json("names.json", interface["names"]())
    write_json("flags.json", interface["flags"](dispatch._parser()))
    record_results(record_inputs())
    record_journals()
