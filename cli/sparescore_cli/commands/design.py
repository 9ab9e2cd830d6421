"""Find the cheapest spares, repair resources and trucks that meet an availability target.

SCENARIO is a support scenario. The result is confirmed on fresh random numbers, and set beside two
baselines, which plan spares by VARI-METRIC and add resources afterwards: the paper's, which plans for the
target itself, and a stronger one, which also tries more spares. Exits with 1 if the target is not confirmed.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

import sparescore
from sparescore.printing import item_table, printable, text_table
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    TIME_SHAPES,
    Settings,
    add_settings,
    add_table_arguments,
    fraction,
    given,
    table_options,
)
from sparescore_cli.hardware import add_cores_argument
from sparescore_cli.outputs import check_files

if TYPE_CHECKING:
    from sparescore.support import Design

_OPTIONS: Settings = {
    "availability": (fraction, "TARGET", "such as 0.9 (the default) or 90%%"),
    "policy": (str, "NAME", "fixed-share, lead-time or spares (default: the scenario's)"),
    "seconds": (float, "N", "cut the search so as to be done in N (default: 300)"),
    "seed": (int, "N", "fixes the result, unless time runs out (default: 0)"),
    "start": (str, "NAME", "vari-metric (default) or zero"),
    **TIME_SHAPES,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help=SCENARIO_HELP)
    add_settings(parser, _OPTIONS)
    add_table_arguments(parser)
    add_cores_argument(parser)
    parser.add_argument("--no-discarding", action="store_true", help="repair all that can be repaired")
    parser.add_argument("--no-outsourcing", action="store_true", help="use no outside shop")
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="write the system as .json or .xlsx, for `simulate`"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the summary")


def run(args: argparse.Namespace) -> int:
    from sparescore.support.writing import DESIGN_SUFFIXES, design_json, write_design

    scenario = sparescore.load(args.scenario, **table_options(args))
    check_files(args, [(args.output, DESIGN_SUFFIXES)])
    found = sparescore.design(
        scenario,
        **given(args, _OPTIONS),
        discarding=not args.no_discarding,
        outsourcing=not args.no_outsourcing,
        progress=True,
    )
    # The file first, as a reader of the output may leave early; but if it fails, the design is still shown.
    try:
        if args.output is not None:
            write_design(args.output, scenario, found)
    finally:
        print(
            json.dumps(design_json(scenario, found), allow_nan=False)
            if args.json
            else _summary(scenario, found)
        )
    return 130 if found.interrupted else int(not found.reached)


def _items(scenario: sparescore.Scenario, found: Design) -> str:
    """A row for each point that holds spares, discards or outsources."""
    import numpy as np

    rows = [["item", "location", "spares", "failed items"]]
    for item, location in np.argwhere(found.stock + found.discard + found.outsource):
        at = item, location
        fate = "discarded" if found.discard[at] else "outsourced" if found.outsource[at] else ""
        rows.append([scenario.items[item], scenario.locations[location], f"{found.stock[at]:,}", fate])
    if not rows[1:]:
        return "No item is stocked, and none that can be repaired is discarded or outsourced."
    return item_table(scenario, rows, left=("location", "failed items"))


def _summary(scenario: sparescore.Scenario, found: Design) -> str:
    from sparescore.scenarios.support import Support
    from sparescore.support.writing import compared

    model = Support.of(scenario)
    systems = compared(found).values()
    costs = [
        [scenario.currency, *compared(found)],
        ["policy", *(x.policy for x in systems)],
        *([f"{name} cost", *(f"{x.costs[name]:,.2f}" for x in systems)] for name in found.costs),
        ["life-cycle cost", *(f"{x.cost:,.2f}" for x in systems)],
        ["availability", *(f"{x.availability.mean:.2%}" for x in systems)],
        ["  95% interval", *(f"{x.availability.low:.2%} to {x.availability.high:.2%}" for x in systems)],
    ]
    counts = {
        "spares": found.stock.sum(axis=0),
        "items discarded": (found.discard > 0).sum(axis=0),
        "items outsourced": (found.outsource > 0).sum(axis=0),
    }
    rows = [*zip(model.resources, found.resources, strict=True), *counts.items()]
    places = [["", *scenario.locations], *([name, *(f"{n:,}" for n in row)] for name, row in rows)]
    trucks = ", ".join(f"{name} {count:,}" for name, count in zip(model.trucks, found.trucks, strict=True))
    saving = f"{found.saving:.1%} of the baseline's cost"
    if found.paper_saving is not None:
        saving += f", and {found.paper_saving:.1%} of the paper's baseline's"
        saving += ", which needed a few more spares" * found.paper_topped_up
    elif found.paper_baseline is not None:
        saving += "; the paper's baseline misses the target"
    return (
        f"{_items(scenario, found)}\n\n"
        f"{text_table(costs)}\n\n{text_table(places)}\ntrucks: {printable(trucks) or 'none'}\n\n"
        f"saving: {saving}\n"
        f"confirmed on {found.replications} fresh replications, after {found.simulations:,} simulations from "
        f"{found.starts} starts in {found.seconds:.0f} s"
    )
