"""Find the cheapest stock for a target, the best for a budget, or the least whole cost.

Exits with 3 if the target is unreachable or not confirmed, and with 130 after Ctrl-C. The best plan is
given all the same.
"""

from __future__ import annotations

import argparse
import json
import re
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sparescore
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError, quote
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    add_stock_arguments,
    fraction,
    identifier,
    stock_options,
    table_options,
)
from sparescore_cli.hardware import add_cores_argument, add_device_argument, use_device
from sparescore_cli.outputs import check_files
from sparescore_cli.remote import add_server_arguments, open_scorer
from sparescore_cli.uncertainty import add_uncertainty_arguments, drawn_variants
from sparescore_cli.verifying import add_verify_arguments, check_verify, verify

if TYPE_CHECKING:
    from sparescore import Scenario, Scorer
    from sparescore.planning import Plan
    from sparescore.simulation import Simulated
    from sparescore_client import Client

UNREACHABLE, INTERRUPTED = 3, 130
_SAMPLES = 100  # the samples are stratified, so few will do
_GOALS = "availability", "fill_rate", "budget", "spend"
# The flags that `optimize` takes as they are.
_OPTIONS = (
    *_GOALS,
    *("minimize", "per_item", "per_location", "per_type", "objective", "rebalance"),
    *("method", "procedure", "effort", "rescore", "confirm", "seed"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help=SCENARIO_HELP)
    add_stock_arguments(parser)
    add_cores_argument(parser)
    add_device_argument(parser)
    goal = parser.add_argument_group(
        "goal", "Give one or both targets, or one sum of money. With --minimize, each is optional."
    )
    money = goal.add_mutually_exclusive_group()
    forms = "such as 0.95 or 95%%; NAME=98%%,NAME=95%%; or a table of targets by location, item or type"
    goal.add_argument("--availability", metavar="TARGET", type=_target, help=forms)
    goal.add_argument("--fill-rate", metavar="TARGET", type=_target, help="in the same forms")
    money.add_argument(
        "--budget", metavar="MONEY", type=float, help="the value of all stock, existing included"
    )
    money.add_argument("--spend", metavar="MONEY", type=float, help="new money, on top of the existing stock")
    goal.add_argument(
        "--minimize",
        metavar="COST",
        type=identifier,
        help="life-cycle-cost or cost-rate: choose an echelon's repairs and servers too, for the least of that",
    )
    goal.add_argument("--per-item", action="store_true", help="meet the target for each item")
    goal.add_argument("--per-location", action="store_true", help="meet the target at each location")
    goal.add_argument("--per-type", action="store_true", help="meet the target for each type of system")
    goal.add_argument(
        "--objective",
        type=identifier,
        default="availability",
        help="what a budget is spent on: availability (default), fill-rate or backorders",
    )
    goal.add_argument("--start", metavar="STOCK", type=Path, help="existing stock; it stays where it is")
    goal.add_argument(
        "--rebalance", action="store_true", help="let it move: buy the least, then move the least"
    )
    goal.add_argument("--maximum", metavar="N|STOCK", help="the most at any point, or a stock file of caps")
    goal.add_argument("--confirm", metavar="CHECK", help="the target must hold by exact or simulation too")
    how = parser.add_argument_group("search")
    how.add_argument("--method", help="the scoring method (default: the model's)")
    how.add_argument(
        "--procedure", default="search", help="search (default), greedy, pooling, indenture or shops"
    )
    how.add_argument("--guess", metavar="STOCK", type=Path, help="an allocation to polish; it is not owned")
    how.add_argument("--effort", type=float, default=1, help="scales the work of improving (default: 1)")
    how.add_argument(
        "--rescore", metavar="METHOD", nargs="?", const="exact", help="check the plan by it (default: exact)"
    )
    add_verify_arguments(how)
    how.add_argument("--seed", type=int, default=0, help="of simulations and samples (default: 0)")
    add_uncertainty_arguments(parser, samples=_SAMPLES, seed=False)
    out = parser.add_argument_group("output")
    out.add_argument(
        "-o", "--output", metavar="STOCK", type=Path, help="write all stock: .csv .xlsx .npy .json"
    )
    out.add_argument(
        "--decided",
        metavar="SCENARIO",
        type=Path,
        help="write the scenario as --minimize decides it: .json .xlsx",
    )
    out.add_argument("--purchase", metavar="TABLE", type=Path, help="write what to buy: .csv or .xlsx")
    out.add_argument("--moves", metavar="TABLE", type=Path, help="write what to move: .csv or .xlsx")
    out.add_argument("--curve", metavar="TABLE", type=Path, help="write the cost curve: .csv or .xlsx")
    out.add_argument("--report", metavar="HTML", type=Path, help="write one self-contained page")
    out.add_argument(
        "--workbook", metavar="XLSX", type=Path, help="write the summary, purchases, moves, curve and why"
    )
    out.add_argument("--json", action="store_true", help="print JSON")
    out.add_argument("--quiet", action="store_true", help="show no progress")
    add_server_arguments(parser)
    parser.set_defaults(usage_error=parser.error)


def _target(text: str) -> float | dict[str, float] | Path:
    if Path(text).suffix[1:].isalpha():
        return Path(text)
    if "=" not in text:
        return fraction(text)
    # A comma may also be a decimal mark, or part of a name.
    pairs = re.findall(r"\s*([^=]+?)\s*=\s*([^=,]*(?:,\d+\s*%?(?=\s*(?:,|$)))?)\s*(?:,|$)", text)
    if len(pairs) != text.count("=") or len(dict(pairs)) < len(pairs) or not re.search(r"[\d%]\s*$", text):
        raise argparse.ArgumentTypeError(
            f"expected each name once, as in LHR=98%,CDG=95%; got {quote(text)}. "
            "For a name that has an = in it, give a table of targets"
        )
    return {name: fraction(value) for name, value in pairs}


def run(args: argparse.Namespace) -> int:
    from sparescore.planning import PlanWarning
    from sparescore.planning.options import read_target_tables
    from sparescore.planning.reporting import summary

    _check_goal(args)
    use_device(args)
    scenario = sparescore.load(args.scenario, **table_options(args))
    _check_beforehand(args, scenario)
    options = read_target_tables(
        scenario, {name: getattr(args, name) for name in _OPTIONS}, **table_options(args)
    )
    options["variants"] = drawn_variants(args, scenario, stratified=True)
    for name in ("start", "guess"):
        if (path := getattr(args, name)) is not None:
            options[name] = _allocation(path, scenario, args, missing=0)
    if args.maximum is not None:
        try:
            options["maximum"] = float(args.maximum)
        except ValueError:
            options["maximum"] = _allocation(Path(args.maximum), scenario, args, missing=MAX_STOCK)

    with open_scorer(args) as scorer:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PlanWarning)
            plan = _optimize(args, scenario, scorer, options | {"progress": not args.quiet})
        simulated = None
        try:
            if args.verify and not plan.interrupted:
                simulated = verify(args, plan, scorer)
        finally:
            # A simulation that fails or is interrupted must not take the plan with it.
            _deliver(args, plan, simulated, scorer)
            for text in summary.all_warnings(plan, simulated):
                print(f"sparescore: warning: {text}", file=sys.stderr)
    return INTERRUPTED if plan.interrupted else 0 if plan.reached else UNREACHABLE


def _check_goal(args: argparse.Namespace) -> None:
    """argparse has no rule that a further flag lifts, so this one is checked here, in argparse's way."""
    if args.minimize is not None:
        return
    flags = {f"--{name.replace('_', '-')}": getattr(args, name) is not None for name in _GOALS}
    given = [flag for flag, is_given in flags.items() if is_given]
    if not given:
        args.usage_error(f"one of the arguments {' '.join(flags)} is required, or --minimize")
    if len(given) > 1 and (args.budget, args.spend) != (None, None):
        args.usage_error(
            f"argument {given[-1]}: not allowed with argument {given[0]}, except with --minimize"
        )


def _optimize(args: argparse.Namespace, scenario: Scenario, scorer: Client, options: dict[str, Any]) -> Plan:
    """A server makes the whole plan in one call. If it is too old or too limited for that, it only scores."""
    if args.server is None:
        return sparescore.optimize(scenario, **options)
    from sparescore_client import ServerError

    try:
        return scorer.optimize(scenario, **options)
    except ServerError as error:
        if error.code not in ("UNIMPLEMENTED", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED"):
            raise
        print(f"sparescore: warning: {error}; searching from here, in many short calls", file=sys.stderr)
    return sparescore.optimize(scenario, scorer=scorer, **options)


def _check_beforehand(args: argparse.Namespace, scenario: Scenario) -> None:
    """Refuse now what would otherwise fail after a long search."""
    from sparescore.tables.formats.writing import TABLE_SUFFIXES
    from sparescore.tables.stock.files import STOCK_SUFFIXES

    kinds = [
        (args.output, STOCK_SUFFIXES),
        (args.decided, (".json", ".xlsx")),
        (args.purchase, TABLE_SUFFIXES),
        (args.moves, TABLE_SUFFIXES),
        (args.curve, TABLE_SUFFIXES),
        (args.report, (".html", ".htm")),
        (args.workbook, (".xlsx",)),
    ]
    check_files(args, kinds, [args.availability, args.fill_rate, args.start, args.maximum, args.guess])
    if args.moves is not None and not args.rebalance:
        raise InputError("--moves needs --rebalance, as existing stock stays where it is without it")
    if args.decided is not None and args.minimize is None:
        raise InputError("--decided needs --minimize, as a plan decides nothing but the stock without it")
    check_verify(args, scenario)


def _allocation(path: Path, scenario: Scenario, args: argparse.Namespace, *, missing: int) -> Any:
    from sparescore.tables import read_stock

    stock = read_stock(path, scenario, missing=missing, **stock_options(args))
    if len(stock) != 1:
        raise InputError(f"expected one allocation, got {len(stock):,} candidates", source=str(path))
    return stock[0]


def _deliver(args: argparse.Namespace, plan: Plan, simulated: Simulated | None, scorer: Scorer) -> None:
    from sparescore.planning import Move, write_report, write_workbook
    from sparescore.planning.reporting import summary
    from sparescore.planning.reporting.contract import find_contract
    from sparescore.planning.reporting.explaining import order_table
    from sparescore.printing import labelled
    from sparescore.tables import write_stock, write_table

    contract = None
    # Files first, as a reader of the output may leave early; but one that fails must not hide the plan.
    try:
        if args.output is not None:
            write_stock(args.output, plan.scenario, plan.stock)
        if args.decided is not None:
            sparescore.save(args.decided, plan.decided)
        if args.purchase is not None:
            header, *rows = order_table(plan)
            write_table(args.purchase, header, rows, name="purchase")
        if args.moves is not None:
            header, *rows = labelled(plan.scenario, [Move._fields, *plan.moves])
            write_table(args.moves, header, rows, name="moves")
        if args.curve is not None:
            write_table(args.curve, plan.curve.dtype.names or (), plan.curve.tolist(), name="curve")
        if args.report is not None:
            write_report(args.report, plan, simulated=simulated, scorer=scorer)
        if args.workbook is not None:
            write_workbook(args.workbook, plan, simulated=simulated, scorer=scorer)
        if not plan.interrupted:  # as its outputs may take a compilation
            contract = find_contract(plan, scorer)
    finally:
        if args.json:
            print(json.dumps(summary.as_dict(plan, simulated, contract), allow_nan=False))
        else:
            print(summary.as_text(plan, simulated, contract))
