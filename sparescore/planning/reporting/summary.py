"""A plan as text for a terminal, and as a dict for JSON."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from sparescore.planning.plan import Plan
from sparescore.planning.reporting.explaining import comparison, confirmation, proof, purchases
from sparescore.planning.reporting.wording import money
from sparescore.printing import availability_note, in_currency, item_table, labels, printable, text_table
from sparescore.scores import FIGURES, HEADLINE

if TYPE_CHECKING:
    from sparescore.simulation import Simulated

_LINES = 40


def all_warnings(plan: Plan, simulated: Simulated | None) -> list[str]:
    """The plan's own warnings, and the doubts that a simulation of it raises."""
    if simulated is None:
        return list(plan.warnings)
    notes, goal = [*plan.warnings, *simulated.notes], plan.goal
    if goal.detail:
        notes.append("the simulation checks the overall figures, not those of each item or location")
    elif plan.reached and getattr(simulated, goal.figure).high[0] < (goal.overall_target or -1):
        notes.append(f"in simulation, the plan falls short of {goal}")
    return notes


def as_text(plan: Plan, simulated: Simulated | None = None) -> str:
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
    cost = f"cost {in_currency(plan.scenario, money(plan.cost))}"
    if plan.start.any():
        cost += f", of which {money(plan.purchase_cost)} is new"
    moved = f"; move {_spares(sum(move.quantity for move in plan.moves))}" if plan.rebalance else ""
    yield f"{cost}; buy {_spares(int(plan.purchase.sum()))}{moved}"
    if text := proof(plan):
        yield f"bound: {text}"
    if text := confirmation(plan):
        yield text


def _spares(count: int) -> str:
    return f"{count:,} spare{'s' * (count != 1)}"


def _table(plan: Plan, header: list[str], rows: list[list[str]], elsewhere: str) -> Iterator[str]:
    """The first rows, if there are any, and where the others are to be had."""
    if rows:
        yield item_table(
            plan.scenario, [header, *rows[:_LINES]], left={"for where", "from", "to", "location"}
        )
    if rest := rows[_LINES:]:
        yield f"and {len(rest):,} more{elsewhere} them all"


def as_dict(plan: Plan, simulated: Simulated | None = None) -> dict[str, Any]:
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
        "goal": asdict(plan.goal),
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
        "curve": [dict(zip(HEADLINE, row, strict=True)) for row in plan.curve.tolist()],
        "beyond": [dict(zip(HEADLINE, row, strict=True)) for row in plan.beyond.tolist()],
    }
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
            figure: {end: _finite(values[0]) for end, values in asdict(getattr(simulated, figure)).items()}
            for figure in FIGURES
        }
    return result


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
