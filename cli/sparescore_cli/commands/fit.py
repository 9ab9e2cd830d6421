"""Estimate each point's rate and variance ratio from a demand history.

An estimate leans on the stated rate and on the other items. Without -o, only the report is printed.
"""

from __future__ import annotations

import argparse
import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from sparescore.printing import item_table, labelled, printable
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    add_table_arguments,
    table_options,
)
from sparescore_cli.history_arguments import add_history_arguments, history_options
from sparescore_cli.outputs import check_files, check_target

if TYPE_CHECKING:
    from sparescore import Scenario
    from sparescore.history import Fit, ItemFit

_LINES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=SCENARIO_HELP)
    add_history_arguments(parser)
    parser.add_argument("--no-bursts", action="store_true", help="fit rates alone, and leave every ratio 1")
    add_table_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="TO", help="the fitted scenario: .json, .json.gz, .xlsx or a folder"
    )
    parser.add_argument("--force", action="store_true", help="overwrite TO if it exists")
    parser.add_argument("--by-item", metavar="TABLE", type=Path, help="write every item's row: .csv or .xlsx")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    from sparescore.history import HistoryWarning, ItemFit, explain_fit
    from sparescore.loading import load, save, source_files
    from sparescore.tables.formats.writing import TABLE_SUFFIXES, write_table

    check_files(args, [(args.by_item, TABLE_SUFFIXES)], [args.history])
    if args.output:
        inputs = [*source_files(args.scenario, table_options(args)["sheets"]), args.history, args.by_item]
        check_target(args.output, force=args.force, inputs=filter(None, inputs))
    scenario = load(args.scenario, **table_options(args))
    found = explain_fit(scenario, args.history, bursts=not args.no_bursts, **history_options(args))
    for note in found.notes:
        warnings.warn(note, HistoryWarning, stacklevel=1)
    if args.output:
        save(args.output, found.scenario)
    header, *rows = labelled(scenario, [ItemFit._fields, *found.items])
    if args.by_item:
        write_table(args.by_item, header, rows, name="fit")
    if args.json:
        content = {
            "scenario": scenario.name,
            "time_unit": scenario.time_unit,
            "window": found.window,
            "counts": {name: count._asdict() for name, count in found.counts.items()},
            "notes": found.notes,
            "items": [dict(zip(header, row, strict=True)) for row in rows],
        }
        print(json.dumps(content, allow_nan=False))
    else:
        print(_report(scenario, found))
        print(f"\nwrote {args.output}" if args.output else "\nGive -o to save the fitted scenario.")


def _report(scenario: Scenario, found: Fit) -> str:
    used, (start, end) = found.counts["used"], found.window
    before, after = sum(x.stated_rate for x in found.items), sum(x.rate for x in found.items)
    blocks = [
        f"{printable(scenario.name)}: {used.units:,} units in {used.rows:,} rows, from {start} up to {end}\n"
        f"demand per {printable(scenario.time_unit)}: stated {before:,.5g}, fitted {after:,.5g}",
        _section("Changed most, by value in the pipeline", scenario, found.items),
    ]
    if contradicting := [x for x in found.items if x.contradicts]:
        title = f"The history contradicts the stated MTBF or rate of {len(contradicting):,} item(s)"
        blocks.append(_section(title, scenario, contradicting))
    elif before:
        blocks.append("No item's history contradicts its stated MTBF or rate.")
    return "\n\n".join(blocks)


def _section(title: str, scenario: Scenario, items: list[ItemFit]) -> str:
    rows = [["item", "units", "expected", "stated rate", "fitted rate", "change", "variance ratio"]]
    for x in items[:_LINES]:
        change = f"{x.rate / x.stated_rate - 1:+,.0%}" if x.stated_rate else "new"
        rates = f"{x.stated_rate:.4g}", f"{x.rate:.4g}"
        rows.append(
            [x.item, f"{x.units:,}", f"{x.expected:,.1f}", *rates, change, f"{x.variance_ratio:,.2f}"]
        )
    rest = f"\nand {len(items) - _LINES:,} more; --by-item and --json give them all" if items[_LINES:] else ""
    return f"{title}:\n{item_table(scenario, rows)}{rest}"
