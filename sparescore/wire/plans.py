"""The requests and replies of `Optimize`. Only the encoding is checked here, as in `batches`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError
from jaxtyping import Int

from sparescore.common.limits import MAX_STOCK
from sparescore.errors import InputError, quote
from sparescore.planning.curve import as_curve
from sparescore.planning.goal import COST_WORDS, Goal
from sparescore.planning.options import PlanOptions, check_plan_options
from sparescore.planning.plan import Confirmed, Move, Plan, Rescored
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Status
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1 import numbers_pb2
from sparescore.v1.batch_pb2 import Stock
from sparescore.v1.planning_pb2 import Check, Curve, Decisions, Minimize, NamedTarget, Objective, Procedure
from sparescore.wire.batches import decode_stock
from sparescore.wire.enums import EnumNames
from sparescore.wire.numbers import decode_variants, encode_variants
from sparescore.wire.scores import METHOD

_COLUMN_BYTES = 2 * 1000 * 8  # in the two curves of a search
_COSTS_BYTES = 576  # the two lists of a cost's parts
_STOCK_BYTES, _MOVE_BYTES = 3, 18  # the most for one entry, and for one move
# The fields that a plan and its message hold alike.
_PLAIN = (*HEADLINE, "reached", "optimal", "interrupted", "candidates")
_COST_PARTS = "costs", "costs_as_given"
_CHECK, _PROCEDURE = EnumNames(Check), EnumNames(Procedure)
_ENUMS = {
    "objective": EnumNames(Objective),
    "method": METHOD,
    "procedure": _PROCEDURE,
    "rescore": METHOD,
    "confirm": _CHECK,
    "minimize": EnumNames(Minimize),
}


def encode_request(options: PlanOptions) -> pb.OptimizeRequest:
    """An `OptimizeRequest` with all but its scenario."""
    goal = options.goal
    fields: dict[str, Any] = {f"per_{scope}": True for scope in goal.scopes}
    fields |= {name: getattr(options, name) for name in ("rebalance", "effort", "seed")}
    for part in goal.parts():
        if isinstance(part.target, dict):
            fields[f"{part.figure}_by_name"] = [NamedTarget(name=x, target=y) for x, y in part.target.items()]
        elif part.target is not None:
            fields[part.figure] = part.target
    if goal.budget is not None:
        fields |= {"budget": goal.budget} if goal.spend is None else {"spend": goal.spend}
    objective = goal.figure if goal.minimize is None else None
    chosen: dict[str, Any] = options._asdict() | {"objective": objective, "minimize": goal.minimize}
    fields |= {field: enum.numbers[chosen[field]] for field, enum in _ENUMS.items() if chosen[field]}
    if options.rebalance or options.start.any():
        fields["start"] = _encode_stock(options.start)
    if (options.maximum < MAX_STOCK).any():
        fields["maximum"] = _encode_stock(options.maximum)
    if options.guess is not None:
        fields["guess"] = _encode_stock(options.guess)
    if options.variants is not None:
        fields["variants"] = numbers_pb2.Variants.FromString(b"".join(encode_variants(options.variants)))
    return pb.OptimizeRequest(**fields)


def decode_request(scenario: Scenario, request: pb.OptimizeRequest) -> PlanOptions:
    given: dict[str, Any] = {}
    for descriptor, value in request.ListFields():
        field = descriptor.name
        if field in _ENUMS:
            given[field] = _ENUMS[field].name(value)
        elif field in ("start", "maximum", "guess"):
            given[field] = decode_stock(value, field)
        elif field == "variants":
            given[field] = decode_variants(value)
        elif field.endswith("_by_name"):
            if request.HasField(figure := field.removesuffix("_by_name")):
                raise InputError(f"give either {figure} or {field}, not both", field=figure)
            given[figure] = _decode_targets(field, value)
        elif field != "scenario":
            given[field] = value
    return check_plan_options(scenario, **given)


def reply_bytes(scenario: Scenario, options: PlanOptions) -> int:
    """About the most that a plan takes. Only a greedy procedure's long curve can make it more."""
    goal, (items, locations) = options.goal, scenario.shape
    size = items * locations * (2 * _STOCK_BYTES + _MOVE_BYTES * options.rebalance)
    size += _COLUMN_BYTES * len(goal.columns) + 8 * len(goal.labels(scenario))
    if goal.minimize is not None:
        size += (items + len(scenario.resources)) * locations + 8 * len(scenario.stations) + _COSTS_BYTES
    return size


def encode_plan(plan: Plan) -> pb.Plan:
    fields = {name: getattr(plan, name) for name in (*_PLAIN, "purchase_cost", "bound", "gap", "warnings")}
    fields |= {name: _ENUMS[name].numbers[getattr(plan, name)] for name in ("method", "procedure")}
    fields |= {name: _encode_stock(getattr(plan, name)) for name in ("stock", "purchase")}
    fields |= {name: _encode_curve(getattr(plan, name), plan.goal) for name in ("curve", "beyond")}
    if plan.rescored is not None:
        fields["rescored"] = plan.rescored._asdict() | {"method": METHOD.numbers[plan.rescored.method]}
    if plan.confirmed is not None:
        fields["confirmed"] = plan.confirmed._asdict() | {"check": _CHECK.numbers[plan.confirmed.check]}
    if plan.shadow_price is not None:
        fields["shadow_price"] = np.ravel(plan.shadow_price).tolist()
    if plan.goal.minimize is not None:
        fields["decisions"] = _encode_decisions(plan)
    message = pb.Plan(**fields, surplus=plan.surplus.tolist())
    item = {name: k for k, name in enumerate(plan.scenario.items)}
    location = {name: k for k, name in enumerate(plan.scenario.locations)}
    for move in plan.moves:
        source, destination = location[move.source], location[move.destination]
        message.moves.add(
            item=item[move.item], source=source, destination=destination, quantity=move.quantity
        )
    return message


def decode_plan(message: pb.Plan, scenario: Scenario, options: PlanOptions) -> Plan:
    """The plan that answers these options."""
    items, locations = scenario.items, scenario.locations
    try:
        return Plan(
            **{name: getattr(message, name) for name in _PLAIN},
            scenario=scenario,
            goal=options.goal,
            start=options.start,
            rebalance=options.rebalance,
            variants=None if options.variants is None else options.variants.unchecked(),
            method=METHOD.names[message.method],
            procedure=_PROCEDURE.names[message.procedure],
            stock=decode_stock(message.stock, "stock").astype(np.int64).reshape(scenario.shape),
            curve=_decode_curve(message.curve, options.goal),
            beyond=_decode_curve(message.beyond, options.goal),
            bound=message.bound if message.HasField("bound") else None,
            moves=tuple(
                Move(items[x.item], locations[x.source], locations[x.destination], x.quantity)
                for x in message.moves
            ),
            surplus=np.array(message.surplus, np.int64).reshape(len(items)),
            rescored=_decode_rescored(message.rescored) if message.HasField("rescored") else None,
            confirmed=_decode_confirmed(message.confirmed) if message.HasField("confirmed") else None,
            warnings=tuple(message.warnings),
            shadow_price=_decode_shadow(message.shadow_price, options.goal, scenario),
            **({} if options.goal.minimize is None else _decode_decisions(message.decisions, scenario)),
        )
    except (LookupError, ValueError) as error:
        raise DecodeError(f"the plan does not fit its scenario: {error!r}") from None


def _encode_decisions(plan: Plan) -> Decisions:
    fields = {name: getattr(plan, name) for name in COST_WORDS}
    fields |= {name: getattr(plan, name).ravel().tolist() for name in ("repairs", "resources", "servers")}
    for name in _COST_PARTS:
        fields[name] = [{"name": kind, "cost": cost} for kind, cost in (getattr(plan, name) or {}).items()]
    return Decisions(**fields)


def _decode_decisions(message: Any, scenario: Scenario) -> dict[str, Any]:
    """The fields of a plan that only `minimize` fills."""
    fields: dict[str, Any] = {
        "repairs": np.array(message.repairs, bool).reshape(scenario.shape),
        "resources": np.array(message.resources, bool).reshape(len(scenario.resources), scenario.shape[1]),
        "servers": np.array(message.servers, float).reshape(len(scenario.stations)),
    }
    fields |= {name: getattr(message, name) for name in COST_WORDS if message.HasField(name)}
    return fields | {name: {x.name: x.cost for x in getattr(message, name)} or None for name in _COST_PARTS}


def _decode_shadow(prices: Sequence[float], goal: Goal, scenario: Scenario) -> float | np.ndarray | None:
    if not prices:
        return None
    return (
        np.array(prices).item()
        if goal.has_one_figure
        else np.array(prices).reshape(len(goal.labels(scenario)))
    )


def _decode_targets(field: str, rows: Iterable[NamedTarget]) -> dict[str, float]:
    targets: dict[str, float] = {}
    for number, row in enumerate(rows):
        if row.name in targets:
            raise InputError(f"{quote(row.name)} is named twice", table=field, row=number, field="name")
        if not row.HasField("target"):
            raise InputError("is missing", table=field, row=number, field="target")
        targets[row.name] = row.target
    return targets


def _encode_stock(stock: Int[np.ndarray, "items locations"]) -> Stock:
    return Stock(shape=stock.shape, values=stock.ravel().tolist())


def _encode_curve(curve: np.recarray, goal: Goal) -> Curve:
    return Curve(**{_curve_field(name): curve[name].tolist() for name in goal.columns})


def _decode_curve(message: Curve, goal: Goal) -> np.recarray:
    columns = [list(getattr(message, _curve_field(name))) for name in goal.columns]
    return as_curve(np.array(columns, float).T, goal.columns)


def _curve_field(column: str) -> str:
    return column if column in HEADLINE else "minimized"


def _decode_rescored(message: pb.Rescored) -> Rescored:
    fields = {name: getattr(message, name) for name in Rescored._fields}
    return Rescored(**fields)._replace(method=METHOD.names[message.method], status=Status(message.status))


def _decode_confirmed(message: Any) -> Confirmed:
    fields = {name: getattr(message, name) for name in Confirmed._fields}
    return Confirmed(**fields)._replace(check=_CHECK.names[message.check])
