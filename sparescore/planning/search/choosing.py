"""From prices to a plan: the set of moves that uses up the goal's slack best, picked greedily or by HiGHS."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from jaxtyping import Int
from scipy import sparse

from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.effects import Effects
from sparescore.planning.problem.moves import disjoint, lacking, linked, owners, total
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.offers import Offers, offers

_ROUNDS = 12
_TRIMS = 100
_CORE = 300  # moves in one integer program
_NODES = 100
_GAP = 1e-6  # of the plan's cost
_LITTLE = 1e-4  # of it: a round that saves less is worth repeating only while that is quick


def trim(descent: Descent, worth: Worth, look: Callable[[], list[Effects]] | None = None) -> None:
    """From an allocation that keeps the goal, make the moves that save the most for the slack that they use.

    `look` gives the moves to pick from, by default the steps.
    """
    for _ in range(_TRIMS):
        descent.constraints.linearize(descent.losses)
        options = offers(descent, worth, look() if look else descent.look(worth))
        usage = options.usage
        fits = lacking(usage, usage.data > np.maximum(options.limits, 0)[usage.indices])
        rows = np.flatnonzero(fits & (options.cost < 0))
        used = np.maximum(usage[rows].sum(axis=1), 0) / -options.cost[rows]
        rows = rows[np.lexsort((options.cost[rows].astype(np.float32), np.round(np.log(used + 1e-300), 6)))]
        rows = _affordable(options, rows[disjoint(options.conflicts[rows])])
        # The sums may be a little off, so fewer moves get a try.
        while rows.size and not _improve(descent, options, rows):
            rows = rows[: len(rows) // 2]
        if not rows.size:
            return


def choose(descent: Descent, worth: Worth, allowance: float) -> None:
    """Improve the descent's allocation by sets of moves, until none is better or the allowance is spent."""
    scorer = descent.problem.scorer
    limit, patience = scorer.work + allowance, scorer.work + allowance / 8
    passes = [True, False] if descent.constraints.count > 1 else [False]
    failures = 0
    for turn in range(_ROUNDS * len(passes)):
        if failures == len(passes) or scorer.work >= limit:
            return
        descent.constraints.linearize(descent.losses)
        options = offers(descent, worth)
        rows = _best_set(descent, options, limit, apart=passes[turn % len(passes)])
        is_better = rows.size and _improve(descent, options, rows)
        is_slow = scorer.work > patience and -options.cost[rows].sum() < _LITTLE * descent.at.cost
        failures = 0 if is_better and not is_slow else failures + 1
        descent.visits.add(descent.here)


def _improve(descent: Descent, options: Offers, rows: Int[np.ndarray, " n"]) -> bool:
    """Make the moves, and take them back unless the result is the better plan."""
    before, ranking = descent.at, descent.problem.assessor.ranking
    if descent.go(before.stock + total(options.moves[rows])) and ranking(descent.at) < ranking(before):
        return True
    descent.go(before.stock)
    return False


def _affordable(options: Offers, rows: Int[np.ndarray, " n"]) -> Int[np.ndarray, " kept"]:
    """The moves that fit even if all before them are made too."""
    usage = sparse.csr_array(options.usage[rows].T)
    usage.sort_indices()
    limit = owners(usage)
    room = np.maximum(options.limits, 1e-300)[limit]
    sums = np.cumsum(np.maximum(usage.data, 0) / room)
    over = sums - np.append(0, sums)[usage.indptr[limit]] > 1
    return np.delete(rows, usage.indices[over & (usage.data > 0)])


def _best_set(descent: Descent, options: Offers, limit: float, *, apart: bool) -> Int[np.ndarray, " chosen"]:
    """With `apart`, only moves that bear on one constraint count, so that each constraint is solved alone."""
    scorer = descent.problem.scorer
    rows = np.flatnonzero(np.diff(options.usage.indptr) <= (1 if apart else np.inf))
    block = linked(sparse.hstack([options.usage[rows], options.conflicts[rows]], format="csr"))
    order = np.argsort(block, kind="stable")
    chosen = [rows[:0]]
    for members in np.split(rows[order], np.flatnonzero(np.diff(block[order])) + 1):
        if scorer.work >= limit:
            break
        limits = np.unique(options.usage[members].indices)
        core, is_short = _core(options, members, limits), (options.limits[limits] < 0).any()
        scorer.work += 300
        if not core.size:
            continue
        gap = min(_GAP * descent.at.cost, 0.01 * abs(options.limits[limits]).sum())
        picked = options.program(core, limits).choice(scorer, nodes=_NODES, gap=gap)
        if picked is not None and (is_short or options.cost[core[picked]].sum() < 0):
            chosen.append(core[picked])
    return np.concatenate(chosen)


def _core(
    options: Offers, members: Int[np.ndarray, " n"], limits: Int[np.ndarray, " some"]
) -> Int[np.ndarray, " kept"]:
    """Of one block's moves, the few that may well be in its best choice. None if nothing can be gained."""
    regret, slack = options.regret[members], options.limits[limits]
    if (slack < 0).any():
        return options.most_promising(members, _CORE)
    # A choice saves at most the slack's worth, less the regrets of its moves.
    kept = options.most_promising(members[regret < slack.sum() - regret[regret < 0].sum()], _CORE)
    return kept if (options.cost[kept] < 0).any() else kept[:0]
