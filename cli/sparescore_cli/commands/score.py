"""Score the allocations in a file."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sparescore.errors import InputError
from sparescore.printing import availability_note, cost_unit, labels, printable, text_table
from sparescore_cli.arguments import (
    SCENARIO_HELP,
    add_detail_argument,
    add_stock_arguments,
    detail_option,
    identifier,
    stock_options,
    table_options,
)
from sparescore_cli.hardware import (
    add_arithmetic_argument,
    add_cores_argument,
    add_device_argument,
    use_device,
)
from sparescore_cli.remote import add_server_arguments, open_scorer
from sparescore_cli.uncertainty import add_uncertainty_arguments, drawn_variants

if TYPE_CHECKING:
    import numpy as np

    from sparescore import Scenario, Scores
    from sparescore_cli.spread import SampleStatistics

# A candidate's derivatives by key, or None if its status is not OK.
Derivatives = dict[str, "np.ndarray"] | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=SCENARIO_HELP)
    parser.add_argument(
        "stock", metavar="STOCK", help="a table of item, location and stock (CSV or .xlsx), .npy or .json"
    )
    parser.add_argument("--method", help="by default av for pooling, and vari-metric for echelon")
    add_detail_argument(parser)
    parser.add_argument("--max-states", type=int, metavar="N", help="the largest Markov chain to solve")
    add_arithmetic_argument(parser)
    parser.add_argument(
        "--sensitivities", action="store_true", help="also show which rates, times and prices matter most"
    )
    parser.add_argument(
        "--figure",
        help="what --sensitivities differentiates: availability (default), fill_rate, backorders, cost, "
        "cost_rate or life_cycle_cost",
    )
    add_uncertainty_arguments(parser, samples=1000)
    add_stock_arguments(parser)
    add_cores_argument(parser)
    add_device_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with a list for each output")
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    import numpy as np

    import sparescore
    from sparescore.derivatives import check_question
    from sparescore.options import check_options
    from sparescore.tables import read_candidates
    from sparescore_cli.long_output import print_json
    from sparescore_cli.service_figures import score_with_emergencies, with_types
    from sparescore_cli.spread import find_spread

    if args.figure is not None and not args.sensitivities:
        raise InputError("--figure needs --sensitivities")
    use_device(args)
    scenario = sparescore.load(args.scenario, **table_options(args))
    how = {"method": args.method, "max_states": args.max_states, "arithmetic": args.arithmetic}
    detail = with_types(scenario, check_options(scenario, detail=detail_option(args), **how).detail)
    figure = "availability" if args.figure is None else identifier(args.figure)
    if args.sensitivities:  # refused before a long solve, not after it
        check_question(scenario, np.zeros(scenario.shape), figure=figure, method=args.method)
    variants = drawn_variants(args, scenario)
    names, stock = read_candidates(args.stock, scenario, **stock_options(args))
    _check_size(args, scenario, len(stock), detail, has_spread=variants is not None)
    with open_scorer(args) as scorer:
        scores, emergencies = score_with_emergencies(scorer, scenario, stock, detail, **how)
        spread = None if variants is None else find_spread(scorer, scenario, stock, variants, detail, **how)
        derivatives = [
            None if status else scorer.sensitivities(scenario, one, figure=figure, method=args.method)
            for one, status in zip(stock, scores.status, strict=True)
            if args.sensitivities
        ]
    if args.json:
        result = _scores_json(scenario, names, scores, detail, named=args.sensitivities)
        if emergencies is not None:
            result["emergencies"] = emergencies
        if spread is not None:
            result["uncertainty"] = _spread_json(args, spread)
        if args.sensitivities:
            result["sensitivities"] = _sensitivities_json(scenario, figure, derivatives)
        print_json(result)
        return
    _print_tables(scenario, names, scores, detail, emergencies)
    if spread is not None:
        _print_spread(args, names, spread)
    if args.sensitivities:
        _print_sensitivities(scenario, names, figure, derivatives)


def _check_size(
    args: argparse.Namespace, scenario: Scenario, count: int, detail: Sequence[str], *, has_spread: bool
) -> None:
    """A short table can name many candidates, and each has figures at every point."""
    from sparescore.common.limits import MAX_COMMAND_NUMBERS
    from sparescore.scores import HEADLINE, output_shape, overall_figures
    from sparescore_cli.spread import STATISTICS

    each = sum(math.prod(output_shape(name, scenario.axes)) for name in (*HEADLINE, *detail))
    each += len(overall_figures(detail)) * len(STATISTICS) * has_spread
    if args.sensitivities:
        each += sum(values.size for values in scenario.numbers.values())
    if count * each > MAX_COMMAND_NUMBERS:
        cause = (
            f"{count:,} candidates with {each:,} figures each are above the command's limit of "
            f"{MAX_COMMAND_NUMBERS:,} figures; put fewer candidates in one file, or ask for fewer outputs"
        )
        raise InputError(cause, source=args.stock)


def _scores_json(
    scenario: Scenario, names: Sequence[Any], scores: Scores, detail: Sequence[str], *, named: bool
) -> dict[str, Any]:
    """The scores as JSON. With `named`, it has the items and locations even without `detail`."""
    from sparescore.scores import HEADLINE, output_axes

    result: dict[str, Any] = {
        "method": scores.method,
        "candidate": names,
        "status": scores.status,
    }
    if note := availability_note(scenario):
        result["availability_note"] = note
    if named := named or bool(detail):
        result |= {"items": scenario.items, "locations": scenario.locations}
    axes = {axis for output in detail for axis in output_axes(output)}
    result |= {axis: getattr(scenario, axis) for axis in ("types", "fleets") if axis in axes}
    result |= labels(scenario, by_item=named)
    return result | {output: getattr(scores, output) for output in (*HEADLINE, *detail)}


def _spread_json(args: argparse.Namespace, spread: SampleStatistics) -> dict[str, Any]:
    from sparescore_cli.spread import STATISTICS

    result = {"variation": dict(args.uncertainty), "samples": spread.samples, "seed": args.seed}
    result["scored"] = spread.scored
    return result | {
        figure: dict(zip(STATISTICS, values.T, strict=True)) for figure, values in spread.figures.items()
    }


def _sensitivities_json(
    scenario: Scenario, figure: str, derivatives: Sequence[Derivatives]
) -> dict[str, Any]:
    result: dict[str, Any] = {"figure": figure}
    if scenario.stations:
        result["stations"] = scenario.stations
    return result | {
        key: [None if found is None else found[key] for found in derivatives]
        for key in scenario.numbers
        if key != "servers"
    }


def _print_spread(args: argparse.Namespace, names: Sequence[Any], spread: SampleStatistics) -> None:
    from sparescore_cli.spread import spread_rows

    varied = " and ".join(f"{key} ({100 * variation:g}%)" for key, variation in args.uncertainty)
    print(f"\nWith uncertain {varied}, from seed {args.seed}: the mean and percentiles")
    print(text_table(spread_rows(names, spread), left=(0, 1)))
    if (spread.scored < spread.samples).any():
        print(
            f"Where there are fewer than {spread.samples:,} samples, the rest could not be scored, as when a shop "
            "is overloaded. They are left out, so those figures may look too good."
        )


def _print_sensitivities(
    scenario: Scenario, names: Sequence[Any], figure: str, derivatives: Sequence[Derivatives]
) -> None:
    from sparescore_cli.sensitivities import sensitivities_table

    for name, found in zip(names, derivatives, strict=True):
        print(f"\nWhat moves the {figure.replace('_', ' ')} of candidate {printable(str(name))} most")
        print("It could not be scored." if found is None else sensitivities_table(scenario, found))


def _print_tables(
    scenario: Scenario,
    names: Sequence[Any],
    scores: Scores,
    detail: Sequence[str],
    emergencies: np.ndarray | None,
) -> None:
    from sparescore.scores import output_axes, overall_figures
    from sparescore_cli.long_output import print_table

    print(f"{printable(scenario.name)}, by {scores.method}{cost_unit(scenario)}")
    candidate = {"candidate": names}
    overall = {output: getattr(scores, output) for output in overall_figures(detail)}
    if emergencies is not None:
        overall[f"emergencies/{printable(scenario.time_unit)}"] = emergencies
    print_table([candidate], overall | {"status": scores.status})
    if note := availability_note(scenario):
        print(note)
    axes: dict[str, dict[str, Sequence[str]]] = {
        "items": {"item": scenario.items},
        "locations": {"location": scenario.locations},
        "types": {"type": scenario.types},
        "fleets": dict(zip(("type", "location"), zip(*scenario.fleets, strict=True), strict=True)),
    }
    if any(scenario.descriptions):
        axes["items"]["description"] = scenario.descriptions
    for level in ("type_", "item_", "location_", "fleet_", "site_", "demand_"):
        outputs = {x.removeprefix(level): getattr(scores, x) for x in detail if x.startswith(level)}
        if outputs and names:
            print()
            print_table([candidate, *(axes[axis] for axis in output_axes(level))], outputs)
