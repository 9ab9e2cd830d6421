"""A plan as text for a terminal, and as a dict for JSON."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sparescore.planning.plan import Plan
from sparescore.planning.reporting import contract as contracts
from sparescore.planning.reporting import costs, verifying
from sparescore.planning.reporting.contract import Contract
from sparescore.planning.reporting.decisions import Decisions, Part, decisions
from sparescore.planning.reporting.downtime import Downtime
from sparescore.planning.reporting.explaining import comparison, confirmation, estimates, proof, purchases
from sparescore.planning.reporting.wording import figure_name, listing, money, total
from sparescore.printing import availability_note, in_currency, item_table, labels, printable, text_table
from sparescore.scores import HEADLINE

if TYPE_CHECKING:
    from sparescore.simulation import Simulated

_LINES = 40
_GROUPS = 15  # the most lines for groups of parts that are repaired alike
_NAMES = 3  # the most parts or locations that one cell names
_IN_FULL = "; --workbook, --report and --json give"
_FLUSH_LEFT = (
    *("for where", "from", "to", "location", "which"),
    *("repaired at", "given up at", "install at", "resource", "shop", "station"),
)


def all_warnings(plan: Plan, simulated: Simulated | None) -> list[str]:
    """The plan's own warnings, and the doubts that a simulation of it raises."""
    if simulated is None:
        return list(plan.warnings)
    return [*plan.warnings, *simulated.notes, *verifying.doubts(plan, simulated)]


def as_text(plan: Plan, simulated: Simulated | None = None, contract: Contract | None = None) -> str:
    figures = filter(None, (text_table(comparison(plan, simulated)), availability_note(plan.scenario)))
    bought = [
        [
            line.item,
            f"{line.spares:,}",
            money(line.cost),
            ", ".join(f"{x}: {n}" for x, n in line.places.items()),
        ]
        for line in purchases(plan)
    ]
    rest = f" for {money(sum(line.cost for line in purchases(plan)[_LINES:]))}"
    moved = [[x.item, f"{x.quantity:,}", x.source, x.destination] for x in plan.moves]
    spare = [
        [item, f"{count:,}"] for item, count in zip(plan.scenario.items, plan.surplus, strict=True) if count
    ]
    ordered = [[x.item, x.location, f"{x.reorder_point:,}", f"{x.quantity:,}"] for x in plan.reorder_points]
    blocks = [
        "\n".join(_heading(plan)),
        "\n".join(figures),
        *(() if contract is None else _contract(plan, contract)),
        *(() if simulated is None else _verified(plan, simulated)),
        *(() if plan.goal.minimize is None else (_costs(plan), *_decisions(plan))),
        *_table(
            plan,
            ["item", "buy", "cost", "for where"],
            bought,
            f"{rest}; --purchase, --report and --json give",
        ),
        *_table(plan, ["item", "move", "from", "to"], moved, "; --moves, --workbook and --json give"),
        *_table(plan, ["item", "surplus"], spare, "; --json gives"),
        *_table(plan, ["item", "location", "reorder point", "order quantity"], ordered, "; --json gives"),
    ]
    return "\n\n".join(blocks)


def _heading(plan: Plan) -> Iterator[str]:
    check = plan.confirmed
    if plan.interrupted:
        outcome = " (interrupted: the best so far)"
    elif not plan.reached:
        outcome = " (not confirmed)" if check is not None else " (unreachable: this is the best reachable)"
    else:
        outcome = " (proven optimal)" if plan.optimal else ""
    yield f"{printable(plan.scenario.name)}: {plan.goal}{outcome}"
    if plan.goal.minimize is not None:
        yield f"{figure_name(plan.goal.minimize)} {total(plan.paid)} {printable(costs.unit(plan))}".rstrip()
        if text := costs.saving(plan):
            yield text
    worth = "cost" if plan.goal.minimize is None else "stock worth"
    cost = f"{worth} {in_currency(plan.scenario, money(plan.cost))}"
    if plan.start.any():
        cost += f", of which {money(plan.purchase_cost)} is new"
    moved = f"; move {_spares(sum(move.quantity for move in plan.moves))}" if plan.rebalance else ""
    yield f"{cost}; buy {_spares(int(plan.purchase.sum()))}{moved}"
    if text := proof(plan):
        yield f"bound: {text}"
    if text := confirmation(plan):
        yield text


def _contract(plan: Plan, contract: Contract) -> Iterator[str]:
    yield from _first_rows(contracts.table(contract))
    if contract.emergencies is not None:
        yield printable(contracts.emergencies_in_words(plan, contract.emergencies))


def _verified(plan: Plan, simulated: Simulated) -> Iterator[str]:
    if targets := verifying.named_targets(plan, simulated):
        yield from _first_rows(verifying.targets_table(targets))
    if risks := verifying.risks(plan, simulated):
        table, *rest = _first_rows(verifying.risks_table(risks))
        yield f"{printable(verifying.periods_in_words(plan, simulated))}\n{table}"
        yield from rest


def _first_rows(table: list[list[str]]) -> Iterator[str]:
    yield text_table(table[: 1 + _LINES])
    if rest := table[1 + _LINES :]:
        yield f"and {len(rest):,} more{_IN_FULL} them all"


def _costs(plan: Plan) -> str:
    header = [figure_name(str(plan.goal.minimize)), "this plan", "repairs as given", "change"]
    rows = costs.table(plan)
    return text_table([header[: len(rows[0])], *rows])


def _decisions(plan: Plan) -> Iterator[str]:
    found = decisions(plan)
    where = partial(found.places.words, most=_NAMES)
    yield from _parts(plan, found)
    installed = [
        [x.resource, total(x.cost), where(x.places) or "nowhere", where(x.given_up)] for x in found.resources
    ]
    yield from _table(plan, ["resource", "cost", "install at", "given up at"], installed, _IN_FULL)
    staffed = [
        [x.shop, x.station, f"{x.servers:,}", f"{x.as_given:,}", f"{x.utilisation:.0%}", total(x.cost)]
        for x in found.stations
    ]
    yield from _table(plan, ["shop", "station", "servers", "as given", "busy", "cost"], staffed, _IN_FULL)


def _parts(plan: Plan, found: Decisions) -> Iterator[str]:
    """A line for each part or, if they are too many, for each group of parts that are repaired alike."""

    def places(part: Part) -> list[str]:
        kept, given_up = (found.places.words(x, _NAMES) for x in (part.repairs, part.given_up))
        return [kept or f"nowhere: {part.fate}", given_up]

    header = ["repaired at", "given up at"]
    if len(found.parts) <= _LINES:
        yield from _table(plan, ["item", *header], [[x.item, *places(x)] for x in found.parts], _IN_FULL)
        return
    groups = found.parts_alike
    rows = [[f"{len(x):,}", *places(x[0]), listing([part.item for part in x], _NAMES)] for x in groups]
    yield from _table(plan, ["parts", *header, "which"], rows[:_GROUPS], _IN_FULL)
    rest = sum(map(len, groups[_GROUPS:]))
    yield (f"and {rest:,} more in other ways" if rest else "these are groups") + f"{_IN_FULL} each part"


def _spares(count: int) -> str:
    return f"{count:,} spare{'s' * (count != 1)}"


def _table(plan: Plan, header: list[str], rows: list[list[str]], elsewhere: str) -> Iterator[str]:
    """The first rows, if there are any, and where the others are to be had."""
    shown = [header, *rows[:_LINES]]
    if rows and "item" in header:
        yield item_table(plan.scenario, shown, left=_FLUSH_LEFT)
    elif rows:
        yield text_table(shown, left=[k for k, heading in enumerate(header) if heading in _FLUSH_LEFT])
    if rest := rows[_LINES:]:
        yield f"and {len(rest):,} more{elsewhere} them all"


def as_dict(
    plan: Plan, simulated: Simulated | None = None, contract: Contract | None = None
) -> dict[str, Any]:
    facts = (
        "method",
        "procedure",
        "reached",
        "optimal",
        "interrupted",
        *HEADLINE,
        "purchase_cost",
        "bound",
        "gap",
    )
    result = {
        "scenario": plan.scenario.name,
        "goal": _goal(plan),
        **{name: getattr(plan, name) for name in facts},
        "shadow_price": np.asarray(plan.shadow_price).tolist(),
        "warnings": all_warnings(plan, simulated),
        "items": plan.scenario.items,
        "locations": plan.scenario.locations,
        **labels(plan.scenario),
        "stock": plan.stock.tolist(),
        "purchase": plan.purchase.tolist(),
        "moves": [move._asdict() for move in plan.moves],
        "surplus": plan.surplus.tolist(),
        "reorder_points": [row._asdict() for row in plan.reorder_points],
        "curve": [dict(zip(plan.goal.columns, row, strict=True)) for row in plan.curve.tolist()],
        "beyond": [dict(zip(plan.goal.columns, row, strict=True)) for row in plan.beyond.tolist()],
    }
    if plan.goal.minimize is not None:
        result |= _decided(plan)
    if contract is not None:
        result |= _contract_facts(contract)
    if plan.confirmed is not None:
        result["confirmed"] = plan.confirmed._asdict()
    if note := availability_note(plan.scenario):
        result["availability_note"] = note
    if (second := plan.rescored) is not None:
        result["rescored"] = second._asdict() | {
            "status": second.status.name,
            "backorders": _finite(second.backorders),
        }
    if simulated is not None:
        result["simulated"] = {
            figure: {end: _finite(values[0]) for end, values in asdict(estimate).items()}
            for figure, estimate in estimates(plan, simulated).items()
        }
    if targets := verifying.named_targets(plan, simulated):
        result["simulated_targets"] = [row._asdict() for row in targets]
    if simulated is not None and (risks := verifying.risks(plan, simulated)):
        result |= {"period": simulated.period, "period_risks": [row._asdict() for row in risks]}
    return result


def _goal(plan: Plan) -> dict[str, Any]:
    """Without the later fields that it does not use, so that other goals read as they always did."""
    later = "minimize", "per_type", "fill_rate"
    fields = asdict(plan.goal).items()
    return {name: x for name, x in fields if name not in later or (x is not None and x is not False)}


def _contract_facts(contract: Contract) -> dict[str, Any]:
    facts: dict[str, Any] = {"downtime": {x: getattr(contract.overall, x) for x in Downtime._fields}}
    if contract.types:
        facts["by_type"] = [group._asdict() for group in contract.types]
    if (found := contract.emergencies) is not None:
        facts["emergencies"] = found._asdict() | {"items": [line._asdict() for line in found.items]}
    return facts


def _decided(plan: Plan) -> dict[str, Any]:
    """The plan's own arrays with the names of their axes, and then the same as rows to act on."""
    assert plan.repairs is not None and plan.resources is not None and plan.servers is not None
    facts, found = ("cost_rate", "life_cycle_cost", "costs", "costs_as_given", "saving"), decisions(plan)
    return {name: getattr(plan, name) for name in facts} | {
        "repairs": plan.repairs.tolist(),
        "resource_names": plan.scenario.resources,
        "resources": plan.resources.tolist(),
        "stations": plan.scenario.stations,
        "servers": [int(x) if math.isfinite(x) else None for x in plan.servers],
        "parts": [part._asdict() for part in found.parts],
        "installations": [resource._asdict() for resource in found.resources],
        "priced_stations": [station._asdict() for station in found.stations],
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
