"""Convert a scenario between JSON, a workbook and a folder of CSV files."""

from __future__ import annotations

import argparse

from sparescore_cli.arguments import add_table_arguments, table_options
from sparescore_cli.outputs import check_target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="FROM", help=".json, .json.gz, a workbook, or a folder of CSV files"
    )
    parser.add_argument(
        "target", metavar="TO", help=".json, .json.gz or .xlsx; a name with no suffix is a folder"
    )
    parser.add_argument("--expand", action="store_true", help="write the rows that the short form stands for")
    add_table_arguments(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.add_argument("--force", action="store_true", help="overwrite TO if it exists")


def run(args: argparse.Namespace) -> None:
    from sparescore.loading import load, save

    check_target(args.target, force=args.force)
    scenario = load(args.source, **table_options(args))
    save(args.target, scenario.expand() if args.expand else scenario)
    print(args.target)
