"""The default procedure."""

from __future__ import annotations

import numpy as np

from sparescore.planning.exchange import exchange
from sparescore.planning.exhaustive import try_all
from sparescore.planning.judge import Judge, Spot
from sparescore.planning.kicks import kick
from sparescore.planning.moves import Neighbourhood
from sparescore.planning.walk import Walker

_SMALL = 300  # points; up to here a wide neighbourhood costs little more than the call does
_EXHAUSTIVE = 100_000  # candidates
_WORK = 1_000_000
_ROUNDS = 4


def search(judge: Judge, effort: float) -> bool:
    """Leave the best plan found with the judge. True if it is proven to be the best there is."""
    space, goal = judge.space, judge.goal
    moves, small = Neighbourhood(space), len(space.floor) <= _SMALL
    start = judge.spot(space.floor)
    if start.past:
        return True

    # Availability and fill rate are flat where stock is low; backorders never are.
    judge.bar.set_description_str("climbing")
    guide = Walker(judge, moves, start, by="backorders")
    guide.walk(up=True, until=lambda at: at.past and _informative(judge, at), stride=1.5, wide=small)
    walker = Walker(judge, moves, guide.at)
    walker.walk(up=True, until=lambda at: at.past, stride=1.5, wide=True)
    if goal.budget is None and not _best(judge).past:
        walker = Walker(judge, moves, judge.settle_for(_best(judge).stock))
    walker.land(stride=1.1, wide=small)
    if try_all(judge, effort * _EXHAUSTIVE / judge.candidate_work):
        return True

    judge.bar.set_description_str("improving")
    allowance = effort * max(_WORK, judge.work / 2)
    for _ in range(_ROUNDS if effort else 0):
        before = _best(judge)
        walker.settle(wide=True)
        if kick(walker, allowance):
            walker.settle(wide=True)
        walker.land(stride=1.05, wide=small)
        exchange(judge, moves, walker.worth, allowance)
        if _best(judge) is before:
            break
        walker.at = _best(judge)

    judge.bar.set_description_str("tracing the curve")
    walker.at = _best(judge)
    walker.walk(up=False, until=lambda at: not _informative(judge, at), stride=1.5, wide=small)
    return False


def _best(judge: Judge) -> Spot:
    assert judge.best is not None
    return judge.best


def _informative(judge: Judge, at: Spot) -> bool:
    """Whether the goal's own figure is high enough to tell good moves from bad ones."""
    figure = {"availability": at.headline[1], "fill_rate": at.headline[2]}.get(judge.goal.figure, np.inf)
    return bool(figure >= min(0.5, judge.goal.target or 1))
