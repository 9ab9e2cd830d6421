"""Score stock, or plan anew, over a grid of changes, random samples or many scenarios.

VALUES is a list, such as 0.8,1,1.2, or a range FIRST:LAST:STEP, such as 0.8:1.2:0.1.
With --output, the same command resumes an interrupted sweep.
"""

from __future__ import annotations

import argparse
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

from sparescore.errors import InputError, quote
from sparescore.printing import availability_note
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    add_detail_argument,
    add_stock_arguments,
    by_key,
    decimal,
    detail_option,
    given,
    identifier,
    stock_options,
)
from sparescore_cli.hardware import (
    add_arithmetic_argument,
    add_cores_argument,
    add_device_argument,
    use_device,
)
from sparescore_cli.remote import add_server_arguments, open_scorer
from sparescore_cli.uncertainty import add_uncertainty_arguments, variant_drawer

_PLAN = (
    "minimize",
    "per_item",
    "per_location",
    "per_type",
    "objective",
    "start",
    "guess",
    "maximum",
    "procedure",
    "effort",
    "seconds",
)
_SIMULATION = ("precision", "replications", "max_events", "period", "policy", "resources", "trucks")
_ONLY = ("items", "locations", "types")
_SAME = ("availability", "fill_rate", "budget", "method", "max_states", "arithmetic")
_MAX_VALUES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenarios", metavar="SCENARIO", nargs="+", help=SCENARIO_HELP)
    add_stock_arguments(parser)
    add_cores_argument(parser)
    add_device_argument(parser)

    grid = parser.add_argument_group("changes")
    each: dict[str, Any] = {"action": "append", "type": _axis, "default": [], "metavar": "KEY=VALUES"}
    grid.add_argument("--scale", help="multiply demand, price, repair_time, ...; repeat for a grid", **each)
    grid.add_argument("--set", help="set such a number", **each)
    grid.add_argument("--item", dest="items", action="append", metavar="NAME", help="change only these")
    grid.add_argument("--location", dest="locations", action="append", metavar="NAME", help="likewise")
    grid.add_argument("--type", dest="types", action="append", metavar="NAME", help="likewise, of systems")
    add_uncertainty_arguments(parser, samples=1000, seed=False)
    parser.add_argument("--seed", type=int, metavar="N", help="of samples and simulations (default: 0)")

    work = parser.add_argument_group(
        "what to do with each variant",
        "Give stock, one or both targets, or a budget. With --minimize, targets and a budget are optional.",
    )
    work.add_argument("--stock", metavar="STOCK", help="score the allocations in this file")
    work.add_argument("--availability", metavar="VALUES", type=_values, help="plan for these, such as 95%%")
    work.add_argument("--fill-rate", metavar="VALUES", type=_values, help="plan for these fill rates")
    work.add_argument("--budget", metavar="VALUES", type=_values, help="plan with these budgets")
    work.add_argument(
        "--minimize", metavar="COST", type=identifier, help="plan for the least life-cycle-cost or cost-rate"
    )
    work.add_argument("--method", help="the scoring method (default: the model's)")
    work.add_argument("--max-states", type=int, metavar="N", help="the largest Markov chain to solve")
    add_arithmetic_argument(work)

    plan = parser.add_argument_group("planning, as in `sparescore plan`")
    plan.add_argument("--per-item", action="store_true", default=None)
    plan.add_argument("--per-location", action="store_true", default=None)
    plan.add_argument("--per-type", action="store_true", default=None)
    plan.add_argument("--objective", type=identifier)
    plan.add_argument("--start", metavar="STOCK")
    plan.add_argument("--guess", metavar="STOCK")
    plan.add_argument(
        "--maximum", metavar="N|STOCK", type=lambda text: int(text) if text.isdecimal() else text
    )
    plan.add_argument("--procedure")
    plan.add_argument("--effort", type=float)
    plan.add_argument("--seconds", type=float, help="for each design of a support scenario")

    simulation = parser.add_argument_group("simulation, as in `sparescore simulate`")
    simulation.add_argument("--simulate", action="store_true", help="a support scenario always is")
    for name, kind in zip(_SIMULATION, (float, int, float, float, str, int, int), strict=True):
        simulation.add_argument(
            f"--{name.replace('_', '-')}", type=kind, metavar="NAME" if kind is str else "N"
        )

    out = parser.add_argument_group("output")
    out.add_argument("-o", "--output", metavar="TABLE", help=".csv, .xlsx or .parquet (default: print CSV)")
    add_detail_argument(out)
    out.add_argument("--plot", metavar="IMAGE", help=".png, .svg or .pdf")
    out.add_argument("--plans", metavar="TABLE", help="the stock of every plan: .csv or .xlsx")
    out.add_argument("--quiet", action="store_true", help="show no progress")

    dask = parser.add_argument_group("Dask").add_mutually_exclusive_group()
    dask.add_argument("--scheduler", metavar="ADDRESS", help="compute on this scheduler's workers")
    dask.add_argument("--workers", type=int, metavar="N", help="compute on N new processes of this machine")
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sparescore.sweeping import sweep
    from sparescore.tables.formats.csv_files import csv_pieces

    _refuse_grid_with_samples(args)
    use_device(args)
    options = {
        name: getattr(args, name) for name in (*_ONLY, *_SAME, "scheduler", "workers", "plot", "plans")
    }
    options |= stock_options(args)
    options |= {"scale": by_key(args.scale, "--scale"), "set": by_key(args.set, "--set")}
    options |= {"plan": given(args, _PLAN), "simulate": _simulation(args)}
    options |= {"variants": variant_drawer(args), "detail": detail_option(args)}
    try:
        with open_scorer(args) as scorer:
            table = sweep(
                args.scenarios, args.stock, scorer=scorer, out=args.output, progress=not args.quiet, **options
            )
    except (KeyboardInterrupt, OSError, MemoryError):
        if args.output and Path(f"{args.output}.partial").exists():
            print("sparescore: finished variants are kept; run the same command to resume", file=sys.stderr)
        raise
    if note := availability_note(*table.scenarios.values()):
        print(f"sparescore: {note}", file=sys.stderr)  # standard output must stay a plain table
    if args.output is None:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(csv_pieces(list(table.columns), table.rows()))
    else:
        print(*filter(None, (args.output, args.plans, args.plot)), sep="\n")


def _refuse_grid_with_samples(args: argparse.Namespace) -> None:
    grid = {"--scale": args.scale, "--set": args.set} | {f"--{x[:-1]}": getattr(args, x) for x in _ONLY}
    for flag, values in grid.items():
        if values and args.uncertainty:
            raise InputError(
                f"--uncertainty takes the place of a grid, so it can't go with {flag}; leave one out, or give a "
                "scenario file for each change"
            )


def _simulation(args: argparse.Namespace) -> dict[str, Any] | bool:
    """Any flag of a simulation asks for one. So does --seed, unless it is there for the samples."""
    options = given(args, _SIMULATION)
    if options or args.simulate or not args.uncertainty:
        options |= given(args, ["seed"])
    return options or args.simulate


def _axis(text: str) -> tuple[str, list[float]]:
    key, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUES, such as demand=1,1.2; got {quote(text)}")
    return identifier(key.strip()), _values(values)


def _values(text: str) -> list[float]:
    """Decimal arithmetic, so that 0.8:1.2:0.1 has 1.1 and not 1.1000000000000001."""
    values: list[Decimal] = []
    try:
        for part in text.split(","):
            first, *rest = map(_number, part.split(":"))
            last, step = rest or (first, Decimal(1))
            if not (first <= last and step > 0 and (last - first) / step < _MAX_VALUES):
                raise ValueError(part)
            values += [first + k * step for k in range(int((last - first) / step) + 1)]
    except (ValueError, ArithmeticError):
        cause = (
            "expected numbers such as 0.8,1,1.2 or 95%, or a rising range FIRST:LAST:STEP of under a million"
        )
        raise argparse.ArgumentTypeError(f"{cause}; got {quote(text)}") from None
    return list(map(float, values))


def _number(text: str) -> Decimal:
    text = text.strip()
    if text.startswith(("+", "-")):
        # +20% would pass for the factor 0.2, which is a fall by four fifths.
        cause = f"{quote(text)} has a sign; give the value itself. As a factor, a fifth more is 1.2"
        raise argparse.ArgumentTypeError(cause)
    if text[:1] == "0" and text[1:2].isdigit():
        raise ValueError(text)  # 500,000 and 1,05 are one number each, and must not be split in two
    return decimal(text)
