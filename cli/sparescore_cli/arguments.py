"""Flags and values that several commands take."""

from __future__ import annotations

import argparse
from decimal import Decimal
from typing import Any

from sparescore.errors import quote


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", help="of CSV files that are neither Unicode nor Windows-1252")
    each: dict[str, Any] = {"action": "append", "type": _alias, "default": []}
    parser.add_argument(
        "--column", metavar="HEADING=COLUMN", help='such as "Part No=item"; repeatable', **each
    )
    parser.add_argument("--sheet", metavar="NAME=TABLE", help="such as parts=items; repeatable", **each)


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags, as the keywords of `load`."""
    return {"encoding": args.encoding, "columns": _grouped(args.column), "sheets": _grouped(args.sheet)}


def add_stock_arguments(parser: argparse.ArgumentParser) -> None:
    """For a command that reads a stock file, and a scenario."""
    add_table_arguments(parser)
    parser.add_argument(
        "--skip-unknown-items", action="store_true", help="leave out stock of items that the scenario lacks"
    )


def stock_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags, as the keywords of the functions that read stock."""
    return table_options(args) | {"skip_unknown_items": args.skip_unknown_items}


def fraction(text: str) -> float:
    number = text.strip().replace(",", ".")
    try:
        return float(Decimal(number.removesuffix("%").strip()) / (100 if number.endswith("%") else 1))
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
