"""The steps that fit the worth to the better allocations that earlier steps have found."""

from __future__ import annotations

import numpy as np

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.offers import offers
from sparescore.planning.search.pricing import balance
from sparescore.planning.search.steps.step import Step


def _reprice(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Balance each worth on its own, in finer steps than the first plan's, and with transfers."""
    return balance(descent, worth, step=0.04, until=0.005, transfers=True)


def _reprice_together(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Column generation: a linear program over the known moves gives the worths, and a descent new moves."""
    scorer, tuning, allowed = descent.problem.scorer, descent.tuning, descent.constraints.allowed
    limit = scorer.work + allowance
    for _ in range(tuning.programs):
        options = offers(descent, worth, descent.look(worth, transfers=True, returns=True))
        program = options.program(options.most_promising(np.arange(len(options.cost)), tuning.linear_columns))
        if (factors := program.prices(scorer, len(worth), tuning.box)) is None:
            break
        worth = worth * factors
        descent.descend(worth, transfers=True, returns=True)
        descent.visits.add(descent.here)
        has_settled = np.average(abs(np.log(factors)), weights=worth * allowed) < 1e-3
        if has_settled or scorer.work >= limit:
            break
    return worth


REPRICE = Step("reprice", _reprice, lambda descent: not descent.constraints.is_coupled)
REPRICE_TOGETHER = Step("reprice together", _reprice_together, lambda descent: descent.constraints.is_coupled)
