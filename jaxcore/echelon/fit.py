"""What a moment method supplies: a distribution for the pipeline X, from its mean and variance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from jaxcore.special.elementary import Lanes


class Moments(NamedTuple):
    mean: Lanes
    excess: Lanes


class Pipeline(NamedTuple):
    mean: Lanes
    excess: Lanes  # variance − mean, which thinning by a share f multiplies by f²
    stock: Lanes
    quantity: Lanes | None = None  # of an order, in a scenario that has order quantities
    sourced: Moments | None = None  # the part that waits for sources, with emergencies or response times

    @property
    def bought(self) -> Lanes | float:
        """Units in one order; 1 if none is set."""
        return 1.0 if self.quantity is None else self.quantity


class Site(NamedTuple):
    fill_rate: Lanes  # P(X < stock)
    at: Lanes  # P(X = stock)
    stockout: Lanes  # P(X > stock)
    backorders: Lanes
    excess: Lanes  # of the backorders


class Fit(NamedTuple):
    site: Callable[[Pipeline], Site]
    # The chance that there are backorders, but that a claim on the given share of them has none. It is also
    # given P(X = stock).
    spared: Callable[[Pipeline, Lanes, Lanes], Lanes]
