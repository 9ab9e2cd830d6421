"""Why a plan is as it is: what to buy for where, what causes the downtime, and how far the methods agree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcore.methods import Feature
from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError
from sparescore.planning.averaging import MeanScorer, check_plan_variants, typical_model
from sparescore.planning.goal import COST_WORDS
from sparescore.planning.plan import Plan, Rescored
from sparescore.planning.reporting.downtime import Downtime, downtime_shares, split_downtime
from sparescore.planning.reporting.wording import figure_name, figure_text, money, percent
from sparescore.printing import labelled
from sparescore.scenarios.model import ScoredModel
from sparescore.scorer import Scorer
from sparescore.scores import DETAIL, FIGURES, NAMED_DETAIL, Scores, Status

if TYPE_CHECKING:
    from sparescore.simulation import Estimate, Simulated

ORDER_COLUMNS = ("item", "location", "buy", "price", "cost")
_LEVELS = (50, 60, 70, 80, 85, 90, 92, 94, 95, 96, 97, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.99)  # in percent
_LEVELS_BELOW, _LEVELS_ABOVE = 3, 6


class Purchase(NamedTuple):
    item: str
    price: float
    spares: int
    cost: float
    places: dict[str, int]


class Surplus(NamedTuple):
    item: str
    spares: int
    value: float


class Level(NamedTuple):
    """The cheapest allocation on the curve that reaches a round figure."""

    name: str  # such as "97%"
    cost: float
    value: float
    fill_rate: float
    minimized: float | None  # the figure that the goal's `minimize` names


class Share(NamedTuple):
    """An item's or a location's part in a plan."""

    name: str
    held: int
    bought: int
    purchase_cost: float
    availability: float
    fill_rate: float
    backorders: float
    downtime: float  # its share of 1 − availability
    waiting: float  # the part of that share in which systems wait for a spare
    has_demand: bool  # without demand of its own, the availability and fill rate are 1 and say nothing


class Depot(NamedTuple):
    """What a location gives to those that order from it, over all items."""

    name: str
    supplied: int  # how many locations order from it
    orders: float  # in a unit of time
    fill_rate: float
    backorders: float
    has_response_time: bool  # for demand of its own, which its fill rate then follows

    @property
    def wait(self) -> float:
        """The mean wait of an order, by Little's law."""
        return self.backorders / self.orders


def purchases(plan: Plan) -> list[Purchase]:
    """What to buy for where, the dearest line first."""
    scenario, lines = plan.scenario, []
    for item, price, row in zip(scenario.items, scenario.prices.tolist(), plan.purchase, strict=True):
        if count := int(row.sum()):
            places = {scenario.locations[k]: int(row[k]) for k in np.flatnonzero(row)}
            lines.append(Purchase(item, price, count, price * count, places))
    return sorted(lines, key=lambda line: -line.cost)


def order_lines(plan: Plan) -> list[tuple[str, str, int, float, float]]:
    """The purchases as rows of `ORDER_COLUMNS`."""
    return [
        (line.item, place, spares, line.price, line.price * spares)
        for line in purchases(plan)
        for place, spares in line.places.items()
    ]


def order_table(plan: Plan) -> list[list[Any]]:
    """The `order_lines` below their header, with the descriptions and the currency if the scenario has them."""
    header, *rows = labelled(plan.scenario, [ORDER_COLUMNS, *order_lines(plan)])
    if currency := plan.scenario.currency:
        return [[*header, "currency"], *([*row, currency] for row in rows)]
    return [header, *rows]


def surplus(plan: Plan) -> list[Surplus]:
    """The existing spares that the goal can do without, the most valuable first."""
    items, values = plan.scenario.items, plan.surplus * plan.scenario.prices
    lines = [Surplus(items[k], int(plan.surplus[k]), float(values[k])) for k in np.flatnonzero(plan.surplus)]
    return sorted(lines, key=lambda line: -line.value)


def levels(plan: Plan, ceiling: float) -> list[Level]:
    """What round values of the goal's overall figure cost, on both sides of the plan. Backorders have none.

    `ceiling` is the availability that ample stock gives.
    """
    figure, rows = plan.goal.figure, np.concatenate([plan.curve, plan.beyond])
    if figure == "backorders":
        return []
    # An allocation that is far past every level was tried as ample stock, and is no answer for any of them.
    best = ceiling if figure == "availability" else 1
    rows = rows[best - rows[figure] > (1 - _LEVELS[-1] / 100) / 100]
    least = plan.goal.minimize
    found = {}  # by row: an allocation that passes several levels stands for the highest
    for level in _LEVELS:
        for k in np.flatnonzero(rows[figure] >= level / 100)[:1]:
            minimized = None if least is None else float(rows[least][k])
            cost, value, fill_rate = (float(rows[name][k]) for name in ("cost", figure, "fill_rate"))
            found[k] = Level(f"{level:g}%", cost, value, fill_rate, minimized)
    below = [
        level for level in found.values() if level.cost < plan.cost and level.value < getattr(plan, figure)
    ]
    above = [level for level in found.values() if level.cost > plan.cost]
    return below[-_LEVELS_BELOW:] + above[:_LEVELS_ABOVE]


def interval(figure: str, low: float, high: float) -> str:
    return f"{figure_text(figure, low)} to {figure_text(figure, high)}"


def proof(plan: Plan) -> str | None:
    """The bound and the gap, in words. An optimal plan needs neither."""
    if plan.bound is None or plan.gap is None or plan.optimal:
        return None
    # Each is rounded away from the plan, so that it never claims more than is proven.
    least = math.floor(plan.bound) if plan.bound > 100 else math.floor(plan.bound * 100) / 100
    gap = max(math.ceil(plan.gap * 1e4 - 1e-7), 0) / 1e4
    if plan.goal.minimize is not None:
        words = figure_name(plan.goal.minimize)
        return f"by {plan.method}, no plan for this goal has a {words} below {money(least)} (gap {gap:.2%})"
    verb = "buys" if plan.rebalance else "costs"
    return f"no plan that meets the target by {plan.method} {verb} less than {money(least)} (gap {gap:.2%})"


def confirmation(plan: Plan) -> str | None:
    """What the check that `confirm` named has found, in words, if it could judge the plan."""
    if (check := plan.confirmed) is None or not check.value:
        return None
    ends = f" (95% interval {interval(plan.goal.figure, check.low, check.high)})" * (check.low < check.high)
    where = " at the tightest target" * (not plan.goal.has_one_figure)
    verdict = "confirmed" if check.reached else "not confirmed"
    return f"{verdict} by {check.check}: {percent(check.value)}{ends}{where}"


def figures_of(plan: Plan) -> list[str]:
    """The overall figures that a plan has. Only one that minimizes has costs of ownership among them."""
    return [*FIGURES, *(name for name in COST_WORDS if getattr(plan, name) is not None)]


def minimized(plan: Plan) -> list[str]:
    """The figure that the plan minimizes, if there is one, as `detail` takes it."""
    return [] if plan.goal.minimize is None else [plan.goal.minimize]


def estimates(plan: Plan, simulated: Simulated) -> dict[str, Estimate[np.ndarray]]:
    """The simulation's estimates of the plan's figures, as far as it has them."""
    return {name: x for name in figures_of(plan) if (x := getattr(simulated, name)) is not None}


def own_scorer(plan: Plan, scorer: Scorer) -> Scorer:
    """A scorer that gives figures like the plan's own: with variants, their means."""
    variants = check_plan_variants(plan.scenario, plan.variants)
    return scorer if variants is None else MeanScorer(scorer, variants)


def detailed_scores(plan: Plan, scorer: Scorer) -> Scores:
    """The scores of the plan's stock, with every output that explains it and that the scorer has."""
    detail = _explaining_outputs(model_of(plan))
    try:
        return scorer.score(plan.decided, plan.stock, method=plan.method, detail=detail)
    except InputError:
        if detail != NAMED_DETAIL:
            raise
    # An older server refuses the outputs that it doesn't know.
    return scorer.score(plan.decided, plan.stock, method=plan.method, detail=DETAIL)


def _explaining_outputs(model: ScoredModel) -> tuple[str, ...]:
    """A scenario without a contract asks for no output of one, which an older server would refuse."""
    by_type = ("type_availability", "type_fill_rate") * bool(model.types)
    by_fleet = ("fleet_availability", "demand_availability") * (Feature.MIXED_FLEETS in model.features)
    return *NAMED_DETAIL, *by_type, *by_fleet, *["site_emergencies"] * (Feature.EMERGENCIES in model.features)


def downtime_of(plan: Plan, scorer: Scorer, scores: Scores) -> Downtime:
    """From its `detailed_scores`. What swaps cost is read off the most stock that there can be."""
    model, ample = model_of(plan), None
    if Feature.SWAPS in model.features:
        stock = np.full(plan.stock.shape, MAX_STOCK)
        ample = scorer.score(plan.decided, stock, method=plan.method, detail=_explaining_outputs(model))
        if (status := Status(ample.status[0])) != Status.OK:
            raise InputError(f"swaps can't be told from waits, as ample stock is scored {status.name}")
    return split_downtime(model, scores, ample)


def today(plan: Plan, scorer: Scorer) -> dict[str, float] | None:
    """The figures of the existing stock, before any move or decision on repairs. None if it can't be scored."""
    # With some detail, a scorer can use the program that it has compiled for `detailed_scores`.
    detail = ["location_availability", *minimized(plan)]
    scores = scorer.score(plan.scenario, plan.start, method=plan.method, detail=detail)
    if scores.status[0] != Status.OK:
        return None
    return {figure: float(getattr(scores, figure)[0]) for figure in (*FIGURES, *minimized(plan))}


def model_of(plan: Plan) -> ScoredModel:
    return typical_model(plan.decided, check_plan_variants(plan.scenario, plan.variants))


def depots(plan: Plan, scores: Scores) -> list[Depot]:
    """The locations that others order from, those that keep the most orders waiting first."""
    assert scores.site_fill_rate is not None and scores.site_backorders is not None
    model, found = model_of(plan), []
    sent_up = model.ordered
    for k in np.unique(model.supplier[model.supplier >= 0]):
        children = model.supplier == k
        orders = sent_up[:, children].sum(axis=1)
        if total := orders.sum():
            # A point's backorders are shared by its own failures, its repairs and these orders, by their rates.
            share = np.divide(orders, model.rate[:, k], out=np.zeros_like(orders), where=orders > 0)
            filled, waiting = orders @ scores.site_fill_rate[0, :, k], share @ scores.site_backorders[0, :, k]
            timed = bool(model.topology.fleets.response_time[model.fleet_location == k].any())
            found.append(Depot(model.locations[k], children.sum(), total, filled / total, waiting, timed))
    return sorted(found, key=lambda depot: -depot.backorders)


def shares(plan: Plan, scores: Scores, downtime: Downtime) -> tuple[list[Share], list[Share]]:
    """The items and the locations, those that cause the most downtime first. Maintenance is no item's."""
    model = model_of(plan)
    spent, parts = plan.purchase * plan.scenario.prices[:, None], downtime_shares(model, downtime)

    def ranked(scope: str, names: Sequence[str], axis: int) -> list[Share]:
        columns = [table.sum(axis=axis) for table in (plan.stock, plan.purchase, spent)]
        columns += [getattr(scores, f"{scope}_{figure}")[0] for figure in FIGURES]
        down = parts.failures.sum(axis=axis) + (parts.maintenance if scope == "location" else 0)
        columns += [down, parts.waiting.sum(axis=axis), model.demand.any(axis=axis)]
        rows = [Share(*row) for row in zip(names, *(column.tolist() for column in columns), strict=True)]
        return sorted(rows, key=lambda row: (-round(row.downtime, 12), not row.has_demand))

    return ranked("item", plan.scenario.items, axis=1), ranked("location", plan.scenario.locations, axis=0)


def comparison(plan: Plan, simulated: Simulated | None = None) -> list[list[str]]:
    """A table in words, header first: the plan's figures beside the rescored and the simulated ones."""
    figures, second = figures_of(plan), plan.rescored
    columns = [["", *map(figure_name, figures)]]
    sources: list[Plan | Rescored] = [plan, second] if second and second.status == Status.OK else [plan]
    for source in sources:
        columns.append(
            [source.method, *(figure_text(x, getattr(source, x)) for x in figures if hasattr(source, x))]
        )
    if simulated is not None:
        means, intervals, verdicts = ["simulated"], ["95% interval"], [f"{plan.method} lies"]
        for figure, estimate in estimates(plan, simulated).items():
            value, low, high = getattr(plan, figure), estimate.low[0], estimate.high[0]
            means.append(figure_text(figure, estimate.mean[0]))
            intervals.append(interval(figure, low, high))
            verdicts.append("below" if value < low else "above" if value > high else "inside")
        columns += [means, intervals, verdicts]
    # The costs come last, and a source that has none leaves their cells empty.
    return [list(row) for row in zip_longest(*columns, fillvalue="")]
