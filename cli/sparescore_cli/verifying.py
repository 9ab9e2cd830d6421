"""`plan --verify` and `--period`: a simulation of the plan."""

from __future__ import annotations

import argparse
import warnings
from importlib import import_module
from typing import TYPE_CHECKING

from sparescore.errors import InputError

if TYPE_CHECKING:
    from sparescore import Scenario
    from sparescore.planning import Plan
    from sparescore.simulation import Simulated
    from sparescore_client import Client


def add_verify_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument("--verify", action="store_true", help="check the plan by simulation")
    group.add_argument(
        "--period",
        metavar="TIME",
        type=float,
        help="with --verify: show the availability in periods this long, and their chance of missing the target",
    )


def check_verify(args: argparse.Namespace, scenario: Scenario) -> None:
    """Refuse now what would otherwise fail after a long search."""
    if not args.verify:
        if args.period is not None:
            raise InputError("--period needs --verify, as only a simulation has periods")
        return
    if args.uncertainty:
        raise InputError(
            "--verify simulates only the scenario's own numbers, so it can't check --uncertainty"
        )
    from sparescore.simulation.settings import check_settings

    check_settings(scenario, seed=args.seed, period=args.period)
    if args.server is None:
        import_module("sparescore.simulation.simulator")  # names the extra if it is missing


def verify(args: argparse.Namespace, plan: Plan, scorer: Client) -> Simulated:
    from sparescore.simulation import SimulationWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimulationWarning)
        try:
            return scorer.simulate(
                plan.decided, plan.stock, seed=args.seed, period=args.period, progress=not args.quiet
            )
        except InputError as error:
            cause = f"the plan was not verified; try `sparescore simulate` on its stock: {error}"
            raise InputError(cause) from error
