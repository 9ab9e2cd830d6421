"""What `minimize` can't be given, refused before any work. This module imports no JAX."""

from __future__ import annotations

import numpy as np

from jaxcore.echelon.numbers import derive, faults
from jaxcore.methods import METHODS
from sparescore.common.checks import check_flag
from sparescore.errors import InputError
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.scenario import Scenario


def check_minimizing(
    scenario: Scenario, method: str, *, procedure: str, rebalance: bool, variants: object
) -> None:
    afterwards = "plan with minimize first, and then plan the stock of `plan.decided` with"
    if check_flag("rebalance", rebalance):
        raise InputError(f"is not offered beside minimize; {afterwards} rebalance", field="rebalance")
    if variants is not None:
        raise InputError(f"are not offered beside minimize; {afterwards} variants", field="variants")
    if procedure != "search":
        raise InputError("minimize has only the procedure 'search'; use that", field="procedure")
    _check_optional_repairs(scenario, method)


def _check_optional_repairs(scenario: Scenario, method: str) -> None:
    """Refuse a repair that can't be given up, as its parts would go where nothing is stated for them."""
    model = Echelon.of(scenario)
    # Half of each optional repair has every flow that keeping it or giving it up can have.
    halved = model.stated.repair_probability * np.where(model.ownership.optional, 0.5, 1)[..., None]
    numbers, topology = (
        model.stated._replace(repair_probability=halved),
        model.open_topology(model.demand < 0),
    )
    with np.errstate(all="ignore"):  # a shop may be overloaded
        found = faults(topology, numbers, derive(topology, numbers))
    for field, lacking, cause in (
        (None, found.no_supply_row, "there is no supply row"),
        ("repair_time", found.no_repair_time, "is missing"),
        ("order_time", found.no_order_time, "is missing"),
        ("variance_ratio", found.bursts_without_formula, "no formula scores bursts in a shop or a pool"),
    ):
        for point in np.flatnonzero(lacking)[:1]:
            item, location = divmod(point, len(model.locations))
            raise InputError(
                f"{cause}, but parts arrive here if an optional repair is given up; mend that, or keep the repair "
                "by leaving out its `optional`",
                table="supply",
                field=field,
                item=model.items[item],
                location=model.locations[location],
            )
    chosen = METHODS[model.name][method]
    model.check_method(chosen, model.narrowed(topology, chosen, [numbers]))
