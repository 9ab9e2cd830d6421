"""The step from prices to a plan: HiGHS picks the set of moves that uses up the goal's slack best."""

from __future__ import annotations

from functools import partial

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse

from sparescore.common.highs import LinearProgram, SolverError, solve
from sparescore.moves.sets import distinct, linked
from sparescore.planning.problem.constraints import Worth
from sparescore.planning.problem.metering import WORK
from sparescore.planning.search.descent import Descent
from sparescore.planning.search.offers import Offers, most_promising, offers
from sparescore.planning.search.pricing import land
from sparescore.planning.search.steps.step import Step
from sparescore.planning.search.trimming import trim

_GAP = 1e-6  # HiGHS may miss the best set by this share of the plan's cost
_LITTLE = 1e-4  # a round that saves less than this share is repeated only while little work has been spent
# No limit is one of time, so that every run gives the same answer.
_OPTIONS = {
    "parallel": "off",
    "simplex_iteration_limit": 100_000,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_feasibility_tolerance": 1e-9,
}


def _choose(descent: Descent, worth: Worth, allowance: float) -> Worth:
    """Meet the goal at about this worth, and then use up the slack: greedily, by HiGHS, and greedily again."""
    land(descent, worth, stride=0.002)
    trim(descent, worth, descent.look)
    _make_best_sets(descent, worth, 3 * allowance)
    descent.go(descent.problem.best.stock)
    trim(descent, worth, partial(descent.look, transfers=True, returns=True))
    return worth


def _make_best_sets(descent: Descent, worth: Worth, allowance: float) -> None:
    """Improve the descent's allocation by sets of moves, until none is better or the allowance is spent."""
    scorer = descent.problem.scorer
    limit, patience = scorer.work + allowance, scorer.work + allowance / 8
    for _ in range(descent.tuning.programs):
        if scorer.work >= limit:
            return
        descent.constraints.linearize(descent.losses)
        options = offers(descent, worth, descent.look(worth, transfers=True, returns=True))
        rows = _best_set(descent, options, limit)
        is_better = rows.size and descent.make_if_better(options.moves[rows])
        is_slow = scorer.work > patience and -options.cost[rows].sum() < _LITTLE * descent.at.cost
        descent.visits.add(descent.here)
        if is_slow or not is_better:
            return


def _best_set(descent: Descent, options: Offers, limit: float) -> Int[np.ndarray, " chosen"]:
    """Moves that share no constraint and have no conflict are chosen in programs of their own."""
    scorer = descent.problem.scorer
    block = linked(sparse.hstack([options.usage, options.conflicts], format="csr"))
    order = np.argsort(block, kind="stable")
    chosen = [order[:0]]
    for members in np.split(order, np.flatnonzero(np.diff(block[order])) + 1):
        if scorer.work >= limit:
            break
        limits = np.unique(options.usage[members].indices)
        core = _core(options, members, limits, descent.tuning.columns)
        is_short = (options.limits[limits] < 0).any()
        scorer.work += WORK.block
        if not core.size:
            continue
        picked = _pick(descent, options, core, limits)
        if is_short or options.cost[core[picked]].sum() < 0:
            chosen.append(core[picked])
    return np.concatenate(chosen)


def _core(
    options: Offers, members: Int[np.ndarray, " n"], limits: Int[np.ndarray, " some"], most: int
) -> Int[np.ndarray, " kept"]:
    """Of one block's moves, the few that may well be in its best choice. Empty if nothing can be gained."""
    regret, slack = options.regret[members], options.limits[limits]
    is_short = (slack < 0).any()
    if not is_short:
        # A choice saves at most the slack's worth, less the regrets of its moves.
        members = members[regret < slack.sum() - regret[regret < 0].sum()]
    kept = members[most_promising(options.regret[members], options.sizes[members], most)]
    return kept if is_short or (options.cost[kept] < 0).any() else kept[:0]


def _pick(
    descent: Descent, options: Offers, rows: Int[np.ndarray, " n"], limits: Int[np.ndarray, " some"]
) -> Bool[np.ndarray, " n"]:
    """The cheapest set of these moves that HiGHS finds, within these limits and with no two in conflict."""
    scorer, sets = descent.problem.scorer, options.conflicts[rows]
    sets = sparse.csr_array(sets[:, np.flatnonzero(np.bincount(sets.indices, minlength=1) > 1)].T.sign())
    sets = sets[distinct(sets)]
    matrix = sparse.vstack([options.usage[rows][:, limits].T, sets], format="csr")
    upper = np.append(options.limits[limits], np.ones(sets.shape[0]))
    # The solver's tolerances are absolute, so each row is scaled to entries of at most 1.
    largest = abs(matrix).max(axis=1).toarray().ravel()
    scale = 1 / np.where(largest > 0, largest, 1)
    program = LinearProgram(options.cost[rows], matrix * scale[:, None], upper=upper * scale, whole=True)
    gap = min(_GAP * descent.at.cost, 0.01 * abs(options.limits[limits]).sum())
    own = {"mip_max_nodes": descent.tuning.nodes, "mip_abs_gap": gap}
    try:
        x, iterations = solve(program, _OPTIONS | own, scorer.checkpoint)
    except SolverError as error:
        # The search has a plan already, and goes on without this program.
        scorer.solver_failures.append(str(error))
        x, iterations = None, 0
    scorer.work += WORK.program + iterations * WORK.iteration
    return np.zeros(len(rows), bool) if x is None else x > 0.5


CHOOSE = Step("choose", _choose)
