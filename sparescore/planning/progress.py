"""How far a search has come: for a callback, and as a line on the terminal."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from tqdm import tqdm

from sparescore.planning.plan import Plan
from sparescore.scores import HEADLINE


class BestSoFar(NamedTuple):
    """A new object whenever the search has found a better plan, and the same one until then."""

    cost: float
    availability: float
    fill_rate: float
    backorders: float
    plan: Callable[[], Plan]
    """Builds it whole, marked `interrupted`. Any thread may call it, also after the search has ended."""
    minimized: float | None = None
    """The figure that `minimize` names."""


class Progress(NamedTuple):
    stage: str  # a few words
    candidates: int  # scored so far
    best: BestSoFar | None  # None until something has been scored


class Reporter:
    """Calls `report` at each new stage, each better plan and each call of the scorer."""

    def __init__(self, report: Callable[[Progress], None]) -> None:
        self._report = report
        self._now = Progress("planning", 0, None)

    def begin(self, stage: str) -> None:
        self._tell(self._now._replace(stage=stage))

    def count(self, candidates: int) -> None:
        self._tell(self._now._replace(candidates=self._now.candidates + candidates))

    def show(self, row: Float[np.ndarray, " columns"], plan: Callable[[], Plan]) -> None:
        """`row` is the plan's in its curve."""
        figures = dict(zip((*HEADLINE, "minimized"), row.tolist(), strict=False))
        self._tell(self._now._replace(best=BestSoFar(**figures, plan=plan)))

    def _tell(self, now: Progress) -> None:
        self._now = now
        self._report(now)


class ProgressLine:
    """A `report` that writes to standard error."""

    def __init__(self, figure: str, *, shown: bool) -> None:
        layout = "{desc}: {n_fmt} candidates in {elapsed}{postfix}"
        self._bar = tqdm(desc="planning", bar_format=layout, unit_scale=True, delay=1, disable=not shown)
        self._figure = figure

    def __call__(self, now: Progress) -> None:
        self._bar.set_description_str(now.stage, refresh=False)
        if now.best is not None:
            paid = (
                f"cost {now.best.cost:,.0f}"
                if now.best.minimized is None
                else f"in all {now.best.minimized:,.0f}"
            )
            text = f"{paid}, {self._figure} {getattr(now.best, self._figure):.6g}"
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(now.candidates - self._bar.n)

    def close(self) -> None:
        self._bar.close()
