"""The flag that bounds how many cores a command computes on."""

from __future__ import annotations

import argparse

from jaxcore.running import machine
from sparescore.errors import InputError


def add_cores_argument(parser: argparse.ArgumentParser) -> None:
    text = f"compute on N cores (default: ${machine.CORES_VARIABLE}, or all that this process may use)"
    parser.add_argument("--cores", type=int, metavar="N", help=text)


def check_variables() -> None:
    try:
        machine.check_variables()
    except ValueError as error:
        raise InputError(str(error)) from None


def use_cores(args: argparse.Namespace) -> None:
    if getattr(args, "cores", None) is None:
        return
    from sparescore.common.checks import check_whole

    for flag in ("server", "scheduler"):
        if getattr(args, flag, None):
            raise InputError(
                f"--cores can't go with --{flag}; set {machine.CORES_VARIABLE} where the work is done"
            )
    machine.use_cores(check_whole("cores", args.cores, 1, machine.MAX_CORES))
