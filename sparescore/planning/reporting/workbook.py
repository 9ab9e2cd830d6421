"""A plan as a workbook to act on: what to buy and move, what more would cost, and why."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcore.methods import Feature
from sparescore.common.version import VERSION
from sparescore.planning.goal import COST_WORDS
from sparescore.planning.plan import Plan
from sparescore.planning.reporting import costs, explaining, sheets
from sparescore.planning.reporting.contract import Contract, contract_of
from sparescore.planning.reporting.decisions import Decisions, decisions
from sparescore.planning.reporting.downtime import what_availability_counts, what_fill_rate_counts
from sparescore.planning.reporting.points import Points, explain_points
from sparescore.planning.reporting.sheets import AMOUNT, COUNT, SHARE, Rows
from sparescore.planning.reporting.summary import all_warnings
from sparescore.planning.reporting.wording import SHARES, difference, figure_name
from sparescore.printing import labelled
from sparescore.scenarios.scenario import Scenario
from sparescore.scorer import InProcessScorer, Scorer
from sparescore.scores import FIGURES, Status
from sparescore.tables.cells.sheets import Number
from sparescore.tables.formats.workbooks import write_xlsx
from sparescore.tables.formats.writing import check_suffix

if TYPE_CHECKING:
    from sparescore.simulation import Simulated

_FORMATS = {"availability": SHARE, "fill_rate": SHARE, "backorders": AMOUNT}
_SHARE_CHANGE, _AMOUNT_CHANGE = "+0.0000%;-0.0000%;0", "+0.00000;-0.00000;0"
_PLACES = 40  # the most locations that one cell names
_LONGEST_CURRENCY = 20  # in a number format; the summary has it whole


def write_workbook(
    path: str | os.PathLike[str],
    plan: Plan,
    *,
    simulated: Simulated | None = None,
    scorer: Scorer | None = None,
) -> None:
    """Write the plan as `.xlsx`, with the sheets summary, purchases, moves, curve, why and stock.

    A plan that minimizes also has costs, parts, repairs, resources and servers, where there are any.
    Types of systems add a sheet, and so do simulated targets by name and simulated periods.
    `simulated` is what `simulate` gave for its stock, to set beside its figures. `scorer` scores the
    existing stock, and the plan's neighbours for the sheet "why".
    """
    check_suffix(Path(path), (".xlsx",))
    scenario, money = plan.scenario, _money_format(plan.scenario)
    scorer = explaining.own_scorer(plan, InProcessScorer() if scorer is None else scorer)
    scores = explaining.detailed_scores(plan, scorer)
    downtime = explaining.downtime_of(plan, scorer, scores)
    contract = contract_of(plan, scores, downtime)
    lists: dict[str, Rows] = {
        **sheets.contract_sheets(contract),
        **sheets.simulation_sheets(plan, simulated),
        **({} if plan.goal.minimize is None else _decided(plan, money)),
        "purchases": _purchases(plan, money),
        "moves": _moves(plan, money),
        "surplus": _surplus(plan, money),
        "reordering": [
            ["item", "location", "reorder point", "order quantity"],
            *map(list, plan.reorder_points),
        ],
        "curve": _curve(plan, money),
        "why": _why(plan, explain_points(plan, scorer, scores, downtime), money),
    }
    tables = {
        name: labelled(scenario, rows) if "item" in rows[0] else rows
        for name, rows in lists.items()
        if len(rows) > 1 or name not in ("surplus", "reordering", "repairs", "resources", "servers")
    }
    tables["stock"] = [["item", "location", "stock"]] + [
        [scenario.items[i], scenario.locations[n], int(plan.stock[i, n])] for i, n in np.argwhere(plan.stock)
    ]
    facts = _summary(plan, simulated, scorer, money, contract, downtime.ceiling)
    summary = [row + [None] * (3 - len(row)) for row in facts]
    write_xlsx(Path(path), {"summary": summary, **tables}, filtered=tables)


def _summary(
    plan: Plan,
    simulated: Simulated | None,
    scorer: Scorer,
    money: str,
    contract: Contract | None,
    ceiling: float,
) -> Iterator[list[Any]]:
    scenario, words = plan.scenario, plan.goal.figure.replace("_", " ")
    yield ["plan", "value", "note"]
    yield ["scenario", scenario.name]
    yield ["goal", str(plan.goal)]
    yield ["goal reached", "yes" if plan.reached else "no", "proven optimal" if plan.optimal else None]
    yield from (["warning", text] for text in all_warnings(plan, simulated))
    if scenario.currency:
        yield ["currency", scenario.currency]
    yield []
    if plan.goal.minimize is not None:
        yield from _least(plan, plan.goal.minimize, money)
        yield []
    yield ["cost to buy", Number(plan.purchase_cost, money)]
    yield ["spares to buy", Number(int(plan.purchase.sum()), COUNT)]
    if plan.rebalance:
        yield ["spares to move", Number(sum(move.quantity for move in plan.moves), COUNT)]
        note = "existing spares that the goal can do without; they stay in the stock"
        yield ["surplus spares", Number(int(plan.surplus.sum()), COUNT), note]
    yield ["value of all stock", Number(plan.cost, money)]
    if plan.goal.minimize is None:
        note = f"by {plan.method}, no plan that meets the target {'buys' if plan.rebalance else 'costs'} less"
        yield from _bound(plan, note, money)
    yield []
    yield from _figures(plan, simulated, money)
    if contract is not None:
        yield []
        yield from sheets.contract_summary(plan, contract, money)
    if plan.start.any():
        yield []
        yield from _today(plan, scorer, money)
    if levels := [level for level in explaining.levels(plan, ceiling) if level.cost > plan.cost]:
        yield []
    for level in levels:
        hint = "on top of this plan; one made for that target may need less" if level is levels[0] else None
        yield [f"extra cost of {level.name} {words}", Number(level.cost - plan.cost, money), hint]
        if level.minimized is not None:
            name = f"{figure_name(str(plan.goal.minimize))} at {level.name} {words}"
            yield [
                name,
                Number(level.minimized, money),
                f"{difference(level.minimized - plan.paid)} against this plan",
            ]
    yield []
    yield ["why: demand", f"In one {scenario.time_unit}, with what assemblies and other locations ask."]
    yield ["why: pipeline", "The mean number in repair or on order, with the waits for other spares."]
    yield ["why: one more, one fewer", "The change in the whole plan's figure, if only that stock changes."]
    yield ["why: share of downtime", "The part of 1 − availability that the point's own failures cause."]
    if ceiling < 1:
        yield ["why: waiting alone", "The same without the swaps. Maintenance belongs to no point."]
    if contract is not None and contract.emergencies is not None:
        yield [
            "why: emergencies",
            f"In one {scenario.time_unit}. The pipeline is as if none came by express.",
        ]
    yield []
    yield ["planned by", f"sparescore {VERSION}, {plan.procedure}, scored by {plan.method}"]


def _least(plan: Plan, figure: str, money: str) -> Iterator[list[Any]]:
    words = figure_name(figure)
    yield [f"least {words}", Number(plan.paid, money), costs.what_it_counts(plan)]
    if plan.saving is not None:
        yield ["saving", Number(plan.saving, money), costs.saving(plan)]
    elif text := costs.saving(plan):
        yield ["saving", None, text]
    yield from _bound(plan, f"by {plan.method}, no plan for this goal has a lower {words}", money)


def _bound(plan: Plan, note: str, money: str) -> Iterator[list[Any]]:
    if plan.bound is not None and plan.gap is not None:
        yield ["lower bound", Number(plan.bound, money), note]
        yield ["gap", Number(plan.gap, SHARE), "the most that a better plan could save"]


def _figures(plan: Plan, simulated: Simulated | None, money: str) -> Iterator[list[Any]]:
    second, confirmed = plan.rescored, plan.confirmed
    estimates = {} if simulated is None else explaining.estimates(plan, simulated)
    model = explaining.model_of(plan)
    notes = {"availability": what_availability_counts(model), "fill_rate": what_fill_rate_counts(model)}
    for figure in explaining.figures_of(plan):
        words, form = figure_name(figure), _FORMATS.get(figure, money)
        yield [words, Number(getattr(plan, figure), form), notes.get(figure)]
        if second is not None and second.status == Status.OK and figure not in COST_WORDS:
            yield [f"{words} by {second.method}", Number(getattr(second, figure), form)]
        if (estimate := estimates.get(figure)) is not None:
            note = f"95% interval: {explaining.interval(figure, estimate.low[0], estimate.high[0])}"
            yield [f"{words} in simulation", Number(float(estimate.mean[0]), form), note]
    if confirmed is not None and (text := explaining.confirmation(plan)):
        yield [f"check by {confirmed.check}", Number(confirmed.value, SHARE), text]


def _today(plan: Plan, scorer: Scorer, money: str) -> Iterator[list[Any]]:
    figures = explaining.today(plan, scorer)
    if figures is None:
        yield ["today", None, f"the existing stock could not be scored by {plan.method}"]
        return
    repairs = "" if plan.goal.minimize is None else ", with the repairs as given"
    for figure, value in figures.items():
        note = f"what the existing stock gives where it lies{repairs}" if figure == "availability" else None
        yield [f"{figure_name(figure)} today", Number(value, _FORMATS.get(figure, money)), note]


def _decided(plan: Plan, money: str) -> dict[str, Rows]:
    """The sheets of a plan that minimizes."""
    found = decisions(plan)
    return {
        "costs": _costs(plan, money),
        "parts": _parts(found, plan.scenario.time_unit, money),
        "repairs": _repairs(found, plan.scenario.time_unit),
        "resources": _resources(found, money),
        "servers": _servers(found, money),
    }


def _costs(plan: Plan, money: str) -> Rows:
    rows: Rows = [[figure_name(str(plan.goal.minimize)), "this plan", "repairs as given", "change", "note"]]
    for kind, cost, given in costs.kinds(plan):
        beside = (
            [None, None] if given is None else [Number(given, money), Number(cost - given, _signed(money))]
        )
        rows.append([kind, Number(cost, money), *beside, costs.meanings(plan).get(kind)])
    return rows


def _parts(found: Decisions, time_unit: str, money: str) -> Rows:
    rates = (f"{name} per {time_unit}" for name in ("repairs", "bought", "cost"))
    rows: Rows = [["item", "fate", "repaired at", "given up at", *rates]]
    for part in found.parts:
        places = (found.places.words(x, _PLACES) or None for x in (part.repairs, part.given_up))
        flows = (Number(x, AMOUNT) for x in (sum(part.repairs.values()), part.bought))
        rows.append([part.item, part.fate, *places, *flows, Number(part.cost_rate, money)])
    return rows


def _repairs(found: Decisions, time_unit: str) -> Rows:
    rows: Rows = [["item", "location", "decision", f"repairs per {time_unit}"]]
    for part in found.parts:
        rows += [[part.item, place, "repair", Number(x, AMOUNT)] for place, x in part.repairs.items()]
        rows += [[part.item, place, "give up", None] for place in part.given_up]
    return rows


def _resources(found: Decisions, money: str) -> Rows:
    rows: Rows = [["resource", "location", "decision", "cost"]]
    for line in found.resources:
        rows += [[line.resource, place, "install", Number(line.price, money)] for place in line.places]
        rows += [[line.resource, place, "give up", None] for place in line.given_up]
    return rows


def _servers(found: Decisions, money: str) -> Rows:
    rows: Rows = [["shop", "station", "servers", "as given", "busy", "price", "cost"]]
    for x in found.stations:
        figures = Number(x.utilisation, SHARE), Number(x.price, money), Number(x.cost, money)
        rows.append([x.shop, x.station, x.servers, x.as_given, *figures])
    return rows


def _purchases(plan: Plan, money: str) -> Rows:
    return [list(explaining.ORDER_COLUMNS)] + [
        [item, location, spares, Number(price, money), Number(cost, money)]
        for item, location, spares, price, cost in explaining.order_lines(plan)
    ]


def _moves(plan: Plan, money: str) -> Rows:
    price = dict(zip(plan.scenario.items, plan.scenario.prices.tolist(), strict=True))
    return [["item", "source", "destination", "quantity", "value"]] + [
        [*move, Number(price[move.item] * move.quantity, money)] for move in plan.moves
    ]


def _surplus(plan: Plan, money: str) -> Rows:
    return [["item", "surplus", "value"]] + [
        [line.item, line.spares, Number(line.value, money)] for line in explaining.surplus(plan)
    ]


def _curve(plan: Plan, money: str) -> Rows:
    figures = *FIGURES, *explaining.minimized(plan)
    rows: Rows = [["cost", "against the plan", *map(figure_name, figures), "note"]]
    for number, row in enumerate([*plan.curve, *plan.beyond], 1):
        note = "this plan" if number == len(plan.curve) else None
        if note or row.cost or row.availability or row.fill_rate:
            values = Number(float(row.cost), money), Number(float(row.cost) - plan.cost, _signed(money))
            rows.append([*values, *(Number(float(row[x]), _FORMATS.get(x, money)) for x in figures), note])
    return rows


def _why(plan: Plan, points: Points, money: str) -> Rows:
    scenario = plan.scenario
    at, prices = (points.item, points.location), scenario.prices[points.item]
    # Three digits for a typical rate, whatever the unit of time.
    typical = np.median(points.demand[points.demand > 0]) if points.demand.any() else 1
    rate = "#,##0." + "0" * int(np.clip(2 - np.floor(np.log10(typical)), 2, 12))
    columns = {
        "item": [scenario.items[k] for k in points.item],
        "location": [scenario.locations[k] for k in points.location],
        "stock": plan.stock[at].tolist(),
        "demand": _cells(points.demand, rate),
        "own demand": _cells(points.own_demand, rate),
        "pipeline": _cells(points.pipeline, AMOUNT),
        "backorders": _cells(points.backorders, AMOUNT),
        "fill rate": _cells(points.fill_rate, SHARE),
        "price": _cells(prices, money),
    }
    if np.array_equal(points.demand, points.own_demand):
        del columns["own demand"]
    for name in dict.fromkeys((*explaining.minimized(plan), *plan.goal.headline, "backorders")):
        form = _SHARE_CHANGE if name in SHARES else _signed(money) if name in COST_WORDS else _AMOUNT_CHANGE
        columns[f"one more: {figure_name(name)}"] = _cells(points.one_more[name], form)
        columns[f"one fewer: {figure_name(name)}"] = _cells(points.one_fewer[name], form)
    columns["share of downtime"] = _cells(points.downtime, SHARE)
    if explaining.model_of(plan).features & {Feature.SWAPS, Feature.MAINTENANCE}:
        columns["waiting alone"] = _cells(points.waiting, SHARE)
    if points.emergencies is not None:
        columns["emergencies"] = _cells(points.emergencies, rate)
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _cells(values: np.ndarray, form: str) -> list[Number | None]:
    return [Number(value, form) if math.isfinite(value) else None for value in values.tolist()]


def _signed(form: str) -> str:
    return f"+{form};-{form};0"


def _money_format(scenario: Scenario) -> str:
    """With as many decimals as the prices need, and the currency after the amount."""
    decimals = next((n for n in (0, 2, 4) if np.array_equal(scenario.prices.round(n), scenario.prices)), None)
    if decimals is None:
        decimals = 2 if scenario.prices[scenario.prices > 0].min() >= 1 else 6
    amount, currency = f"#,##0.{'0' * decimals}".rstrip("."), scenario.currency
    if (
        not currency
        or not currency.isprintable()
        or len(currency) > _LONGEST_CURRENCY
        or set(currency) & set('";\\')
    ):
        return amount
    return f'{amount}" {currency}"'
