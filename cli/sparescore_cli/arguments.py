"""Flags and values that several commands take."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

from sparescore.errors import InputError, quote

# The type, the name of the value and the help of flags that a function takes as keywords of the same name.
Settings = Mapping[str, tuple[Callable[[str], Any], str, str]]
SCENARIO_HELP = "JSON, a workbook, or a folder of CSV files"
TIME_SHAPES: Settings = {
    "repair_times": (str, "SHAPE", "exponential (default), fixed or lognormal"),
    "order_times": (str, "SHAPE", "exponential, fixed (default) or lognormal"),
    "cv": (float, "X", "the coefficient of variation of lognormal times (default: 1)"),
}


def add_settings(parser: argparse.ArgumentParser, settings: Settings) -> None:
    for name, (kind, metavar, text) in settings.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the flags that were given, so that the others keep the defaults of the function that takes them."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def by_key(pairs: Iterable[tuple[str, Any]], flag: str) -> dict[str, Any]:
    """The values of a repeatable flag, which may name each key once."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"{flag} gives {quote(key)} twice")
        values[key] = value
    return values


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", help="of all CSV files that are read (default: Unicode or Windows-1252)"
    )
    each: dict[str, Any] = {"action": "append", "type": _alias, "default": []}
    parser.add_argument(
        "--column", metavar="HEADING=COLUMN", help='such as "Part No=item"; repeatable', **each
    )
    parser.add_argument("--sheet", metavar="NAME=TABLE", help="such as spares=items; repeatable", **each)


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_table_arguments`, as the keywords of `load`."""
    return {"encoding": args.encoding, "columns": _grouped(args.column), "sheets": _grouped(args.sheet)}


def add_stock_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a command that reads a scenario and a stock file."""
    add_table_arguments(parser)
    parser.add_argument(
        "--skip-unknown-items", action="store_true", help="leave out stock of items that the scenario lacks"
    )


def stock_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_stock_arguments`, as the keywords of the functions that read stock."""
    return table_options(args) | {"skip_unknown_items": args.skip_unknown_items}


def add_detail_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--detail",
        nargs="*",
        metavar="OUTPUT",
        help="further outputs, such as item_availability or site_backorders; all if none is named",
    )


def detail_option(args: argparse.Namespace) -> bool | list[str]:
    """The flag of `add_detail_argument`, as the keyword of `score`."""
    return args.detail == [] or [name for names in args.detail or [] for name in names.split(",")]


def identifier(text: str) -> str:
    """A name of the library's, which the command line also takes with hyphens."""
    return text.replace("-", "_")


def decimal(text: str) -> Decimal:
    """A number or a percentage, with no rounding to binary. Anything else raises an `ArithmeticError`."""
    text = text.strip()
    return Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def fraction(text: str) -> float:
    try:
        return float(decimal(text.replace(",", ".")))
    except ArithmeticError:
        raise argparse.ArgumentTypeError(
            f"expected a number such as 0.95 or 95%, got {quote(text)}"
        ) from None


def _alias(text: str) -> tuple[str, str]:
    own, _, ours = (part.strip() for part in text.rpartition("="))
    if not own or not ours:
        raise argparse.ArgumentTypeError(f"expected your name, = and ours; got {quote(text)}")
    return own, ours


def _grouped(aliases: list[tuple[str, str]]) -> dict[str, list[str]]:
    return {own: [ours for other, ours in aliases if other == own] for own, _ in aliases}
