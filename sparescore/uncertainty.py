"""Variants drawn at random, for numbers that are only guesses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from jaxcore.running.first_use import imported
from sparescore.common.checks import check_choice, check_flag, check_number, check_whole
from sparescore.common.limits import MAX_FACTORS, MAX_UNCERTAINTY
from sparescore.errors import InputError, quote
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario, check_scenario
from sparescore.variants import Variants

SAMPLES = 1000


def draw_variants(
    scenario: Scenario,
    uncertainty: Mapping[str, float],
    *,
    samples: int = SAMPLES,
    seed: int = 0,
    stratified: bool = False,
) -> Variants:
    """Variants in which each item's number is scaled by an independent lognormal factor with mean 1.

    `uncertainty` gives the factors' coefficient of variation for some keys of `Scenario.numbers`. For
    "service_time", each station has a factor. A key's factors depend neither on the other keys nor on how
    many samples follow. `stratified` ones do: each item gets one from each of `samples` equally likely ranges,
    in a random order. A few of those give a mean as well as many others, so they suit a plan.

        draw_variants(scenario, {"demand": 0.3}, samples=1000)
    """
    ScoredModel.of(check_scenario(scenario))
    samples, seed = check_whole("samples", samples, 1), check_whole("seed", seed, 0)
    if not isinstance(uncertainty, Mapping) or not uncertainty:
        cause = (
            f"expected coefficients of variation by key, such as {{'demand': 0.3}}, got {quote(uncertainty)}"
        )
        raise InputError(cause, field="uncertainty")
    for key in uncertainty:
        check_choice("uncertainty", key, scenario.numbers, "number")
        if key == "servers":
            cause = "`servers` are whole numbers, so no random factor fits them; try `service_time`"
            raise InputError(cause, field="uncertainty")
        if not scenario.rows_changed(key, True).any():
            raise InputError(f"no row has {quote(key)}, so nothing would change", field="uncertainty")
    count = samples * sum(len(scenario.numbers[key]) for key in uncertainty)
    if count > MAX_FACTORS:
        raise InputError(f"asks for {count:,} factors, but the limit is {MAX_FACTORS:,}", field="samples")
    scale, draw = {}, _stratified_factors if check_flag("stratified", stratified) else _factors
    for key, value in uncertainty.items():
        variation = check_number(f"uncertainty of {key}", value, most=MAX_UNCERTAINTY)
        first, *others = scenario.numbers[key].shape
        random = np.random.default_rng([seed, *key.encode()])
        scale[key] = draw(random, variation, (samples, first, *[1] * len(others)))
    return Variants(scale=scale)


def _factors(
    random: np.random.Generator, variation: float, shape: tuple[int, ...]
) -> Float[np.ndarray, " samples ..."]:
    """exp(N(m, s²)) has the mean exp(m + s²/2), and the squared coefficient of variation exp(s²) − 1."""
    log_variance = np.log1p(variation**2)
    return random.lognormal(-log_variance / 2, np.sqrt(log_variance), shape)


def _stratified_factors(
    random: np.random.Generator, variation: float, shape: tuple[int, ...]
) -> Float[np.ndarray, " samples ..."]:
    """The lognormal's mean in each of some equally likely ranges, in another random order for each item.

    With s the deviation of the logarithm, the share Φ(z − s) of the whole mean lies below the normal score z.
    """
    special = imported("scipy.special")
    ends = special.ndtri(np.linspace(0, 1, shape[0] + 1))
    means = shape[0] * np.diff(special.ndtr(ends - np.sqrt(np.log1p(variation**2))))
    return random.permuted(np.broadcast_to(means.reshape(-1, *[1] * (len(shape) - 1)), shape), axis=0)
