"""Flags and values that several commands take."""

from __future__ import annotations

import argparse
from decimal import Decimal

from sparescore.errors import quote


def add_encoding_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", help="of CSV files that are neither Unicode nor Windows-1252")


def fraction(text: str) -> float:
    number = text.strip().replace(",", ".")
    try:
        return float(Decimal(number.removesuffix("%").strip()) / (100 if number.endswith("%") else 1))
    except ArithmeticError:
        raise argparse.ArgumentTypeError(
            f"expected a number such as 0.95 or 95%, got {quote(text)}"
        ) from None
