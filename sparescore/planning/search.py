"""The default procedure."""

from __future__ import annotations

from sparescore.planning.exchange import exchange
from sparescore.planning.exhaustive import try_all
from sparescore.planning.judge import Judge, Spot
from sparescore.planning.kicks import kick
from sparescore.planning.moves import Neighbourhood
from sparescore.planning.restarts import restart
from sparescore.planning.walk import Walker

_SMALL = 300  # points; up to here a wide neighbourhood costs little more than the call does
_EXHAUSTIVE = 100_000  # candidates
_WORK = 1_000_000
_ROUNDS = 4
_LOW = 0.8  # below this availability or fill rate, it may pay to give up whole locations or assemblies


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
    if not walker.at.past:
        # Where one point's cap is far below the pipeline, no one move gets off the flat.
        ample = judge.spot(space.ample)
        if ample.loss < walker.at.loss - 1e-9 * (1 + walker.at.loss):
            walker = Walker(judge, moves, ample)
    unreachable = goal.budget is None and not judge.best.past
    if unreachable:
        walker = Walker(judge, moves, judge.settle_for(judge.best.stock))
    walker.land(stride=1.1, wide=small)
    if try_all(judge, effort * _EXHAUSTIVE / judge.candidate_work):
        return not unreachable

    judge.bar.set_description_str("improving")
    allowance = effort * max(_WORK, judge.work / 4)
    for _ in range(_ROUNDS if effort else 0):
        before = judge.best
        walker.settle(2 * allowance)
        if kick(walker, allowance):
            walker.settle(2 * allowance)
        walker.land(stride=1.05, wide=small)
        if not goal.detail and _level(judge, judge.best) < _LOW:
            restart(walker, guide.at.stock, allowance)
        exchange(judge, moves, walker.worth, allowance)
        if not _is_progress(judge, before):
            break
        walker.at = judge.best

    judge.bar.set_description_str("tracing the curve")
    walker.at = judge.best
    walker.walk(up=False, until=lambda at: not _informative(judge, at), stride=1.5, wide=small)
    return False


def _is_progress(judge: Judge, before: Spot) -> bool:
    """Whether the best plan has improved by enough to try another round."""
    field = "cost" if judge.goal.budget is None else "loss"
    return bool(getattr(judge.best, field) < getattr(before, field) * (1 - 1e-4))


def _level(judge: Judge, at: Spot) -> float:
    """The overall figure that the goal is about. Backorders count as high, as they have no flat region."""
    return {"availability": at.headline[1], "fill_rate": at.headline[2]}.get(judge.goal.figure, 1)


def _informative(judge: Judge, at: Spot) -> bool:
    """Whether the goal's own figure is high enough to tell good moves from bad ones."""
    return bool(_level(judge, at) >= min(0.5, judge.goal.target or 1))
