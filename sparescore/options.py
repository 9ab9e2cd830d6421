"""The options of a call, checked in the same words for local and remote scorers."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import NamedTuple

from jaxcore.methods import METHODS
from sparescore.common.checks import check_choice
from sparescore.common.limits import MAX_STATES
from sparescore.errors import InputError, quote, unknown
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.scores import ALL_DETAIL, DETAIL, ECHELON_DETAIL

ARITHMETICS = "double", "single"


class Options(NamedTuple):
    method: str
    detail: tuple[str, ...]  # in the order of ALL_DETAIL
    max_states: int | None  # None for a method with no chain
    arithmetic: str = "double"


def check_options(
    scenario: Scenario,
    *,
    method: str | None = None,
    detail: bool | str | Iterable[str] = False,
    max_states: int | None = None,
    arithmetic: str = "double",
) -> Options:
    """The options with their defaults filled in."""
    model = ScoredModel.of(check_scenario(scenario))
    arithmetic = check_choice("arithmetic", arithmetic, ARITHMETICS, "arithmetic")
    if max_states is None and type(detail) is bool and (method is None or type(method) is str):
        # A search repeats these arguments in every small call.
        return model.kept(_check, method, detail, None, arithmetic)
    return _check(model, method, detail, max_states, arithmetic)


def _check(
    model: ScoredModel, method: object, detail: object, max_states: object, arithmetic: str
) -> Options:
    methods = METHODS[model.name]
    if method is None:
        method = next(iter(methods))
    elif not isinstance(method, str) or method not in methods:
        raise InputError(unknown(f"{model.name} method", method, methods), field="method")
    model.check_method(methods[method])
    names = check_output_names(detail)
    for name in filter(ECHELON_DETAIL.__contains__, names):
        model.check_echelon_output(name, "detail")
    return Options(method, names, _check_states(model.name, method, max_states), arithmetic)


def check_output_names(detail: object, known: tuple[str, ...] = ALL_DETAIL) -> tuple[str, ...]:
    """The outputs that `detail` names, in the order of `known`, whether or not a scenario can give them."""
    if detail is None or isinstance(detail, bool):
        return DETAIL if detail else ()
    if not isinstance(detail, Iterable):
        raise InputError(f"expected a list of outputs, or True for all, got {quote(detail)}", field="detail")
    names = [detail] if isinstance(detail, str) else list(detail)
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(unknown("output", name, known), field="detail")
    return tuple(name for name in known if name in names)


def _check_states(model: str, method: str, max_states: object) -> int | None:
    default = METHODS[model][method].max_states
    if max_states is None:
        return default
    if default is None:
        raise InputError(f"the {model} method {method!r} has no such option", field="max_states")
    if not isinstance(max_states, numbers.Integral) or not 2 <= int(max_states) <= MAX_STATES:
        cause = f"must be a whole number from 2 to the limit of {MAX_STATES:,}, got {quote(max_states)}"
        raise InputError(cause, field="max_states")
    return int(max_states)
