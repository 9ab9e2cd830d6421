"""Variants of a scenario's numbers, checked in the same words for local and remote scorers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxcore.limits import MAX_SERVERS, ROUNDING
from jaxcore.methods import METHODS, Method
from sparescore.batch import Batch, DenseBatch
from sparescore.common.checks import check_flag, check_numbers
from sparescore.common.limits import MAX_NUMBER
from sparescore.errors import InputError, ScenarioWarning, quote, unknown
from sparescore.options import Options
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import check_size

_POINTS_AT_ONCE = 2**18  # in all the variants that a check looks at together


@dataclass(frozen=True, eq=False, kw_only=True)
class Variants:
    """Other values for a scenario's numbers: a second batch axis. Some are `set`, and then some are scaled.

    The keys are those of `Scenario.numbers`. A value has the variants as its first axis, and then either
    nothing, to change the number wherever `Scenario.vary` would, or the number's own axes, any of which may
    have length 1. Every candidate is scored in every variant. With `paired`, candidate k is scored in
    variant k alone.

        Variants(scale={"demand": rng.lognormal(0, 0.3, (1000, len(scenario.items), 1))})
    """

    scale: Mapping[str, ArrayLike] | None = None
    set: Mapping[str, ArrayLike] | None = None
    paired: bool = False


@dataclass(frozen=True, eq=False)
class CheckedVariants:
    """Variants that fit their scenario. The arrays are the caller's own where possible."""

    scale: Mapping[str, Float[np.ndarray, " variants ..."]]
    set: Mapping[str, Float[np.ndarray, " variants ..."]]
    paired: bool
    count: int
    topology: Any  # the model's, with room for the flows that these variants start

    def __len__(self) -> int:
        return self.count

    def piece(self, start: int, stop: int) -> CheckedVariants:
        scale, set = ({key: x[start:stop] for key, x in part.items()} for part in (self.scale, self.set))
        return replace(self, scale=scale, set=set, count=min(stop, self.count) - start)

    @property
    def may_start_flows(self) -> bool:
        """Whether a variant may repair or order where the scenario does not. Scaling demand can't do that."""
        return "demand" in self.set or "repair_probability" in (*self.set, *self.scale)

    def unchecked(self) -> Variants:
        return Variants(scale=self.scale, set=self.set, paired=self.paired)

    def leading_axes(self, candidates: int) -> tuple[int, ...]:
        """The first axes of the scores: the variants unless they are paired, and the candidates."""
        return (candidates,) if self.paired else (self.count, candidates)


def check_variants(
    scenario: Scenario, variants: object, batch: Batch, options: Options
) -> CheckedVariants | None:
    """Refuse anything but None or variants of `scenario` for this call, and a call that asks for too much.

    The side that the user calls goes on to `warn_of_variants`. A server does not.
    """
    if variants is None:
        if not isinstance(batch, DenseBatch):
            check_size(len(batch), scenario.axes, options.detail, "count")
        return None
    checked = _check_values(scenario, variants)
    if checked.paired and len(checked) != len(batch):
        cause = f"paired variants need one candidate each, got {len(checked):,} variants and {len(batch):,} candidates"
        raise InputError(cause, field="variants")
    check_size(math.prod(checked.leading_axes(len(batch))), scenario.axes, options.detail, "variants")
    return check_varied_method(scenario, checked, options.method)


def check_varied_method(scenario: Scenario, variants: CheckedVariants, name: str) -> CheckedVariants:
    """The variants with their topology for this method. It is refused if its formulas would ignore a field."""
    method = METHODS[scenario.model][name]
    topology = varied_topology(scenario, variants, method)
    ScoredModel.of(scenario).check_method(method, topology)
    return replace(variants, topology=topology)


def check_values(scenario: Scenario, variants: object) -> CheckedVariants:
    """Refuse anything that is not variants of `scenario`, whatever the call, and warn of odd ones."""
    checked = _check_values(scenario, variants)
    warn_of_variants(scenario, checked)
    return checked


def warn_of_variants(scenario: Scenario, variants: CheckedVariants | None, *, stacklevel: int = 3) -> None:
    """Warn of the first variant that starts a flow whose time the scenario leaves out, and gives that as 0."""
    if variants is None or not variants.may_start_flows:
        return
    if "repair_time" in variants.set or "order_time" in variants.set:
        with np.errstate(over="ignore", invalid="ignore"):
            texts = ScoredModel.of(scenario).warnings_for_variants(_in_pieces(scenario, variants))
        for text in texts:
            warnings.warn(text, ScenarioWarning, stacklevel=stacklevel)


def _check_values(scenario: Scenario, variants: object) -> CheckedVariants:
    if not isinstance(variants, Variants):
        raise InputError(f"expected sparescore.Variants, got {type(variants).__name__}", field="variants")
    set, scale = _check_part(scenario, "set", variants.set), _check_part(scenario, "scale", variants.scale)
    counts = [(key, len(values)) for part in (set, scale) for key, values in part.items()]
    if not counts:
        raise InputError("has nothing to `scale` or `set`", field="variants")
    first, count = counts[0]
    for key, other in counts:
        if other != count:
            raise InputError(
                f"has {other:,} variants on its first axis, but {first} has {count:,}", field=key
            )
    for key, scaling in [(key, False) for key in set] + [(key, True) for key in scale if key not in set]:
        adds_rows = key == "demand" and not scaling and set[key].ndim > 1
        if not adds_rows and not scenario.rows_changed(key, scaling).any():
            raise InputError("no row has this number, so nothing would change", field=key)
    model, paired = ScoredModel.of(scenario), check_flag("paired", variants.paired)
    checked = CheckedVariants(scale, set, paired, count, model.topology)
    return (
        replace(checked, topology=_open_topology(model, set.get("demand")))
        if checked.may_start_flows
        else checked
    )


def _open_topology(model: ScoredModel, demand: Float[np.ndarray, " variants ..."] | None) -> Any:
    """The topology with room for all that variants may start. `demand` is what they set it to, if they do."""
    added = np.zeros(model.demand.shape, bool)
    if demand is not None and demand.ndim > 1:
        added |= demand.max(axis=0, initial=0) > 0
    return model.open_topology(added, even_rows=demand is not None and demand.ndim == 1)


def varied_topology(scenario: Scenario, variants: CheckedVariants, method: Method) -> Any:
    """The variants' topology, without a feature that `method` lacks if none of them uses it."""
    if not variants.may_start_flows:
        return variants.topology
    with np.errstate(over="ignore", invalid="ignore"):
        return ScoredModel.of(scenario).narrowed(variants.topology, method, _in_pieces(scenario, variants))


def varied_numbers(scenario: Scenario, variants: CheckedVariants, span: slice) -> Any:
    """The model's `Numbers` in some of the variants. Only here does a factor take the number's whole shape."""
    stated = ScoredModel.of(scenario).stated
    numbers = stated._asdict()
    for key, values in variants.set.items():
        rows: Int[np.ndarray, "... 1"] = scenario.rows_changed(key, False)[..., None]
        new = _variants_last(values[span])
        if key != "demand":
            numbers[key] = np.where(rows > 0, new, numbers[key])
        else:  # an array gives each point's rate, and a single number each row's
            numbers[key] = new * (rows if values.ndim == 1 else np.ones_like(rows))
    for key, values in variants.scale.items():
        old, factor = numbers[key], _variants_last(values[span])
        numbers[key] = _scaled_servers(old, factor) if key == "servers" else old * factor
    if "servers" in (*variants.set, *variants.scale):
        numbers["servers"] = _rounded(numbers["servers"])
    # A variant with such a price is INVALID, and keeps a cost that is a number.
    return stated._make(numbers.values())._replace(price=np.minimum(numbers["price"], 2 * MAX_NUMBER))


def _in_pieces(scenario: Scenario, variants: CheckedVariants) -> Iterator[Any]:
    """The `Numbers` of all variants, in pieces of bounded size."""
    step = max(1, _POINTS_AT_ONCE // math.prod(scenario.shape))
    for start in range(0, len(variants), step):
        yield varied_numbers(scenario, variants, slice(start, start + step))


def _scaled_servers(servers: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Scale the counts of servers. Ample ones stay ample, and an invalid count stays invalid."""
    servers = _rounded(servers)
    return np.where((servers == servers.round()) & (servers <= MAX_SERVERS), servers * factor, servers)


def _rounded(servers: np.ndarray) -> np.ndarray:
    """Round the counts that only float arithmetic keeps from being whole, such as 45 × 1.4 = 62.99999999999999."""
    return np.where(np.isclose(servers, servers.round(), rtol=ROUNDING, atol=0), servers.round(), servers)


def _check_part(scenario: Scenario, name: str, part: object) -> dict[str, np.ndarray]:
    if part is None:
        return {}
    if not isinstance(part, Mapping):
        raise InputError(
            f"expected arrays by key, such as {{'demand': factors}}, got {quote(part)}", field=name
        )
    for key in part:
        if key not in scenario.numbers:
            raise InputError(unknown("number", key, scenario.numbers), field=name)
    return {
        key: check_numbers(
            key,
            values,
            scenario.numbers[key].shape,
            infinite=(name, key) == ("set", "servers"),
            variants=True,
        )
        for key, values in part.items()
    }


def _variants_last(values: Float[np.ndarray, " variants ..."]) -> Float[np.ndarray, "... variants"]:
    return np.ascontiguousarray(np.moveaxis(values, 0, -1))
