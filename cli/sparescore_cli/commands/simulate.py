"""Check stock by simulation, with 95% intervals.

Every candidate in STOCK meets the same failures. Times are in the scenario's unit.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sparescore
from sparescore.errors import InputError, quote
from sparescore.printing import availability_note, in_currency, item_table, labels, text_table
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    TIME_SHAPES,
    Settings,
    add_settings,
    add_stock_arguments,
    detail_option,
    fraction,
    given,
    stock_options,
    table_options,
)
from sparescore_cli.hardware import add_cores_argument
from sparescore_cli.remote import add_server_arguments, open_scorer

if TYPE_CHECKING:
    from sparescore import Scenario
    from sparescore.simulation import Estimate, PeriodRisk, Simulated

SETTINGS: Settings = {
    "seed": (int, "N", "fixes the result (default: 0)"),
    "precision": (float, "X", "stop when availability and fill rate are known to within X (default: 0.005)"),
    "replications": (int, "N", "run exactly N, in place of a precision"),
    "warmup": (float, "TIME", "not counted, at the start of each replication (default: from the scenario)"),
    "length": (float, "TIME", "counted, in each replication (default: from the scenario)"),
    "period": (
        float,
        "TIME",
        "echelon only: show how availability varies between periods, such as years of 365",
    ),
    "max_events": (float, "N", "the limit for one candidate (default: 2e8)"),
    **TIME_SHAPES,
    "policy": (str, "NAME", "support only: fixed-share, lead-time or spares (default: the file's)"),
    "resources": (int, "N", "support only: N of each kind at each location (default: the file's, or ample)"),
    "trucks": (int, "N", "support only: N of each kind (default: the file's, or ample)"),
}
_BY_GROUP = "availability", "fill_rate"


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
        "--target",
        type=fraction,
        metavar="X",
        help="with --period: show a period's chance of an availability below X, such as 0.97 or 97%%",
    )
    parser.add_argument(
        "--detail",
        nargs="*",
        metavar="OUTPUT",
        help="echelon only: cost_rate, life_cycle_cost, site_repairs, site_orders, site_loans or "
        "site_emergencies; all if none is named (default: all if the scenario states costs, and the site outputs "
        "only in JSON). Or location_availability, location_fill_rate, type_availability or type_fill_rate, which "
        "are then held to the precision too",
    )
    add_stock_arguments(parser)
    add_cores_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with one entry a candidate")
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sparescore.simulation.outputs import SITE_OUTPUTS
    from sparescore.simulation.risk import check_target, period_risk
    from sparescore.simulation.systems import read_named_systems

    if args.target is not None:
        if args.period is None:
            raise InputError("--target is that of a period; give --period too, such as --period 365")
        check_target(args.target)
    scenario = sparescore.load(args.scenario, **table_options(args))
    names, arguments = read_named_systems(args.stock, scenario, **stock_options(args))
    arguments |= given(args, SETTINGS)
    if args.detail is not None:
        arguments["detail"] = detail_option(args)
    with open_scorer(args) as scorer:
        result = scorer.simulate(scenario, progress=True, **arguments)
    sites = [name for name in SITE_OUTPUTS if getattr(result, name) is not None]
    groups = {by: x for by, x in (("location", scenario.locations), ("type", scenario.types)) if x}
    risks = {by: period_risk(result, args.target, by=by) for by in (None, *groups) if result.period}
    note = availability_note(scenario)
    if args.json:
        content = {name: value for name, value in asdict(result).items() if value is not None}
        content |= {"candidate": list(names), "notes": result.notes} | labels(scenario, by_item=bool(sites))
        content |= {"items": scenario.items} if sites else {}
        content |= {f"{by}s": x for by, x in groups.items() if sites or _has_figures(result, by)}
        content |= {"target": args.target} if args.target is not None else {}
        for by, risk in risks.items():
            given_parts = {name: x for name, x in asdict(risk).items() if x is not None}
            content[f"{by}_period_risk" if by else "period_risk"] = given_parts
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
        for by in groups:
            if result.period or scenario.types or any(f"{by}_" in name for name in args.detail or ()):
                print(_group_table(scenario, result, k, by), end="")
        if risks:
            print(_period_table(scenario, result, k, risks, args.target))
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
        mean, low, high = map(
            total if name in costs else "{:.6g}".format, _ends(getattr(result, name), candidate)
        )
        print(f"  {name.replace('_', ' '):<{label}}{mean:>{width}}   95% interval {low} to {high}")


def _has_figures(result: Simulated, by: str) -> bool:
    return any(getattr(result, f"{by}_{x}") is not None for x in (*_BY_GROUP, "period_availability"))


def _with_systems(scenario: Scenario, by: str) -> list[tuple[int, str]]:
    """The number and name of each location or type that has demand rows."""
    from sparescore.scenarios.echelon.model import Echelon

    topology = Echelon.of(scenario).topology
    numbers = sorted(set(getattr(topology.fleets, by)[topology.operating].tolist()) - {-1})
    return [(k, getattr(scenario, f"{by}s")[k]) for k in numbers]


def _group_table(scenario: Scenario, result: Simulated, candidate: int, by: str) -> str:
    """The figures of each location or type, unless the batch is too large to have them."""
    figures = [x for x in _BY_GROUP if getattr(result, f"{by}_{x}") is not None]
    rows = [[by, *(x for figure in figures for x in (figure.replace("_", " "), "95% interval"))]]
    for k, name in _with_systems(scenario, by):
        rows.append([name])
        for figure in figures:
            mean, low, high = (f"{x:.4f}" for x in _ends(getattr(result, f"{by}_{figure}"), (candidate, k)))
            rows[-1] += [mean, f"{low} to {high}"]
    return f"\n{text_table(rows)}\n" if figures else ""


def _period_table(
    scenario: Scenario,
    result: Simulated,
    candidate: int,
    risks: Mapping[str | None, PeriodRisk],
    target: float | None,
) -> str:
    def row(label: str, risk: PeriodRisk, index: Any) -> list[str]:
        cells = [label, *(f"{x[index]:.4f}" for x in risk.percentiles.values())]
        if risk.miss_chance is None:
            return cells
        mean, low, high = (f"{x:.1%}" for x in _ends(risk.miss_chance, index))
        return [*cells, mean, f"{low} to {high}"]

    misses = [] if target is None else [f"below {target:.6g}", "95% interval"]
    rows = [["percentile", *(f"{x}th" for x in risks[None].percentiles), *misses]]
    for by, risk in risks.items():
        if by is None:
            rows.append(row("overall", risk, candidate))
        else:
            rows += [row(f"{by} {name}", risk, (candidate, k)) for k, name in _with_systems(scenario, by)]
    assert result.period_availability is not None
    title = (
        f"Availability in each of {result.period_availability.shape[1]:,} periods of {result.period:,.6g}:"
    )
    return f"\n{title}\n{text_table(rows)}\n"


def _site_table(scenario: Scenario, result: Simulated, candidate: int, outputs: Sequence[str]) -> str:
    """A row for each point where one of the `outputs` can be above 0."""
    import numpy as np

    names = [name.removeprefix("site_") for name in outputs]
    rows = [["item", "location", *(x for name in names for x in (name, "95% interval"))]]
    possible = np.any([getattr(result, name).high[candidate] for name in outputs], axis=0)
    for item, location in zip(*possible.nonzero(), strict=True):
        rows.append([scenario.items[item], scenario.locations[location]])
        for name in outputs:
            mean, low, high = (f"{x:.4g}" for x in _ends(getattr(result, name), (candidate, item, location)))
            rows[-1] += [mean, f"{low} to {high}"]
    return f"\n{item_table(scenario, rows, left=['location'])}\n"


def _ends(estimate: Estimate[Any], index: Any) -> list[float]:
    return [x[index] for x in (estimate.mean, estimate.low, estimate.high)]
