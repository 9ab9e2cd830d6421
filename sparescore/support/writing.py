"""A design in a file, which `simulate` reads back: JSON, or a workbook."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from sparescore.common.files import write_json
from sparescore.printing import labels
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.scenarios.support import Support
from sparescore.simulation.candidates import check_candidates
from sparescore.simulation.systems import AXIS_NAMES
from sparescore.support.results import Design, System
from sparescore.tables.cells.sheets import Number
from sparescore.tables.formats.workbooks import write_xlsx
from sparescore.tables.formats.writing import check_suffix
from sparescore.tables.stock.system_sheets import SUMMARY, system_sheets

DESIGN_SUFFIXES = (".json", ".xlsx")
_SEARCH = (
    *("baseline_cost", "saving", "paper_saving", "paper_topped_up", "starts", "simulations", "seconds"),
    *("converged", "interrupted", "warnings"),
)


def write_design(path: str | os.PathLike[str], scenario: Scenario, design: Design) -> None:
    """Write what `design` found for `scenario` as `.json` or `.xlsx`, with the names of its items."""
    path = Path(path)
    suffix = check_suffix(path, DESIGN_SUFFIXES)
    # This refuses the design of a scenario with another shape.
    check_candidates(check_scenario(scenario), **design.decisions)
    if suffix == ".json":
        write_json(path, design_json(scenario, design))
    else:
        sheets = {SUMMARY: _summary(scenario, design), **system_sheets(scenario, design.decisions)}
        write_xlsx(path, sheets, is_input=True)


def design_json(scenario: Scenario, design: Design) -> dict[str, Any]:
    model = Support.of(scenario)
    names = {key: getattr(model, axis) for axis, key in AXIS_NAMES.items()} | labels(scenario)
    paper_baseline = None if design.paper_baseline is None else _plain(design.paper_baseline)
    baselines = {"baseline": _plain(design.baseline), "paper_baseline": paper_baseline}
    return _plain(design) | names | {name: getattr(design, name) for name in _SEARCH} | baselines


def compared(design: Design) -> dict[str, System]:
    """The design and its baselines, under their headings."""
    systems = {"design": design, "baseline": design.baseline, "paper's baseline": design.paper_baseline}
    return {heading: system for heading, system in systems.items() if system is not None}


def _plain(system: System) -> dict[str, Any]:
    values = {name: getattr(system, name) for name in System.__dataclass_fields__}
    values["availability"] = vars(system.availability)
    return {name: x.tolist() if hasattr(x, "tolist") else x for name, x in values.items()}


def _summary(scenario: Scenario, design: Design) -> list[list[Any]]:
    unit = f" ({scenario.currency})" if scenario.currency else ""

    def figures(system: System) -> dict[str, Any]:
        costs, up = system.costs | {"life-cycle": system.cost}, system.availability
        shares = {"availability": up.mean, "95% interval from": up.low, "95% interval to": up.high}
        return {
            "policy": system.policy,
            **{f"{name} cost{unit}": Number(cost, "#,##0.00") for name, cost in costs.items()},
            **{name: Number(share, "0.00%") for name, share in shares.items()},
            "target reached": bool(system.reached),
            "seed": str(system.seed),  # a spreadsheet keeps only 15 digits of a number
            "replications": system.replications,
        }

    columns = {heading: figures(system) for heading, system in compared(design).items()}
    rows = [[name, *(column[name] for column in columns.values())] for name in columns["design"]]
    savings = [None, design.saving, design.paper_saving][: len(columns)]
    rows.append(["the design saves", *(x if x is None else Number(x, "0.0%") for x in savings)])
    rows += [["warning", text, *[None] * (len(columns) - 1)] for text in design.warnings]
    return [["figure", *columns], *rows]
