"""Which further outputs a simulation gives, checked in the same words for local and remote calls."""

from __future__ import annotations

import math

from jaxcore.echelon.costs import TOTALS
from sparescore.errors import InputError
from sparescore.options import check_output_names
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import COST_DETAIL, output_shape

COSTS_AND_FLOWS = (*COST_DETAIL, "site_emergencies")
SITE_OUTPUTS = tuple(name for name in COSTS_AND_FLOWS if name not in TOTALS)
GROUP_OUTPUTS = ("location_availability", "location_fill_rate", "type_availability", "type_fill_rate")
OUTPUTS = (*COSTS_AND_FLOWS, *GROUP_OUTPUTS)
# These count candidates × the entries of their outputs. An estimate takes 24 bytes, and up to 32 more in the run.
MAX_ESTIMATES = 10_000_000
DEFAULT_SITE_ESTIMATES = 2_000_000  # so that the default outputs fit in a server's usual reply
DEFAULT_GROUP_ESTIMATES = 200_000


def check_detail(scenario: Scenario, detail: object) -> tuple[str, ...] | None:
    """The outputs in the order of OUTPUTS, or None for the default, which depends on the batch's size."""
    if detail is None:
        return None
    names = _possible(scenario) if detail is True else check_output_names(detail, OUTPUTS)
    for name in names:
        refusal = f"only an echelon scenario has {name!r}; a {{}} scenario has `cost` and `running_cost`"
        if name in GROUP_OUTPUTS:
            Echelon.of(
                scenario, "detail", f"only an echelon scenario has {name!r} in a simulation; leave it out"
            )
        ScoredModel.of(scenario, "detail", refusal).check_echelon_output(name, "detail")
    if not names and not _usual(scenario):
        return None  # the default is the same, and a request for it suits every version of the server
    return names


def chosen_outputs(scenario: Scenario, detail: tuple[str, ...] | None, candidates: int) -> tuple[str, ...]:
    """What a batch gets for a checked `detail`. Too many estimates are refused, or by default left out."""
    if detail is None:
        usual = _usual(scenario)
        fits = _estimates(scenario, usual, candidates) <= DEFAULT_SITE_ESTIMATES
        return tuple(name for name in usual if fits or name in TOTALS)
    if (estimates := _estimates(scenario, detail, candidates)) > MAX_ESTIMATES:
        cause = (
            f"asks for {estimates:,} estimates by item, location or type, above the limit of {MAX_ESTIMATES:,}; "
            "name fewer outputs, or simulate fewer candidates at once"
        )
        raise InputError(cause, field="detail")
    return detail


def group_outputs(scenario: Scenario, chosen: tuple[str, ...], candidates: int) -> tuple[str, ...]:
    """The figures by location and by type: all that an echelon has, but in a very large batch only the `chosen`."""
    if not isinstance(scenario.arrays, Echelon):
        return ()
    names = tuple(name for name in GROUP_OUTPUTS if scenario.types or not name.startswith("type_"))
    fits = _estimates(scenario, names, candidates) <= DEFAULT_GROUP_ESTIMATES
    return tuple(name for name in names if fits or name in chosen)


def _estimates(scenario: Scenario, names: tuple[str, ...], candidates: int) -> int:
    return candidates * sum(math.prod(output_shape(x, scenario.axes)) for x in names if x not in TOTALS)


def _usual(scenario: Scenario) -> tuple[str, ...]:
    """Emergencies where there are any, and the other flows and the costs if the scenario states a cost."""
    states_costs = isinstance(scenario.arrays, Echelon) and scenario.arrays.ownership.is_stated
    return tuple(name for name in _possible(scenario) if states_costs or name == "site_emergencies")


def _possible(scenario: Scenario) -> tuple[str, ...]:
    model = scenario.arrays
    if not isinstance(model, Echelon):
        return ()
    has = {"life_cycle_cost": model.ownership.has_horizon, "site_emergencies": model.topology.expedited.any()}
    return tuple(name for name in COSTS_AND_FLOWS if has.get(name, True))
