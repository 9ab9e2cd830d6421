"""The step out of a local optimum: force a move in every family, and let the stock around it adapt.

Where bases are alike, it may pay to move several spares to or from their depot, though no one move pays.
"""

from __future__ import annotations

import numpy as np

from sparescore.moves.sets import Moves, disjoint, stack, total
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.steps.step import Step
from sparescore.planning.search.visits import Visit


def _kick(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Try the most promising kicks, and keep what pays. It ends early if none has paid for a while."""
    scorer, space = descent.problem.scorer, descent.problem.space
    descent.descend(worth, transfers=True, returns=True)
    limit = scorer.work + allowance
    waiting = _kicks(descent, worth)
    patience = scorer.work + allowance / 4
    while waiting.shape[0] and scorer.work < min(limit, patience):
        before = descent.here
        waiting = waiting[space.allows(before.stock, waiting)]
        now = disjoint(space.conflicts(waiting))
        forced, waiting = total(waiting[now]), waiting[np.delete(np.arange(waiting.shape[0]), now)]
        if not now.size or not descent.go(before.stock + forced):
            continue
        descent.descend(worth, held=forced, passes=descent.tuning.kick_passes)
        if _keep_what_pays(descent, worth, before) > 1e-5 * descent.at.cost:
            patience = scorer.work + allowance / 2
    descent.descend(worth, transfers=True)
    return worth


def _keep_what_pays(descent: Descent, worth: Worth, before: Visit) -> float:
    """Go back to `before`, except in the families that are better as they are now. Returns the gain."""
    descent.visits.add(descent.here)
    found = descent.paying([descent.visits.ways(before, [descent.here])], worth)
    found = found.take(disjoint(descent.problem.space.conflicts(found.moves)))
    if not descent.go(before.stock + total(found.moves)):
        descent.go(before.stock)
    return -found.value(descent.constraints.weights @ worth).sum()


def _kicks(descent: Descent, worth: Worth) -> Moves:
    """The moves to force, with the dear ones that nearly pay first.

    A point that serves only its own demand is left out, as no other stock would adapt to it.
    """
    space = descent.problem.space
    has_parts = np.isin(np.arange(space.shape[0]), space.model.item_links.target)
    alone = (space.ties.served.sum(axis=1) == 1) & ~has_parts[:, None] & (space.model.demand > 0)
    price, found = descent.constraints.weights @ worth, []
    for kind in descent.look(worth):
        first = kind.moves.indices[kind.moves.indptr[:-1]]
        is_pair = np.diff(kind.moves.indptr) > 1
        rows = np.flatnonzero(np.isfinite(kind.cost) & (is_pair | ~alone.flat[first]))
        found.append((kind.moves[rows], kind.value(price)[rows]))
    moves, regret = stack([x for x, _ in found]), np.concatenate([x for _, x in found])
    merit = np.round(np.arcsinh(regret / space.sizes(moves) ** 1.25 * 1e6), 6)
    return moves[np.argsort(merit, kind="stable")]


# From a good guess, the first round of kicks finds nearly all that there is.
KICK = Step("kick", _kick, warm_share=1 / 16)
