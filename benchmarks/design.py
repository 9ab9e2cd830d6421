"""`design` on support.json: the five variants of Alalawin et al., and two runs that explain their savings."""

from __future__ import annotations

import argparse
import warnings
from typing import Any, NamedTuple

import sparescore
from sparescore import examples
from sparescore.support import DesignWarning

REPAIR_ALL = {"discarding": False, "outsourcing": False}


class Variant(NamedTuple):
    description: str
    options: dict[str, Any]
    in_paper: str = ""  # its name there, and its saving by Table 2
    seconds: float = 200
    numbers: dict[str, float] | None = None  # set in the scenario


VARIANTS = {
    "headline": Variant(
        "`lead-time`, discarding and outsourcing", {"policy": "lead-time"}, "ANE_VM_LT_FULL, 53.7%", 600
    ),
    "fixed-share": Variant("`fixed-share`", {"policy": "fixed-share", **REPAIR_ALL}, "ANE_VM, 23.5%"),
    "lead-time": Variant("`lead-time`", {"policy": "lead-time", **REPAIR_ALL}, "ANE_VM_LT, 48.6%"),
    "spares": Variant("`spares`", {"policy": "spares", **REPAIR_ALL}, "ANE_VM_SP, 25.3%"),
    "zero": Variant(
        "`lead-time`, discarding and outsourcing, from nothing",
        {"policy": "lead-time", "start": "zero"},
        "ANE_0_LT_FULL, 48.0%",
    ),
    "discarding": Variant("`fixed-share`, discarding and outsourcing", {"policy": "fixed-share"}),
    "on-the-spot": Variant(
        "`lead-time`, against a baseline that repairs on the spot",
        {"policy": "lead-time", **REPAIR_ALL},
        numbers={"repair_share": 1},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", help=f"any of {', '.join(VARIANTS)} (default: all)")
    parser.add_argument("--seconds", type=float, help="for each (default: 600 for the headline, else 200)")
    parser.add_argument("--scenario", default="support", choices=["support", "support-small"])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in set(args.variants) - VARIANTS.keys():
        parser.error(f"unknown variant {name!r}")

    scenario = sparescore.load(examples.paths()[args.scenario])
    warnings.simplefilter("ignore", DesignWarning)  # the rows say as much
    print(
        "| variant | cost, M€ | baseline, M€ | saving | in the paper | lower bound | the baseline's | seconds |"
    )
    print("| --- | ---: | ---: | ---: | --- | ---: | ---: | ---: |")
    costs = {}
    for name in args.variants or VARIANTS:
        variant = VARIANTS[name]
        seconds = variant.seconds if args.seconds is None else args.seconds
        found = sparescore.design(
            scenario.vary(set=variant.numbers),
            availability=0.9,
            seconds=seconds,
            seed=args.seed,
            **variant.options,
        )
        costs[name] = found.cost
        print(
            f"| {variant.description} | {found.cost:.1f} | {found.baseline_cost:.1f} | {found.saving:.1%} "
            f"| {variant.in_paper} | {found.availability.low:.2%} | {found.baseline.availability.low:.2%} "
            f"| {found.seconds:.0f} of {seconds:.0f}{'' if found.converged else ', cut short'} |",
            flush=True,
        )
    if {"headline", "fixed-share"} <= costs.keys():
        further = 1 - costs["headline"] / costs["fixed-share"]
        print(f"\nLead times, discarding and outsourcing save a further {further:.1%} on fixed shares alone.")


if __name__ == "__main__":
    main()
