"""Candidates in files. A support system's file is JSON or a workbook, with more in it than its stock."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sparescore.batch import check_batch
from sparescore.common.checks import check_array
from sparescore.common.files import read_json
from sparescore.errors import InputError, unknown
from sparescore.scenarios.scenario import Scenario
from sparescore.simulation.candidates import DECISIONS, axes, check_decisions
from sparescore.simulation.settings import check_settings
from sparescore.tables import read_candidates
from sparescore.tables.finding.aliases import Aliases, Columns, Sheets
from sparescore.tables.formats.workbooks import WORKBOOK_SUFFIXES
from sparescore.tables.stock.arrays import order_by_name, refuse_text, stock_in_json
from sparescore.tables.stock.system_sheets import read_system_sheets

KEYS = ("stock", *DECISIONS, "policy")
# The key that may list the names along each axis.
AXIS_NAMES = {
    "items": "items",
    "locations": "locations",
    "resources": "resource_names",
    "trucks": "truck_names",
}
# What `sparescore design` also writes, about the system and its search.
_REPORT = (
    *("cost", "costs", "availability", "reached", "seed", "replications", "confirmations", "baseline"),
    *("baseline_cost", "saving", "starts", "simulations", "seconds", "converged", "interrupted", "warnings"),
    *("paper_baseline", "paper_saving", "paper_topped_up", "currency", "descriptions"),
)


def read_system(
    path: str | os.PathLike[str],
    scenario: Scenario,
    *,
    encoding: str | None = None,
    columns: Columns | None = None,
    sheets: Sheets | None = None,
    skip_unknown_items: bool = False,
) -> dict[str, Any]:
    """The checked arguments in a file, for `simulate(scenario, **read_system(path, scenario))`.

    The file is any that holds stock. For a support scenario it may be a JSON object with `stock`, and any
    of `resources`, `trucks`, `discard`, `outsource` and `policy`, or a workbook with sheets for those.
    """
    reading = {"encoding": encoding, "columns": columns, "sheets": sheets}
    _, system = read_named_systems(path, scenario, **reading, skip_unknown_items=skip_unknown_items)
    return system


def read_named_systems(
    path: str | os.PathLike[str], scenario: Scenario, **options: Any
) -> tuple[Sequence[Any], dict[str, Any]]:
    """The names of the candidates, and what `read_system` returns for these `options`."""
    path = Path(path)
    suffix = path.suffix.lower() if scenario.arrays.decisions else ""
    if suffix in (".json", ".gz"):
        system = _read_json(path, scenario)
        return range(len(system["stock"])), system
    names, stock = read_candidates(path, scenario, **options)
    if suffix not in WORKBOOK_SUFFIXES:
        return names, {"stock": stock}
    aliases = Aliases(path, options.get("columns"), options.get("sheets"))
    given = read_system_sheets(path, scenario, aliases, options.get("skip_unknown_items", False))
    try:
        return names, _checked(scenario, stock, given) if given else {"stock": stock}
    except InputError as error:
        raise error.replace(source=str(path)) from None


def _read_json(path: Path, scenario: Scenario) -> dict[str, Any]:
    content = read_json(path)
    try:
        if not isinstance(content, Mapping):
            return {"stock": stock_in_json(content, scenario, signed=False)}
        for key in sorted(content.keys() - {*KEYS, *AXIS_NAMES.values(), *_REPORT}):
            raise InputError(unknown("field", key, KEYS))
        if content.get("stock") is None:
            raise InputError("is missing", field="stock")
        given = {
            name: _in_order(scenario, content, name) for name in DECISIONS if content.get(name) is not None
        }
        stock = stock_in_json(content, scenario, signed=False)
        return _checked(scenario, stock, given | {"policy": content.get("policy")})
    except InputError as error:
        raise error.replace(source=str(path)) from None


def _in_order(scenario: Scenario, content: Mapping[str, Any], decision: str) -> Any:
    """The decision in the scenario's order of names, which may have changed. A wrong shape is refused later."""
    refuse_text(decision, content[decision])
    array, names = check_array(decision, content[decision]), axes(scenario, decision)
    orders = [order_by_name(content, AXIS_NAMES[axis], known) for axis, known in names.items()]
    if array.shape[-len(names) :] == tuple(map(len, orders)):
        for axis, order in enumerate(orders, -len(names)):
            array = array.take(order, axis)
    return array


def _checked(scenario: Scenario, stock: np.ndarray, given: Mapping[str, Any]) -> dict[str, Any]:
    candidates = check_decisions(scenario, check_batch(scenario, stock), {x: given.get(x) for x in DECISIONS})
    check_settings(scenario, policy=given.get("policy"))
    return {"stock": stock, **candidates.decisions, "policy": given.get("policy")}
