"""Start a server, score thousands of candidates through it, and show the best ones."""

from __future__ import annotations

import argparse
import time
from textwrap import indent
from typing import TYPE_CHECKING

import sparescore
from sparescore import examples
from sparescore.printing import availability_note, text_table

if TYPE_CHECKING:
    from sparescore import Scenario, Scorer

# The scenario, how many candidates to draw, and the availabilities to find the cheapest one for.
_SHOWS = (("airports", 4096, (0.85, 0.9, 0.95)), ("fire-extinguisher", 32768, (0.9, 0.95, 0.99)))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demo has no options."""


def run(args: argparse.Namespace) -> None:
    from sparescore_client import connect
    from sparescore_server import Server

    with Server() as server, connect(server.address) as scorer:
        print(f"A server is listening on {server.address}, on {', '.join(scorer.info().devices)}.")
        for name, count, targets in _SHOWS:
            _show(scorer, sparescore.load(examples.paths()[name]), count, targets)
    print("\nThese candidates were drawn at random. To search for the best stock:")
    print("  sparescore examples scenarios")
    print("  sparescore plan scenarios/fire-extinguisher.json --availability 0.95")


def _show(scorer: Scorer, scenario: Scenario, count: int, targets: tuple[float, ...]) -> None:
    import numpy as np

    items, locations = scenario.shape
    print(f"\n{scenario.name}: {scenario.model}, {items} items at {locations} locations", flush=True)
    # Each candidate covers the mean pipelines, with a safety margin of its own.
    random = np.random.default_rng(0)
    margin = random.uniform(0, 4, (2, count, 1, 1)) * np.sqrt(scenario.mean_pipeline)
    first, stock = (scenario.mean_pipeline + margin + random.random(margin.shape)).astype(np.int32)

    scorer.score(scenario, first)
    started = time.perf_counter()
    scores = scorer.score(scenario, stock)
    seconds = time.perf_counter() - started
    rate = f"{count / seconds:,.0f} candidates a second"
    print(f"  {count:,} candidates scored by {scores.method} over gRPC in {seconds * 1000:.0f} ms: {rate}")
    rows = [["cheapest for", "candidate", "spares", "cost", "availability", "fill rate", "backorders"]]
    for target in targets:
        if (enough := np.flatnonzero(scores.availability >= target)).size:
            k = enough[scores.cost[enough].argmin()]
            figures = (
                f"{scores.availability[k]:.2%}",
                f"{scores.fill_rate[k]:.2%}",
                f"{scores.backorders[k]:.4f}",
            )
            rows.append([f"{target:.0%}", str(k), str(stock[k].sum()), f"{scores.cost[k]:,.0f}", *figures])
    print(indent(text_table(rows, left=()), "  "))
    if note := availability_note(scenario):
        print(f"  {note}")
