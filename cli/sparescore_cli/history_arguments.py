"""The flags with which `fit` and `replay` read a history."""

from __future__ import annotations

import argparse
import csv
from typing import Any

from sparescore.errors import quote
from sparescore_cli.arguments import table_options


def add_history_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "history",
        metavar="HISTORY",
        help="a table of item, location, quantity and date or time, or with a column or a row for each period",
    )
    parser.add_argument(
        "--start", metavar="WHEN", help="the first date or time that counts (default: the history's)"
    )
    parser.add_argument("--end", metavar="WHEN", help="the first that no longer counts")
    parser.add_argument(
        "--where",
        metavar="HEADING=VALUES",
        action="append",
        type=_condition,
        default=[],
        help='only these rows count, such as "Movement Type=261,262"; repeatable',
    )
    parser.add_argument(
        "--issues",
        choices=("positive", "negative"),
        default="positive",
        help="how the history books a part that leaves (default: positive)",
    )
    parser.add_argument(
        "--date-order", metavar="ORDER", help="dmy, mdy or ymd, where the dates don't show it"
    )


def history_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of the history and of tables, as the keywords of `fit` and `replay`."""
    where: dict[str, list[str]] = {}
    for heading, values in args.where:
        where.setdefault(heading, []).extend(values)
    plain = {name: getattr(args, name) for name in ("start", "end", "issues", "date_order")}
    return table_options(args) | plain | {"where": where}


def _condition(text: str) -> tuple[str, list[str]]:
    """The values are a row of CSV, so one with a comma in it is put in quotation marks."""
    heading, equals, values = (part.strip() for part in text.partition("="))
    if not heading or not equals:
        raise argparse.ArgumentTypeError(f"expected a heading, = and its values; got {quote(text)}")
    return heading, next(csv.reader(values.splitlines(), skipinitialspace=True), [""])
