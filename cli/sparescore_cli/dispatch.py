"""Finds the command, runs it, and turns failures into a line on standard error and an exit code."""

from __future__ import annotations

import argparse
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import sparescore
from jaxcore.running import notice
from jaxcore.running.machine import DeviceError
from sparescore.common.progress import showing_progress
from sparescore.errors import InputError
from sparescore_cli import commands
from sparescore_cli.hardware import check_variables, spare_the_gpu, use_cores


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0, with 2 for bad input, with 1 for a failure outside the input, or with 130 on Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the output's encoding lacks, as on Windows when it is redirected, must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        check_variables()  # first, as the defaults of `serve` depend on them
        args = _parser().parse_args(argv)
        use_cores(args)
        spare_the_gpu(args)
        quiet = getattr(args, "quiet", False)
        notice.be_quiet(quiet)
        with warnings.catch_warnings(), showing_progress(not quiet):
            warnings.showwarning = lambda message, *_, **__: _report(f"warning: {message}")
            code = args.run(args) or 0
        sys.stdout.flush()
        return code
    except InputError as error:
        _report(f"error: {error}")
        return 2
    except BrokenPipeError:
        # The output's reader, such as `head`, has closed the pipe. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, ImportError, DeviceError) as error:
        _report(f"error: {error}")
        return 1
    except MemoryError as error:
        advice = "use a smaller scenario or batch, fewer --cores, or another --device"
        _report(f"error: {str(error) or 'out of memory'}; {advice}")
        return 1
    except KeyboardInterrupt:
        _report("interrupted")
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sparescore", description=sparescore.__doc__)
    parser.add_argument("--version", action="version", version=f"sparescore {sparescore.__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        text = module.__doc__ or ""
        summary = text.partition("\n")[0].replace("%", "%%")  # argparse formats a help text with %
        command = choices.add_parser(found.name, help=summary, description=text)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _report(text: str) -> None:
    print(f"sparescore: {text}", file=sys.stderr)
