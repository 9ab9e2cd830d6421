"""How each candidate's figures spread over random samples of the scenario's numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from sparescore import Scenario, Scorer, Status, Variants
from sparescore.scores import HEADLINE, overall_figures
from sparescore.variants import check_values
from sparescore_cli.long_output import figure_text

PERCENTILES = (5, 25, 50, 75, 95)
STATISTICS = ("mean", *(f"p{percent}" for percent in PERCENTILES))
_SCORES_AT_ONCE = 2**22


class SampleStatistics(NamedTuple):
    """Statistics over the samples whose status is OK. A candidate that has none gets NaN."""

    samples: int
    scored: Int[np.ndarray, " candidates"]
    figures: dict[str, Float[np.ndarray, "candidates statistics"]]


def find_spread(
    scorer: Scorer,
    scenario: Scenario,
    stock: np.ndarray,
    variants: Variants,
    detail: Sequence[str],
    **options: Any,
) -> SampleStatistics:
    """Of the headline figures, and of the costs that `detail` names."""
    samples = len(check_values(scenario, variants))
    figures = {name: np.full((len(stock), len(STATISTICS)), np.nan) for name in overall_figures(detail)}
    totals = [name for name in figures if name not in HEADLINE]
    scored, step = np.zeros(len(stock), int), max(1, _SCORES_AT_ONCE // samples)
    for start in range(0, len(stock), step):
        scores = scorer.score(
            scenario, stock[start : start + step], variants=variants, detail=totals, **options
        )
        for k, ok in enumerate(scores.status.T == Status.OK):
            scored[start + k] = ok.sum()
            for name in figures if ok.any() else ():
                values = getattr(scores, name)[ok, k]
                figures[name][start + k] = values.mean(), *np.percentile(values, PERCENTILES)
    return SampleStatistics(samples, scored, figures)


def spread_rows(names: Sequence[Any], spread: SampleStatistics) -> list[list[str]]:
    """A table, header first."""
    rows = [["candidate", "figure", *STATISTICS, "samples"]]
    for k, name in enumerate(names):
        for figure, values in spread.figures.items():
            cells = [figure_text(figure, x) if spread.scored[k] else "-" for x in values[k]]
            rows.append([str(name), figure, *cells, f"{spread.scored[k]:,}"])
    return rows
