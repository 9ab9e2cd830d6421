"""Check this machine: known values by every method, and a short benchmark.

It takes about a minute, most of it compiling. If a value is wrong it exits with 1; please send us the output.
"""

from __future__ import annotations

import argparse
import json

from sparescore_cli.hardware import add_cores_argument, add_device_argument, use_device


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_cores_argument(parser)
    add_device_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from sparescore import configure, scoring
    from sparescore.printing import text_table
    from sparescore_cli import checking

    use_device(args)
    if args.device is None:  # named, the device gets the small calls too
        configure(device=scoring.devices()[0].partition(":")[0])
    facts = checking.facts()
    if not args.json:
        print("\n".join(f"{name}: {value}" for name, value in facts.items()), end="\n\n", flush=True)
    values = list(checking.known_values())
    wrong = sum(not x.right for x in values)
    speeds = [] if wrong else list(checking.speeds())
    if args.json:
        found = {"known_values": [x._asdict() for x in values], "speeds": [x._asdict() for x in speeds]}
        print(json.dumps(facts | found | {"right": not wrong}))
        return int(wrong > 0)
    rows = [[x.scenario, x.method, x.arithmetic, f"{x.seconds:.1f} s", x.result] for x in values]
    print(
        text_table([["scenario", "method", "arithmetic", "first call", "result"], *rows], left=(0, 1, 2, 4))
    )
    if wrong:
        print(f"\n{wrong} of {len(values)} known values are wrong. Please send us this output.")
        return 1
    rows = [[x.scenario, x.method, x.arithmetic, f"{x.candidates_a_second:,.0f}"] for x in speeds]
    print()
    print(text_table([["scenario", "method", "arithmetic", "candidates a second"], *rows], left=(0, 1, 2)))
    print(f"\nAll {len(values)} known values are right.")
    return 0
