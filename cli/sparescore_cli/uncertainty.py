"""The flags that make a scenario's numbers uncertain."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from sparescore.errors import InputError, quote
from sparescore_cli.arguments import by_key, fraction, identifier

if TYPE_CHECKING:
    from sparescore import Scenario, Variants


def add_uncertainty_arguments(parser: argparse.ArgumentParser, *, samples: int, seed: bool = True) -> None:
    """Add --uncertainty and --samples, whose default is `samples`. Add --seed too, unless the command has its own."""
    group = parser.add_argument_group("uncertainty")
    group.add_argument(
        "--uncertainty",
        metavar="KEY=CV",
        action="append",
        type=_key_and_variation,
        default=[],
        help="such as demand=0.3: a random factor for each item, with mean 1 and this coefficient of "
        "variation; repeatable",
    )
    group.add_argument("--samples", metavar="N", type=int, help=f"how many to draw (default: {samples})")
    if seed:
        group.add_argument("--seed", type=int, default=0, help="of the samples (default: 0)")
    parser.set_defaults(default_samples=samples)


def drawn_variants(
    args: argparse.Namespace, scenario: Scenario, *, stratified: bool = False
) -> Variants | None:
    """The variants that --uncertainty asks for, or None without that flag."""
    draw = variant_drawer(args, stratified=stratified)
    return None if draw is None else draw(scenario)


def variant_drawer(
    args: argparse.Namespace, *, stratified: bool = False
) -> Callable[[Scenario], Variants] | None:
    """A function that draws those variants for any scenario, or None without --uncertainty."""
    from sparescore.uncertainty import draw_variants

    if not args.uncertainty:
        if args.samples is not None:
            raise InputError("--samples needs --uncertainty")
        return None
    uncertainty = by_key(args.uncertainty, "--uncertainty")
    samples = args.default_samples if args.samples is None else args.samples
    return partial(
        draw_variants, uncertainty=uncertainty, samples=samples, seed=args.seed or 0, stratified=stratified
    )


def _key_and_variation(text: str) -> tuple[str, float]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise argparse.ArgumentTypeError(
            f"expected a key, = and a number, as in demand=0.3; got {quote(text)}"
        )
    return identifier(key), fraction(value)
