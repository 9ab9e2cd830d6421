"""Ways out of a local optimum: force a step in every family, and let the stock around it adapt.

This is the way out of the depot trap: with like bases, no one spare is worth moving on its own.
"""

from __future__ import annotations

import numpy as np

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.moves import Moves, disjoint, stack, total
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.starting import covering
from sparescore.planning.search.visits import Visit

_PASSES = 8  # of adapting
_UNSERVED = 0.5  # of a demand
_FAN = 20  # spares to either side
_NOTHING = 1e-5  # of the cost: after a while with no larger gain, the other kicks are not tried


def kick(descent: Descent, worth: Worth, allowance: float) -> float:
    """Try the most promising kicks that the work allows, and keep what pays. Returns how much that is."""
    scorer, space = descent.problem.scorer, descent.problem.space
    limit, gained = scorer.work + allowance, 0.0
    waiting = _kicks(descent, worth)
    patience = scorer.work + allowance / 4
    while waiting.shape[0] and scorer.work < min(limit, patience):
        before = descent.here
        waiting = waiting[space.allows(before.stock, waiting)]
        now = disjoint(space.conflicts(waiting))
        forced, waiting = total(waiting[now]), waiting[np.delete(np.arange(waiting.shape[0]), now)]
        if not now.size or not descent.go(before.stock + forced):
            continue
        descent.descend(worth, held=forced, passes=_PASSES)
        gain = _keep_what_pays(descent, worth, before)
        gained += gain
        if gain > _NOTHING * descent.at.cost:
            patience = scorer.work + allowance / 2
    descent.descend(worth, transfers=True)
    return gained


def revive(descent: Descent, worth: Worth) -> float:
    """Come down from good stock where demand is hardly served, and keep what pays. Returns how much that is.

    A fill rate rises in an S, so that from below no step leads to the best way of serving such a demand.
    """
    space, before = descent.problem.space, descent.here
    points = descent.constraints.reach @ (descent.losses > _UNSERVED) > 0
    good = np.maximum(before.stock, covering(space, space.model.mean_pipeline.ravel(), 2))
    if not points.any() or not descent.go(np.where(points, good, before.stock)):
        return 0.0
    descent.descend(worth, transfers=True)
    return _keep_what_pays(descent, worth, before)


def fan_out(descent: Descent, worth: Worth, allowance: float) -> None:
    """Visit each family's best with one spare more, two more and so on, and with fewer: no price leads there."""
    scorer, space, centre = descent.problem.scorer, descent.problem.space, descent.at.stock
    price = descent.constraints.weights @ worth
    for sign in (1, -1):
        limit = scorer.work + allowance / 2
        for _ in range(_FAN):
            steps = descent.look(worth)[0]
            steps = steps.take(np.flatnonzero((steps.moves.data == sign) & np.isfinite(steps.cost)))
            merit = (steps.value(price) / space.sizes(steps.moves)).astype(np.float32)
            moves = steps.moves[np.argsort(merit, kind="stable")]
            if not descent.make(moves[disjoint(space.conflicts(moves))]) or scorer.work >= limit:
                break
            descent.visits.add(descent.here)
        descent.go(centre)


def _keep_what_pays(descent: Descent, worth: Worth, before: Visit) -> float:
    """Go back to `before`, except in the families that are better as they are now."""
    descent.visits.add(descent.here)
    found = descent.paying([descent.visits.ways(before, [descent.here])], worth)
    found = found.take(disjoint(descent.problem.space.conflicts(found.moves)))
    if not descent.go(before.stock + total(found.moves)):
        descent.go(before.stock)
    return -found.value(descent.constraints.weights @ worth).sum()


def _kicks(descent: Descent, worth: Worth) -> Moves:
    """Dear steps that nearly pay come first. A point that serves only its own demand has nothing to adapt."""
    space = descent.problem.space
    has_parts = np.isin(np.arange(space.shape[0]), space.model.item_links.target)
    alone = (space.served.sum(axis=1) == 1) & ~has_parts[:, None] & (space.model.demand > 0)
    price, found = descent.constraints.weights @ worth, []
    for kind in descent.look(worth):
        first = kind.moves.indices[kind.moves.indptr[:-1]]
        is_pair = np.diff(kind.moves.indptr) > 1
        rows = np.flatnonzero(np.isfinite(kind.cost) & (is_pair | ~alone.flat[first]))
        found.append((kind.moves[rows], kind.value(price)[rows]))
    moves, regret = stack([x for x, _ in found]), np.concatenate([x for _, x in found])
    return moves[
        np.argsort(np.round(np.arcsinh(regret / space.sizes(moves) ** 1.25 * 1e6), 6), kind="stable")
    ]
