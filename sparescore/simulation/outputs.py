"""Which of an echelon's costs and flows a simulation gives, checked in the same words for local and remote calls."""

from __future__ import annotations

import math

from jaxcore.echelon.costs import TOTALS
from sparescore.errors import InputError
from sparescore.options import check_output_names
from sparescore.scenarios.echelon.model import Echelon
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import COST_DETAIL

SITE_OUTPUTS = tuple(name for name in COST_DETAIL if name not in TOTALS)
# Each counts candidates × items × locations × site outputs. An estimate takes 24 bytes, and 16 more during the run.
MAX_SITE_ESTIMATES = 10_000_000
DEFAULT_SITE_ESTIMATES = 2_000_000  # so that the default outputs fit in a server's usual reply


def check_detail(scenario: Scenario, detail: object) -> tuple[str, ...] | None:
    """The outputs in the order of COST_DETAIL, or None for the default, which depends on the batch's size."""
    if detail is None:
        return None
    names = _possible(scenario) if detail is True else check_output_names(detail, COST_DETAIL)
    for name in names:
        refusal = f"only an echelon scenario has {name!r}; a {{}} scenario has `cost` and `running_cost`"
        ScoredModel.of(scenario, "detail", refusal).check_echelon_output(name, "detail")
    if not names and not _states_costs(scenario):
        return None  # the default is the same, and a request for it suits every version of the server
    return names


def chosen_outputs(scenario: Scenario, detail: tuple[str, ...] | None, candidates: int) -> tuple[str, ...]:
    """What a batch gets for a checked `detail`. Too many estimates are refused, or by default left out."""
    for_each_output = candidates * math.prod(scenario.shape)
    if detail is None:
        fits = for_each_output * len(SITE_OUTPUTS) <= DEFAULT_SITE_ESTIMATES
        return tuple(x for x in _possible(scenario) if _states_costs(scenario) and (fits or x in TOTALS))
    if (estimates := for_each_output * sum(name in SITE_OUTPUTS for name in detail)) > MAX_SITE_ESTIMATES:
        cause = (
            f"asks for {estimates:,} estimates by item and location, above the limit of {MAX_SITE_ESTIMATES:,}; "
            "name fewer outputs, or simulate fewer candidates at once"
        )
        raise InputError(cause, field="detail")
    return detail


def _states_costs(scenario: Scenario) -> bool:
    return isinstance(scenario.arrays, Echelon) and scenario.arrays.ownership.is_stated


def _possible(scenario: Scenario) -> tuple[str, ...]:
    model = scenario.arrays
    if not isinstance(model, Echelon):
        return ()
    return tuple(name for name in COST_DETAIL if name != "life_cycle_cost" or model.ownership.has_horizon)
