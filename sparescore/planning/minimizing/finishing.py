"""From the best plan at the prices to the best that meets the goal: using up what the targets and the budget leave."""

from __future__ import annotations

import numpy as np

from sparescore.planning.minimizing.balancing import land
from sparescore.planning.minimizing.enumerating import all_setups, try_all, try_near
from sparescore.planning.minimizing.problem import Scored, WholeCost
from sparescore.planning.minimizing.standing import Standing
from sparescore.planning.problem.assessing import UNSCORED
from sparescore.planning.search.search import improve_stock

_ROUNDS = 8  # the most of combining
_LITTLE = 1e-5  # and they end with one that gains less than this share of the figure
_RIVALS = 8  # the most setups that are searched around


def finish(standing: Standing, *, as_given: bool) -> bool:
    """Returns whether the best plan is optimal: among all, or among those with the setup `as_given`."""
    problem, here, prices = standing.problem, standing.here, standing.prices

    def has_tried_all() -> bool:
        setups = [problem.setups.given] if as_given else all_setups(problem)
        return setups is not None and try_all(problem, setups)

    if here.total < UNSCORED:
        passes = 5 * standing.stocking.few_passes
        here = standing.here = standing.stocking.descend(
            here.setup, here.stock, prices, passes=passes, transfers=True
        )
        land(standing.stocking, here, prices, standing.visit)
    if has_tried_all():
        return True
    if problem.best.total >= UNSCORED:
        return False
    if prices.worth.any() or prices.money > problem.owning or not problem.meets_goal(here):
        _combine(standing)
        _polish(problem)
    try_near(problem, _rivals(standing))
    return has_tried_all()


def _combine(standing: Standing) -> None:
    """Each block takes what it had in any visit, or one spare more or fewer, as far as the goal allows."""
    problem, choosing = standing.problem, standing.by_block
    limit = problem.meter.work + standing.allowance / 4
    for _ in range(_ROUNDS):
        here = problem.best
        batch = problem.score(here.setup, standing.trials.neighbours(here))
        plans = [*standing.visits, *map(batch.one, np.flatnonzero(batch.total < UNSCORED).tolist())]
        problem.constraints.linearize(here.losses)
        offers = choosing.offers(here, standing.prices, [(x, standing.trials.blocks) for x in plans])
        picked = choosing.best_within_goal(here, standing.prices, offers)
        kept, stock, servers = choosing.combined(here, picked, plans)
        if len(picked.cost) and (setup := problem.setups.make(kept, servers)) is not None:
            problem.one(setup, stock)
        gains = problem.best.shortfall < here.shortfall or problem.best.total < here.total * (1 - _LITTLE)
        if not gains or problem.meter.work >= limit:
            return


def _polish(problem: WholeCost) -> None:
    """The plain search, for the cheapest stock that meets the targets in the best plan's setup."""
    if problem.constraints.count:
        setup, cheapest = problem.best.setup, problem.stock_problem(problem.best.setup)
        improve_stock(cheapest, problem.options.effort, problem.best.stock)
        problem.meter.absorb(cheapest.scorer)
        problem.one(setup, cheapest.best.stock)


def _rivals(standing: Standing) -> list[Scored]:
    """The best plan, and for a few other setups the best visit at the prices, unless those rule it out."""
    problem = standing.problem
    best, rivals = problem.best, {problem.best.setup.key: problem.best}
    ceiling = best.total + standing.prices.of_goal(problem) if problem.meets_goal(best) else UNSCORED
    for visit in sorted(standing.visits, key=standing.value):
        if len(rivals) < _RIVALS and standing.value(visit) < ceiling:
            rivals.setdefault(visit.setup.key, visit)
    return list(rivals.values())
