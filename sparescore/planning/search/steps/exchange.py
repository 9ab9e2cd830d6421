"""The step for few and dear spares, where the best plan is not the best allocation at any worth.

This is a Pareto local search. It keeps every allocation near the plan that no cheaper one beats, on both
sides of the goal, and tries the moves from each. So it finds trades of one dear spare for several cheap ones.
"""

from __future__ import annotations

import numpy as np

from sparescore.moves.sets import Moves, nothing, stack
from sparescore.planning.curve import front
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.problem import Problem
from sparescore.planning.search import neighbourhood
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.steps.step import Step
from sparescore.planning.search.tuning import Tuning


def _exchange(descent: Descent, worth: Worth, allowance: float) -> Worth:
    allowance /= min(descent.constraints.count, 2)
    # Asking for the descent's output costs less than compiling the scorer again without it.
    exchange(descent.problem, descent.tuning, float(worth.mean()), allowance, *descent.constraints.outputs)
    return worth


def exchange(problem: Problem, tuning: Tuning, worth: float, allowance: float, *outputs: str) -> None:
    """Search until no allocation near the best plan is left untried, or the allowance of work is spent.

    The scorer is asked for the `outputs` too, though they are not read.
    """
    anchor, space = problem.best, problem.space
    limit = problem.scorer.work + allowance
    moves = _core(problem, tuning, worth, outputs)
    if not moves.shape[0]:
        return
    window = 1.5 * np.max((space.prices + space.token)[moves.indices])
    kept, tried = nothing(space.size), np.zeros(1, bool)
    cost, loss = np.array([anchor.cost]), np.array([anchor.loss])
    while problem.scorer.work < limit:
        pivot = problem.best.cost if problem.goal.budget is None else problem.goal.budget
        distance = abs(cost - pivot)
        waiting = np.flatnonzero(~tried & ((distance <= window) | (len(cost) == 1)))
        if not waiting.size:
            return
        affordable = int(allowance / 20 / problem.scorer.item_work(problem.best.stock))
        count = max(2, min(tuning.exchange_candidates, affordable) // moves.shape[0])
        waiting = waiting[np.argsort(distance[waiting], kind="stable")]
        # Go on mostly from those nearest to the plan in cost, but from some that lie further off too.
        rows = waiting[np.unique(np.geomspace(1, len(waiting), count).astype(int) - 1)]
        rows = np.union1d(rows, waiting[: count // 2])
        tried[rows] = True
        row, move = np.divmod(np.arange(len(rows) * moves.shape[0]), moves.shape[0])
        children = kept[rows[row]] + moves[move]
        trial = problem.try_moves(anchor.stock, children[space.allows(anchor.stock, children)], *outputs)
        new = np.flatnonzero(trial.loss < UNSCORED)
        new = new[front(trial.cost[new], trial.loss[new])]
        cost, loss = np.append(cost, trial.cost[new]), np.append(loss, trial.loss[new])
        # Round, so that an allocation that is met again, or its mirror image, is not taken for a new one.
        best = front(np.round((cost - anchor.cost) / window, 10), np.round(loss / (anchor.loss or 1), 10))
        kept = stack([kept, trial.moves[new]])[best]
        cost, loss, tried = cost[best], loss[best], np.append(tried, np.zeros(len(new), bool))[best]


def _core(problem: Problem, tuning: Tuning, worth: float, outputs: tuple[str, ...]) -> Moves:
    """The moves that come nearest to paying, of each kind, and their reverses."""
    anchor = problem.best
    parts = []
    for moves, share in (
        (neighbourhood.singles(problem.space, every_size=False), 0.6),
        (neighbourhood.transfers(problem.space, tuning), 0.3),
    ):
        count = int(share * tuning.exchange_moves)
        if moves.shape[0] > count:
            # The second half of each kind reverses the first.
            half = moves.shape[0] // 2
            allowed = np.flatnonzero(problem.space.allows(anchor.stock, moves))
            trial = problem.try_moves(anchor.stock, moves[allowed], *outputs)
            gain = anchor.cost - trial.cost + worth * (anchor.loss - trial.loss)
            promise = np.full(2 * half, -np.inf)
            promise[allowed] = gain / np.maximum(problem.space.sizes(trial.moves), 1e-300)
            pairs = np.argsort(-promise.reshape(2, half).max(axis=0), kind="stable")[: count // 2]
            moves = moves[np.concatenate([pairs, pairs + half])]
        parts.append(moves)
    return stack(parts)


EXCHANGE = Step("exchange", _exchange, lambda x: x.problem.space.size <= x.tuning.exchange_points)
