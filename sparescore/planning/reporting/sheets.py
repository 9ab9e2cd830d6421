"""The workbook's sheets for a service contract and for a simulation's checks, and the formats that all sheets share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sparescore.planning.plan import Plan
from sparescore.planning.reporting import verifying
from sparescore.planning.reporting.contract import NO_TYPE, Contract, Group
from sparescore.planning.reporting.downtime import RULE, Downtime
from sparescore.planning.reporting.wording import figure_name
from sparescore.simulation import Simulated
from sparescore.tables.cells.sheets import Number

Rows = list[list[Any]]

# A spreadsheet's number formats. They only change how a cell looks, and it keeps every digit.
COUNT, SHARE, AMOUNT = "#,##0", "0.00%", "#,##0.0000"


def contract_summary(plan: Plan, contract: Contract, money: str) -> Iterator[list[Any]]:
    for cause in Downtime._fields:
        note = f"Shares of the systems' time, which add up to 1 − availability. {RULE}"
        yield [
            f"downtime: {cause}",
            _share(getattr(contract.overall, cause)),
            note if cause == "maintenance" else None,
        ]
    if (found := contract.emergencies) is not None:
        per, note = f"per {plan.scenario.time_unit}", f"{found.share:.1%} of the demands that can have one"
        yield [f"emergencies {per}", Number(found.rate, AMOUNT), note]
        yield [f"cost of emergencies {per}", Number(found.cost_rate, money)]


def contract_sheets(contract: Contract | None) -> dict[str, Rows]:
    if contract is None or not contract.types:
        return {}
    header = ["type", *map(figure_name, Group._fields[1:])]
    rows = [
        [name or NO_TYPE, Number(systems, COUNT), *map(_share, shares)]
        for name, systems, *shares in contract.types
    ]
    return {"by type": [header, *rows]}


def simulation_sheets(plan: Plan, simulated: Simulated | None) -> dict[str, Rows]:
    sheets: dict[str, Rows] = {}
    if targets := verifying.named_targets(plan, simulated):
        sheets["simulated targets"] = [
            ["for", "figure", "target", "simulated", "95% low", "95% high", "verdict"]
        ]
        for x in targets:
            figures = map(_share, (x.target, x.mean, x.low, x.high))
            sheets["simulated targets"].append(
                [verifying.subject(x), figure_name(x.figure), *figures, x.verdict]
            )
    if simulated is not None and (risks := verifying.risks(plan, simulated)):
        percentiles = (f"{n}th percentile" for n in risks[0].percentiles)
        sheets["periods"] = [
            ["for", "period", *percentiles, "target", "chance of a miss", "95% low", "95% high"]
        ]
        for risk in risks:
            figures = map(
                _share, (*risk.percentiles.values(), risk.target, risk.miss_chance, risk.low, risk.high)
            )
            sheets["periods"].append([verifying.subject(risk), simulated.period, *figures])
    return sheets


def _share(value: float | None) -> Number | None:
    return None if value is None else Number(value, SHARE)
