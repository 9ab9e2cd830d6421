"""What a walk offers, in process and on a server."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxcore.running.sparse import SparseBatch
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import Scores, as_scores
from sparescore.walking.checking import Start, check_move, check_ranking

ByPoint = Float[np.ndarray, "items locations"]


class Ranked(NamedTuple):
    """Points by their numbers, the best first."""

    item: Int[np.ndarray, " k"]
    location: Int[np.ndarray, " k"]


class Position:
    """Where a walk stands. A move gives a new one, so what was read from this one stays as it is."""

    def __init__(self, held: Int[np.ndarray, "items locations"]) -> None:
        self.held = held  # checked, and in the scorer's own type
        self.scores: Scores | None = None
        self.changes: dict[int, ByPoint] = {}  # `more` and `fewer` by their delta, once they have been read

    @cached_property
    def stock(self) -> Int[np.ndarray, "items locations"]:
        return read_only(self.held.astype(np.int64))

    def after(self, move: SparseBatch) -> Position:
        return Position(move.dense()[0])


class Walk(ABC):
    """A search's present allocation, as `neighbours` returns it. One thread at a time may use it.

    Its arrays are read-only, and a later move leaves those that were read before it as they are.
    """

    scenario: Scenario
    figure: str
    method: str

    def __init__(self, scenario: Scenario, start: Start) -> None:
        self.scenario, self.figure, self.method = scenario, start.figure, start.options.method

    @property
    def stock(self) -> Int[np.ndarray, "items locations"]:
        """Where it stands."""
        return self._here.stock

    @property
    @abstractmethod
    def scores(self) -> Scores:
        """That allocation's figures, as `score` would give them for a batch of one."""

    @property
    def more(self) -> ByPoint:
        """The figure's change with one more spare at each point. NaN where that stock is not valid, or has no score."""
        return self._changes(1)

    @property
    def fewer(self) -> ByPoint:
        """The same with one spare fewer."""
        return self._changes(-1)

    def best(self, k: int = 1, delta: int = 1) -> Ranked:
        """The `k` additions that gain the most for their price, or with `delta=-1` the removals that lose the least.

        It gives fewer if fewer can be made. Of equals, the first point comes first.
        """
        return Ranked(*np.divmod(self._best(*check_ranking(k, delta)), self.scenario.shape[1]))

    def apply(self, item: ArrayLike, location: ArrayLike, delta: ArrayLike = 1) -> None:
        """Add `delta` spares at a point, or with arrays at several at once. Entries for the same point add up.

        A move to a stock that is not valid, or has no score, is an `InputError` and leaves the walk where it was.
        """
        self._apply(check_move(self.scenario, self._here.held, item, location, delta))

    def close(self) -> None:  # noqa: B027
        """Free what a server holds for it, as the end of a `with` block does. In process there is nothing to free."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        spares = self._here.held.sum()
        return f"<Walk on {self.scenario.name!r}: {self.figure} by {self.method!r}, at {spares:,} spares>"

    @property
    @abstractmethod
    def _here(self) -> Position: ...

    @abstractmethod
    def _changes(self, delta: int) -> ByPoint: ...

    @abstractmethod
    def _best(self, k: int, delta: int) -> Int[np.ndarray, " points"]: ...

    @abstractmethod
    def _apply(self, move: SparseBatch) -> None: ...


def scores_of_one(method: str, figures: Mapping[str, float]) -> Scores:
    outputs = {name: read_only(np.array([value], float)) for name, value in figures.items()}
    return as_scores(method, outputs | {"status": read_only(np.zeros(1, np.int8))})


def read_only(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values
