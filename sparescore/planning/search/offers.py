"""The known moves from one allocation, with all that they do put in money."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.moves.sets import Moves, distinct
from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.effects import Effects, joined
from sparescore.planning.problem.metering import WORK
from sparescore.planning.search.descent import Descent

# Of two moves that save the same money, the one with less loss is better. So loss counts at this share of its
# worth, though never for more than a tenth of the value that is moved.
_TIE_BREAK = 1e-4
_MARGIN = 1e-7  # the share of the slack that is left for rounding


class Offers(NamedTuple):
    """Moves to choose from. The best set has the least `cost`, with its `usage` within the `limits`.

    For a target the cost is money and the usage is loss at its worth. For a budget it is the other way round.
    """

    moves: Moves
    cost: Float[np.ndarray, " moves"]
    usage: sparse.csr_array  # [moves, limits]
    limits: Float[np.ndarray, " limits"]
    conflicts: sparse.csr_array  # as `Space.conflicts` gives them
    regret: Float[np.ndarray, " moves"]  # cost + usage: how far a move is from paying
    sizes: Float[np.ndarray, " moves"]  # the value of the spares that each touches


def offers(descent: Descent, worth: Worth, kinds: list[Effects]) -> Offers:
    """The most promising moves of each of these kinds."""
    problem, weights = descent.problem, descent.constraints.weights
    space, budget, price = problem.space, problem.goal.budget, weights @ worth
    most = descent.tuning.offered
    found = joined([x.take(most_promising(x.value(price), space.sizes(x.moves), most)) for x in kinds])
    found = found.take(distinct(found.moves))
    losses = sparse.csr_array(found.change @ (weights * worth))
    conflicts, sizes = space.conflicts(found.moves), space.sizes(found.moves)
    if budget is None:
        tie_break = np.clip(_TIE_BREAK * losses.sum(axis=1), -sizes / 10, sizes / 10)
        cost, usage = found.cost + tie_break * (not space.owned.any()), losses
        limits = descent.slack * worth
        limits -= _MARGIN * abs(limits)
    else:
        money = space.by_item(found.moves) @ space.scenario.prices
        cost, usage = losses.sum(axis=1) + found.cost - money, sparse.csr_array(money[:, None])
        limits = np.array([budget * (1 + COST_ROUNDING / 2) - space.cost(descent.at.stock)])
    problem.scorer.work += WORK.offered * len(cost)
    return Offers(found.moves, cost, usage, limits, conflicts, found.value(price), sizes)


def most_promising(
    regret: Float[np.ndarray, " n"], sizes: Float[np.ndarray, " n"], count: int
) -> Int[np.ndarray, " kept"]:
    """The `count` moves that come nearest to paying for their size. Any move of a cheap spare has a small regret."""
    rows = np.flatnonzero(np.isfinite(regret))
    if len(rows) <= count:
        return rows
    with np.errstate(over="ignore"):
        merit = (regret[rows] / sizes[rows] ** 0.5).astype(np.float32)
    return np.sort(rows[np.argsort(merit, kind="stable")[:count]])
