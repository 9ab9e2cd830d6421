"""Check stock by simulation, with 95% intervals.

Every candidate in STOCK meets the same failures. Times are in the scenario's unit.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import sparescore
from sparescore.errors import quote
from sparescore.printing import availability_note, in_currency, labels
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    TIME_SHAPES,
    Settings,
    add_settings,
    add_stock_arguments,
    given,
    stock_options,
    table_options,
)
from sparescore_cli.hardware import add_cores_argument
from sparescore_cli.remote import add_server_arguments, open_scorer

if TYPE_CHECKING:
    pass

SETTINGS: Settings = {
    "seed": (int, "N", "fixes the result (default: 0)"),
    "precision": (float, "X", "stop when availability and fill rate are known to within X (default: 0.005)"),
    "replications": (int, "N", "run exactly N, in place of a precision"),
    "warmup": (float, "TIME", "not counted, at the start of each replication (default: from the scenario)"),
    "length": (float, "TIME", "counted, in each replication (default: from the scenario)"),
    "max_events": (float, "N", "the limit for one candidate (default: 2e8)"),
    **TIME_SHAPES,
    "policy": (str, "NAME", "support only: fixed-share, lead-time or spares (default: the file's)"),
    "resources": (int, "N", "support only: N of each kind at each location (default: the file's, or ample)"),
    "trucks": (int, "N", "support only: N of each kind (default: the file's, or ample)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help=SCENARIO_HELP)
    parser.add_argument(
        "stock",
        metavar="STOCK",
        type=Path,
        help="a table, .npy or JSON, or the JSON or workbook that `sparescore design` wrote",
    )
    add_settings(parser, SETTINGS)
    add_stock_arguments(parser)
    add_cores_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with one entry a candidate")
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sparescore.simulation.systems import read_named_systems

    scenario = sparescore.load(args.scenario, **table_options(args))
    names, arguments = read_named_systems(args.stock, scenario, **stock_options(args))
    arguments |= given(args, SETTINGS)
    with open_scorer(args) as scorer:
        result = scorer.simulate(scenario, progress=True, **arguments)
    note = availability_note(scenario)
    if args.json:
        content = (
            asdict(result)
            | {"candidate": list(names), "notes": result.notes}
            | labels(scenario, by_item=False)
        )
        content |= {"availability_note": note} if note else {}
        print(json.dumps(content, allow_nan=False, default=lambda array: array.tolist()))
        return
    for name in scenario.arrays.equipment:
        if name not in arguments:
            print(f"No {name} were given: they are ample, and not in the cost.")
    for k, label in enumerate(names):
        cost = in_currency(scenario, f"{result.cost[k]:,.8g}")
        print(f"candidate {quote(label)}: cost {cost}, {result.failures[k]:,} failures")
        for name in scenario.arrays.simulated_figures:
            estimate = getattr(result, name)
            mean, low, high = estimate.mean[k], estimate.low[k], estimate.high[k]
            print(f"  {name.replace('_', ' '):<13}{mean:>11.6g}   95% interval {low:.6g} to {high:.6g}")
    print(
        f"{result.replications:,} replications of {result.length:,.6g} after a warm-up of "
        f"{result.warmup:,.6g} (time unit: {scenario.time_unit})"
    )
    if note:
        print(note)
