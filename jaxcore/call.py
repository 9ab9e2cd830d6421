"""One request to score, and the routes that can answer it. Importing this module imports no JAX."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float, Real

from jaxcore.methods import Method
from jaxcore.precision import DOUBLE, SINGLE
from jaxcore.running.machine import Driver
from jaxcore.running.sparse import SparseBatch
from jaxcore.running.threads import Worker

Scored = TypeVar("Scored")
Stock = Real[np.ndarray, "candidates items locations"]
_FIGURES = "availability", "fill_rate", "backorders", "stockout", "loans", "emergencies"
_BY_KIND = {kind: {f"{kind}_{x}" for x in _FIGURES} for kind in ("item", "location", "site")}


class Varied(NamedTuple):
    """Variants of a call's numbers.

    If `paired`, candidate k is scored in variant k alone. Else a call's `out` has the variants first.
    """

    count: int  # type: ignore[assignment]
    paired: bool
    topology: Any  # the model's, with room for all that the variants bring
    numbers: Callable[[slice], Any]  # the model's `Numbers` for some of them
    # The prices among those numbers, made without the rest. None if no variant changes a price.
    prices: Callable[[slice], Float[np.ndarray, "items variants"]] | None
    demand_factors: Float[np.ndarray, " variants #items #locations"] | None  # if the variants do nothing else

    def piece(self, span: slice) -> Varied:
        """Some of them, numbered from 0."""

        def shifted(of_all: Callable[[slice], Any]) -> Callable[[slice], Any]:
            return lambda own: of_all(slice(span.start + own.start, min(span.start + own.stop, span.stop)))

        return self._replace(
            count=span.stop - span.start,
            numbers=shifted(self.numbers),
            prices=None if self.prices is None else shifted(self.prices),
            demand_factors=None if self.demand_factors is None else self.demand_factors[span],
        )


class Call(NamedTuple, Generic[Scored]):
    network: Scored  # an echelon's `Network`, or a `Pool`
    method: Method
    batch: Stock | SparseBatch
    variants: Varied | None
    max_states: int
    single: bool  # whether single precision is wanted, for the numbers that suit it
    out: Mapping[str, np.ndarray]  # room for the outputs that are wanted, except for the cost
    driver: Driver
    worker: Worker

    @property
    def candidates(self) -> int:
        return len(self.batch)

    @property
    def reals(self) -> np.dtype:
        """The type in which the network's own numbers are scored."""
        return SINGLE if self.single and self.network.suits_single else DOUBLE  # type: ignore[attr-defined]

    @property
    def has_changes(self) -> bool:
        return isinstance(self.batch, SparseBatch)

    @property
    def changes(self) -> SparseBatch:
        """For a route that takes only changes."""
        assert isinstance(self.batch, SparseBatch)
        return self.batch

    @property
    def varied(self) -> Varied:
        """For a route that takes only variants."""
        assert self.variants is not None
        return self.variants

    def stock(self, span: slice) -> Stock:
        """That of some candidates, however the batch is given."""
        return self.batch.dense(span) if isinstance(self.batch, SparseBatch) else self.batch[span]

    def write(self, where: Any, outputs: Mapping[str, np.ndarray]) -> None:
        """Keep those that are wanted. Their last axis is the lanes, which `where` places in `out`."""
        for name, room in self.out.items():
            if (values := outputs.get(name)) is not None:
                room[where] = values if values.ndim == 1 else np.moveaxis(values, -1, 0)


class Route(NamedTuple, Generic[Scored]):
    """One way to score a call. All routes that can take a call give it the same scores, up to rounding."""

    name: str
    score: Callable[[Call[Scored]], None]
    when: str  # the calls that it is picked for, as the docs list them


def wants(kind: str, names: Collection[str]) -> bool:
    """Whether there are outputs by "item", "location" or "site"."""
    return not _BY_KIND[kind].isdisjoint(names)
