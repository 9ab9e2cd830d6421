"""Show what a stock would have delivered on a demand history, beside what the formulas promise.

The simulator meets the history's demands, starting with full shelves.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sparescore
from sparescore.errors import quote
from sparescore.printing import (
    availability_note,
    in_currency,
    item_table,
    labelled,
    labels,
    printable,
    text_table,
)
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
from sparescore_cli.commands.simulate import SETTINGS
from sparescore_cli.hardware import add_cores_argument
from sparescore_cli.history_arguments import add_history_arguments, history_options
from sparescore_cli.outputs import check_files

if TYPE_CHECKING:
    from sparescore import Scenario
    from sparescore.history import Replayed, Service

_SETTINGS: Settings = {
    **{name: SETTINGS[name] for name in ("seed", "max_events")},
    **TIME_SHAPES,
    "replications": (
        int,
        "N",
        "with other random times and routes (default: 20, or fewer for a long history)",
    ),
    "method": (str, "NAME", "of the promised figures (default: the model's)"),
}
_LINES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=SCENARIO_HELP)
    parser.add_argument("stock", metavar="STOCK", help="a table of item, location and stock, .npy or .json")
    add_history_arguments(parser)
    parser.add_argument("--spread", action="store_true", help="rows are totals, whose units came one by one")
    add_settings(parser, _SETTINGS)
    add_stock_arguments(parser)
    add_cores_argument(parser)
    parser.add_argument("--by-item", metavar="TABLE", type=Path, help="write every item's row: .csv or .xlsx")
    parser.add_argument("--json", action="store_true", help="print JSON, with one entry a candidate")


def run(args: argparse.Namespace) -> None:
    from sparescore.tables import read_candidates
    from sparescore.tables.formats.writing import TABLE_SUFFIXES, write_table

    check_files(args, [(args.by_item, TABLE_SUFFIXES)], [args.stock, args.history])
    scenario = sparescore.load(args.scenario, **table_options(args))
    names, stock = read_candidates(args.stock, scenario, **stock_options(args))
    settings = given(args, _SETTINGS)
    result = sparescore.replay(
        scenario, stock, args.history, spread=args.spread, **settings, **history_options(args)
    )
    if args.by_item:
        table: list[list[Any]] = [
            ["candidate", "item", "units", "unfilled", "fill_rate", "promised_fill_rate"]
        ]
        table += [[name, *row] for k, name in enumerate(names) for row in _items(scenario, result, k)]
        header, *rows = labelled(scenario, [row[len(names) == 1 :] for row in table])
        write_table(args.by_item, header, rows, name="replay")
    print(
        json.dumps(_content(scenario, names, result), allow_nan=False)
        if args.json
        else _report(scenario, names, result)
    )


def _items(scenario: Scenario, result: Replayed, candidate: int) -> list[tuple[Any, ...]]:
    """Each item with demand: its name, units, units unfilled, fill rate and promise. The most unfilled first."""
    filled = result.item_fill_rate[candidate]
    promised = result.promised.item_fill_rate[candidate].tolist() if result.promised else [None] * len(filled)
    unfilled = (result.item_units * (1 - filled)).round(6)
    rows = zip(
        scenario.items, result.item_units.tolist(), unfilled.tolist(), filled.tolist(), promised, strict=True
    )
    return sorted((row for row in rows if row[1]), key=lambda row: -row[2])


def _content(scenario: Scenario, names: Sequence[Any], result: Replayed) -> dict[str, Any]:
    from sparescore.history import Service

    def figures(service: Service) -> dict[str, Any]:
        return {name: getattr(service, name).tolist() for name in Service.__dataclass_fields__}

    note = availability_note(scenario)
    return {
        "scenario": scenario.name,
        "candidate": list(names),
        "cost": result.cost.tolist(),
        **figures(result),
        "promised": result.promised and figures(result.promised),
        "items": scenario.items,
        "locations": scenario.locations,
        **labels(scenario),
        "item_units": result.item_units.tolist(),
        **{name: getattr(result, name) for name in ("units", "replications", "window", "notes")},
        "counts": {name: count._asdict() for name, count in result.counts.items()},
        **({"availability_note": note} if note else {}),
    }


def _report(scenario: Scenario, names: Sequence[Any], result: Replayed) -> str:
    from sparescore.planning.reporting.wording import figure_text, money, percent

    start, end = result.window
    blocks = [
        f"{printable(scenario.name)}: {result.units:,} units from {start} up to {end}, "
        f"replayed {result.replications:,} times"
    ]
    sources = {"delivered": result} | ({"promised": result.promised} if result.promised else {})
    for k, name in enumerate(names):
        rows = [["", *sources]] + [
            [
                figure.replace("_", " "),
                *(figure_text(figure, getattr(x, figure)[k]) for x in sources.values()),
            ]
            for figure in ("fill_rate", "availability", "backorders")
        ]
        title = f"candidate {quote(name)}: " * (len(names) > 1)
        blocks.append(f"{title}cost {in_currency(scenario, money(result.cost[k]))}\n{text_table(rows)}")
        short = [row for row in _items(scenario, result, k) if row[2]]
        rows = [["item", "units", "unfilled", "fill rate", "promised"]] + [
            [
                item,
                f"{units:,}",
                f"{unfilled:,.1f}",
                percent(filled),
                "" if promised is None else percent(promised),
            ]
            for item, units, unfilled, filled, promised in short[:_LINES]
        ]
        rest = f"\nand {len(short) - _LINES:,} more; --by-item and --json give them all" * bool(
            short[_LINES:]
        )
        blocks += [f"Most units unfilled:\n{item_table(scenario, rows)}{rest}"] * bool(short)
    return "\n\n".join(filter(None, [*blocks, availability_note(scenario)]))
