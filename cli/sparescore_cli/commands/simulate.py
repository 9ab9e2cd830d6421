"""Check stock by simulation, with 95% intervals.

Every candidate in STOCK meets the same failures. Times are in the scenario's unit.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sparescore
from sparescore.errors import quote
from sparescore.printing import availability_note, in_currency, item_table, labels
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    TIME_SHAPES,
    Settings,
    add_settings,
    add_stock_arguments,
    detail_option,
    given,
    stock_options,
    table_options,
)
from sparescore_cli.hardware import add_cores_argument
from sparescore_cli.remote import add_server_arguments, open_scorer

if TYPE_CHECKING:
    from sparescore import Scenario
    from sparescore.simulation import Simulated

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
    parser.add_argument(
        "--detail",
        nargs="*",
        metavar="OUTPUT",
        help="echelon only: cost_rate, life_cycle_cost, site_repairs, site_orders or site_loans; all if none is "
        "named (default: all if the scenario states costs, and the site outputs only in JSON)",
    )
    add_stock_arguments(parser)
    add_cores_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with one entry a candidate")
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sparescore.simulation.outputs import SITE_OUTPUTS
    from sparescore.simulation.systems import read_named_systems

    scenario = sparescore.load(args.scenario, **table_options(args))
    names, arguments = read_named_systems(args.stock, scenario, **stock_options(args))
    arguments |= given(args, SETTINGS)
    if args.detail is not None:
        arguments["detail"] = detail_option(args)
    with open_scorer(args) as scorer:
        result = scorer.simulate(scenario, progress=True, **arguments)
    sites = [name for name in SITE_OUTPUTS if getattr(result, name) is not None]
    note = availability_note(scenario)
    if args.json:
        content = {name: value for name, value in asdict(result).items() if value is not None}
        content |= {"candidate": list(names), "notes": result.notes} | labels(scenario, by_item=bool(sites))
        content |= {"items": scenario.items, "locations": scenario.locations} if sites else {}
        content |= {"availability_note": note} if note else {}
        print(json.dumps(content, allow_nan=False, default=lambda array: array.tolist()))
        return
    for name in scenario.arrays.equipment:
        if name not in arguments:
            print(f"No {name} were given: they are ample, and not in the cost.")
    for k, label in enumerate(names):
        cost = in_currency(scenario, f"{result.cost[k]:,.8g}")
        print(f"candidate {quote(label)}: cost {cost}, {result.failures[k]:,} failures")
        _print_figures(scenario, result, k)
        if sites and args.detail is not None:
            print(_site_table(scenario, result, k, sites))
    print(
        f"{result.replications:,} replications of {result.length:,.6g} after a warm-up of "
        f"{result.warmup:,.6g} (time unit: {scenario.time_unit})"
    )
    if note:
        print(note)


def _print_figures(scenario: Scenario, result: Simulated, candidate: int) -> None:
    from sparescore.planning.reporting.wording import total

    costs = [name for name in ("cost_rate", "life_cycle_cost") if getattr(result, name) is not None]
    label, width = (16, 14) if costs else (13, 11)
    for name in (*scenario.arrays.simulated_figures, *costs):
        mean, low, high = map(total if name in costs else "{:.6g}".format, _ends(result, name, candidate))
        print(f"  {name.replace('_', ' '):<{label}}{mean:>{width}}   95% interval {low} to {high}")


def _site_table(scenario: Scenario, result: Simulated, candidate: int, outputs: Sequence[str]) -> str:
    """A row for each point where one of the `outputs` can be above 0."""
    import numpy as np

    names = [name.removeprefix("site_") for name in outputs]
    rows = [["item", "location", *(x for name in names for x in (name, "95% interval"))]]
    possible = np.any([getattr(result, name).high[candidate] for name in outputs], axis=0)
    for item, location in zip(*possible.nonzero(), strict=True):
        rows.append([scenario.items[item], scenario.locations[location]])
        for name in outputs:
            mean, low, high = (f"{x:.4g}" for x in _ends(result, name, (candidate, item, location)))
            rows[-1] += [mean, f"{low} to {high}"]
    return f"\n{item_table(scenario, rows, left=['location'])}\n"


def _ends(result: Simulated, name: str, index: Any) -> list[float]:
    estimate = getattr(result, name)
    return [x[index] for x in (estimate.mean, estimate.low, estimate.high)]
