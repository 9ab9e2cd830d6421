"""The table of methods. Importing this module imports no JAX."""

from __future__ import annotations

from enum import StrEnum
from functools import cache, partial
from typing import Any, NamedTuple

from jaxcore.limits import MAX_STATES
from jaxcore.running.first_use import imported


class Feature(StrEnum):
    """What a scenario may have beyond the papers' models. The value is the field that brings it."""

    POOLS = "pool"
    BURSTS = "variance_ratio"
    ORDER_QUANTITIES = "order_quantity"
    REDUNDANCY = "required"
    EMERGENCY_SUPPLY = "when_empty"


class Method(NamedTuple):
    model: str
    name: str
    home: str  # of its formulas, in the model's folder
    cost: int  # about how many times the work of the model's default method
    max_states: int | None = None  # the default of that option, in a method that solves Markov chains
    features: tuple[Feature, ...] = ()  # that its formulas take; a scenario with any other is refused
    wide: bool = True  # whether the wide driver runs it
    derivatives: bool = False
    refuses_large: bool = False  # whether one chain past `max_states` makes a candidate TOO_LARGE

    @property
    def formulas(self) -> Any:
        return _member(self.model, self.home)

    @property
    def drivers(self) -> Any:
        return _module(self.model, "drivers")

    def part(self, name: str) -> Any:
        """A module of the model's folder. Every model has "drivers", "numbers" and "wide"."""
        return _module(self.model, name)


_pooling = partial(Method, "pooling", features=(Feature.EMERGENCY_SUPPLY,))
_echelon = partial(Method, "echelon")
_WITHOUT_BURSTS = (Feature.POOLS, Feature.ORDER_QUANTITIES, Feature.REDUNDANCY)
# A model's first method is its default, for ever.
_TABLE = (
    _pooling("av", "av.METHOD", cost=1, derivatives=True),
    _pooling("ert", "ert.METHOD", cost=32),
    _pooling("ipp", "ipp.METHOD", cost=8),
    _pooling("conservative", "conservative.METHOD", cost=40),
    _pooling("exact", "exact.solve", cost=32, wide=False, max_states=MAX_STATES, refuses_large=True),
    _pooling("scaled", "scaled.solve", cost=32, wide=False, max_states=2**14),
    _echelon(
        "vari-metric",
        "vari_metric.FIT",
        cost=1,
        derivatives=True,
        features=(*_WITHOUT_BURSTS, Feature.BURSTS),
    ),
    _echelon("metric", "metric.FIT", cost=1, derivatives=True),
    _echelon("two-moment", "two_moment.FIT", cost=1, derivatives=True),
    _echelon("exact", "exact.batches.score", cost=30, wide=False, features=_WITHOUT_BURSTS),
)
METHODS = {x.model: {y.name: y for y in _TABLE if y.model == x.model} for x in _TABLE}


@cache
def _module(model: str, name: str) -> Any:
    imported("jax")  # whole and first, as some of our modules begin with a part of it
    return imported(f"jaxcore.{model}.{name}")


@cache
def _member(model: str, path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(_module(model, module), name)
