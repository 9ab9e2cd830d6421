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
from sparescore.planning.options import PlanOptions, check_plan_options
from sparescore.planning.plan import Confirmed, Move, Plan, Rescored
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import HEADLINE, Status
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1 import numbers_pb2
from sparescore.v1.batch_pb2 import Stock
from sparescore.v1.planning_pb2 import Check, Curve, NamedTarget, Objective, Procedure
from sparescore.wire.batches import decode_stock
from sparescore.wire.enums import EnumNames
from sparescore.wire.numbers import decode_variants, encode_variants
from sparescore.wire.scores import METHOD

_CURVE_BYTES = 2 * 1000 * 8 * len(HEADLINE)  # the two curves of a search
_STOCK_BYTES, _MOVE_BYTES = 3, 18  # the most for one entry, and for one move
# The fields that a plan and its message hold alike.
_PLAIN = (*HEADLINE, "reached", "optimal", "interrupted", "candidates")
_CHECK, _PROCEDURE = EnumNames(Check), EnumNames(Procedure)
_ENUMS = {
    "objective": EnumNames(Objective),
    "method": METHOD,
    "procedure": _PROCEDURE,
    "rescore": METHOD,
    "confirm": _CHECK,
}


def encode_request(options: PlanOptions) -> pb.OptimizeRequest:
    """An `OptimizeRequest` with all but its scenario."""
    goal = options.goal
    fields: dict[str, Any] = {"per_item": goal.per_item, "per_location": goal.per_location}
    fields |= {name: getattr(options, name) for name in ("rebalance", "effort", "seed")}
    if isinstance(goal.target, dict):
        fields[f"{goal.figure}_by_name"] = [NamedTarget(name=x, target=y) for x, y in goal.target.items()]
    elif goal.target is not None:
        fields[goal.figure] = goal.target
    else:
        fields |= {"budget": goal.budget} if goal.spend is None else {"spend": goal.spend}
    chosen = options._asdict() | {"objective": goal.figure}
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


def reply_bytes(options: PlanOptions) -> int:
    """About the most that a plan takes. Only a greedy procedure's long curve can make it more."""
    by_point = options.start.size * (2 * _STOCK_BYTES + _MOVE_BYTES * options.rebalance)
    return _CURVE_BYTES + by_point + 8 * sum(options.start.shape) * bool(options.goal.scopes)


def encode_plan(plan: Plan) -> pb.Plan:
    fields = {name: getattr(plan, name) for name in (*_PLAIN, "purchase_cost", "bound", "gap", "warnings")}
    fields |= {name: _ENUMS[name].numbers[getattr(plan, name)] for name in ("method", "procedure")}
    fields |= {name: _encode_stock(getattr(plan, name)) for name in ("stock", "purchase")}
    fields |= {name: _encode_curve(getattr(plan, name)) for name in ("curve", "beyond")}
    if plan.rescored is not None:
        fields["rescored"] = plan.rescored._asdict() | {"method": METHOD.numbers[plan.rescored.method]}
    if plan.confirmed is not None:
        fields["confirmed"] = plan.confirmed._asdict() | {"check": _CHECK.numbers[plan.confirmed.check]}
    if plan.shadow_price is not None:
        fields["shadow_price"] = np.ravel(plan.shadow_price).tolist()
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
            curve=_decode_curve(message.curve),
            beyond=_decode_curve(message.beyond),
            bound=message.bound if message.HasField("bound") else None,
            moves=tuple(
                Move(items[x.item], locations[x.source], locations[x.destination], x.quantity)
                for x in message.moves
            ),
            surplus=np.array(message.surplus, np.int64).reshape(len(items)),
            rescored=_decode_rescored(message.rescored) if message.HasField("rescored") else None,
            confirmed=_decode_confirmed(message.confirmed) if message.HasField("confirmed") else None,
            warnings=tuple(message.warnings),
            shadow_price=_decode_shadow(message.shadow_price, options.goal.names(scenario)),
        )
    except (LookupError, ValueError) as error:
        raise DecodeError(f"the plan does not fit its scenario: {error!r}") from None


def _decode_shadow(prices: Sequence[float], names: tuple[str, ...]) -> float | np.ndarray | None:
    if not prices:
        return None
    return np.array(prices).reshape(len(names)) if names else np.array(prices).item()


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


def _encode_curve(curve: np.recarray) -> Curve:
    return Curve(**{name: curve[name].tolist() for name in HEADLINE})


def _decode_curve(message: Curve) -> np.recarray:
    return as_curve(np.array([list(getattr(message, name)) for name in HEADLINE], float).T)


def _decode_rescored(message: pb.Rescored) -> Rescored:
    fields = {name: getattr(message, name) for name in Rescored._fields}
    return Rescored(**fields)._replace(method=METHOD.names[message.method], status=Status(message.status))


def _decode_confirmed(message: Any) -> Confirmed:
    fields = {name: getattr(message, name) for name in Confirmed._fields}
    return Confirmed(**fields)._replace(check=_CHECK.names[message.check])
