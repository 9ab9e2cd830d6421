"""The papers' procedures. Each adds one spare at a time, where it buys the most for its price."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from sparescore.common.limits import MAX_STOCK
from sparescore.moves.sets import Stock, at_points, nothing, stack
from sparescore.planning.goal import COST_ROUNDING
from sparescore.planning.problem.assessing import UNSCORED, Assessed
from sparescore.planning.problem.problem import Problem
from sparescore.planning.problem.space import Space
from sparescore.scores import Scores, Status


class Greedy(NamedTuple):
    model: str | None  # the model that it is for, or None for both
    start: Callable[[Problem], Stock]
    measure: str | None  # the output that it rates a spare by; None to follow the goal


def _existing(problem: Problem) -> Stock:
    return problem.space.least


def _pipelines(problem: Problem) -> Stock:
    """Rustenburg, van Houtum and Zijm, equation 1.16: the mean pipeline at a base, and half of it at a depot."""
    scenario = problem.space.scenario
    is_depot = np.isin(np.arange(len(scenario.locations)), problem.space.model.supplier)
    return np.floor(scenario.mean_pipeline * np.where(is_depot, 0.5, 1) + 0.5).astype(np.int64).ravel()


def _is_fill_rate(problem: Problem) -> Bool[np.ndarray, " figures"]:
    return np.array([label.figure == "fill_rate" for label in problem.goal.labels(problem.space.scenario)])


def _base_levels(problem: Problem) -> Stock:
    """Avşar and Zijm: the least that gives each base the target fill rate if the depot never runs out."""
    space, goal = problem.space, problem.goal
    if "fill_rate" not in goal.headline or goal.target is None:
        return space.floor
    is_base = space.model.demand.ravel() > 0
    target = problem.at_points(problem.assessor.targets * _is_fill_rate(problem)).ravel()
    plenty = np.minimum(30 * (space.pipeline + 1), MAX_STOCK).astype(np.int64)
    low, high = np.where(is_base, 0, plenty), plenty
    while (low < high).any():
        middle = (low + high) // 2
        scores = problem.scorer.one(middle, ("site_fill_rate",))
        assert scores.site_fill_rate is not None
        if scores.status[0] != Status.OK:
            break
        enough = (scores.site_fill_rate.ravel() >= target) | (low == high)
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return np.where(is_base, low, 0)


GREEDY = {
    "greedy": Greedy(None, _existing, None),
    "pooling": Greedy("pooling", _existing, "backorders"),
    "indenture": Greedy("echelon", _pipelines, "site_stockout"),
    "shops": Greedy("echelon", _base_levels, "fill_rate"),
}


def climb(
    problem: Problem, procedure: Greedy, path: list[Float[np.ndarray, " figures"]]
) -> Float[np.ndarray, " targets"]:
    """Add spares until the target is met or the budget is spent.

    Each step becomes the best plan, and a row of `path`. Returns each target's price at the margin: what the last
    spare that brought it nearer has cost for each unit of its figure.
    """
    space, goal = problem.space, problem.goal
    is_fill_rate, measure = _is_fill_rate(problem), ""
    money = np.inf if goal.budget is None else goal.budget * (1 + COST_ROUNDING)
    stock = np.clip(procedure.start(problem), space.least, space.ceiling)
    if space.cost(stock) > money or (problem.has_target and _score(problem, space.least)[0].feasible):
        stock = space.least
    gain, stale = np.zeros((2, len(stock))), np.ones(len(stock), bool)
    readers = space.reach.T.tocsr()
    targets = problem.assessor.targets
    shadow, before, price = np.zeros(len(targets)), targets, 0.0
    while True:
        at, figures = _score(problem, stock)
        nearer = (before < targets) & (figures > before)
        shadow[nearer], before = price / (figures - before)[nearer], figures
        problem.take(at)
        path.append(at.headline)
        if problem.has_target and at.feasible:
            return shadow
        # Of two targets, the availability is met first.
        is_left = goal.figure == "fill_rate" or (
            goal.fill_rate is not None and is_fill_rate[figures < targets].all()
        )
        if (wanted := procedure.measure or ("fill_rate" if is_left else "backorders")) != measure:
            measure, stale[:] = wanted, True
        # The measures add up over the demands, so a gain holds until a spare bears on the same demand.
        is_open = (stock < space.ceiling) & problem.needed(stock)
        points = np.flatnonzero(stale & is_open)
        gain[:, points], stale[points] = _gains(problem, stock, points, measure), False
        # Where no spare improves the measure, backorders decide.
        useful = next((row for row in gain * is_open if row.max() > 1e-13), None)
        if useful is None:
            point = _least_covered(space, stock, is_open)
        else:
            ratio = np.where(useful > 1e-13, useful, 0) / (space.prices + space.token)
            point = int(np.argmax(ratio >= ratio.max() * (1 - 1e-9)))
        if point is None or at.headline[0] + space.prices[point] > money:
            return shadow
        stock, price = stock.copy(), space.prices[point]
        stock[point] += 1
        stale[(space.reach[[point]] @ readers).indices] = True


def _least_covered(space: Space, stock: Stock, is_open: Bool[np.ndarray, " points"]) -> int | None:
    """Where a spare goes when none shows a gain, in a pool that holds far less than its pipeline."""
    if not space.model.is_one_pool:
        return None
    uncovered = space.scenario.mean_pipeline - stock.reshape(space.shape)
    points = np.flatnonzero(is_open & (uncovered.sum(axis=1) > 0).repeat(space.shape[1]))
    return int(points[uncovered.ravel()[points].argmax()]) if points.size else None


def _score(problem: Problem, stock: Stock) -> tuple[Assessed, Float[np.ndarray, " targets"]]:
    """With the figures that the goal looks at."""
    ((moves, scores),) = problem.scorer.pieces(stock, nothing(len(stock)), problem.goal.detail)
    return problem.assessor.assess(stock, moves, scores).one(0), problem.goal.figures(scores)[0]


def _gains(
    problem: Problem, stock: Stock, points: Int[np.ndarray, " n"], measure: str
) -> Float[np.ndarray, "2 n"]:
    """What one more spare at each point gains in the measure, and in backorders."""
    moves = stack([nothing(len(stock)), at_points(len(stock), points[:, None], 1)])
    detail = (measure,) if measure == "site_stockout" else ()
    losses = np.hstack(
        [_losses(problem, scores, measure) for _, scores in problem.scorer.pieces(stock, moves, detail)]
    )
    gain = losses[:, :1] - losses[:, 1:]
    return gain * (gain > 1e-12 * abs(losses[:, :1]))


def _losses(problem: Problem, scores: Scores, measure: str) -> Float[np.ndarray, "2 candidates"]:
    value = getattr(scores, measure)
    if measure == "site_stockout":
        value = value[:, problem.space.model.demand > 0].sum(axis=1)
    losses = [1 - value if measure == "fill_rate" else value, scores.backorders]
    return np.where(scores.status == Status.OK, losses, UNSCORED)
