"""Using up a plan's slack greedily: the moves that save the most for the slack that they take come first."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from jaxtyping import Int
from scipy import sparse

from sparescore.moves.sets import disjoint, lacking, owners
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.effects import Effects
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.offers import Offers, offers


def trim(descent: Descent, worth: Worth, look: Callable[[Worth], list[Effects]]) -> None:
    """Improve an allocation that keeps the goal by the moves that `look` gives, until none of them fits."""
    for _ in range(descent.tuning.passes):
        descent.constraints.linearize(descent.losses)
        options = offers(descent, worth, look(worth))
        usage = options.usage
        fits = lacking(usage, usage.data > np.maximum(options.limits, 0)[usage.indices])
        rows = np.flatnonzero(fits & (options.cost < 0))
        used = np.maximum(usage[rows].sum(axis=1), 0) / -options.cost[rows]
        rows = rows[np.lexsort((options.cost[rows].astype(np.float32), np.round(np.log(used + 1e-300), 6)))]
        rows = _affordable(options, rows[disjoint(options.conflicts[rows])])
        # The sum of the moves' effects may be a little off. If it was, try the first half of them.
        while rows.size and not descent.make_if_better(options.moves[rows]):
            rows = rows[: len(rows) // 2]
        if not rows.size:
            return


def _affordable(options: Offers, rows: Int[np.ndarray, " n"]) -> Int[np.ndarray, " kept"]:
    """The moves that fit even if all before them are made too."""
    usage = sparse.csr_array(options.usage[rows].T)
    usage.sort_indices()
    limit = owners(usage)
    room = np.maximum(options.limits, 1e-300)[limit]
    sums = np.cumsum(np.maximum(usage.data, 0) / room)
    over = sums - np.append(0, sums)[usage.indptr[limit]] > 1
    return np.delete(rows, usage.indices[over & (usage.data > 0)])
