"""The flags that choose the cores, the device and the arithmetic that a command computes with."""

from __future__ import annotations

import argparse
import os
import sys

import sparescore
from jaxcore.running import machine
from sparescore.errors import InputError


def add_cores_argument(parser: argparse.ArgumentParser) -> None:
    text = f"compute on N cores (default: ${machine.CORES_VARIABLE}, or all that this process may use)"
    parser.add_argument("--cores", type=int, metavar="N", help=text)


def add_device_argument(parser: argparse.ArgumentParser) -> None:
    text = "score on cpu, on gpu, or on one such as gpu:1 (default: a GPU for large calls, if there is one)"
    parser.add_argument("--device", help=text)


def add_arithmetic_argument(parser: argparse._ActionsContainer) -> None:
    text = "double (default), or single, which is faster and gives chances within 1e-4"
    parser.add_argument("--arithmetic", default="double", help=text)


def check_variables() -> None:
    try:
        machine.check_variables()
    except ValueError as error:
        raise InputError(str(error)) from None


def use_cores(args: argparse.Namespace) -> None:
    if getattr(args, "cores", None) is not None:
        from sparescore.common.checks import check_whole

        _refuse_remote(args, "--cores", f"; set {machine.CORES_VARIABLE} where the work is done")
        machine.use_cores(check_whole("cores", args.cores, 1, machine.MAX_CORES))


def spare_the_gpu(args: argparse.Namespace) -> None:
    """With `--device cpu`, JAX need not start a GPU, which takes seconds and most of its memory, and may fail."""
    if str(getattr(args, "device", None)).lower().startswith("cpu") and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"


def use_device(args: argparse.Namespace) -> None:
    if args.device is not None:
        _refuse_remote(args, "--device", ", which has its own device")
        sparescore.configure(device=args.device)


def _refuse_remote(args: argparse.Namespace, flag: str, reason: str) -> None:
    for remote in ("server", "scheduler"):
        if getattr(args, remote, None):
            raise InputError(f"{flag} can't go with --{remote}{reason}")
