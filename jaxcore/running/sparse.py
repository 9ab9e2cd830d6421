"""A batch given as changes to one allocation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int


@dataclass(frozen=True, eq=False)
class SparseBatch:
    """Changes sorted by candidate and point, with one entry for each and none that is 0."""

    base: Int[np.ndarray, "items locations"]
    candidate: Int[np.ndarray, " entries"]
    point: Int[np.ndarray, " entries"]  # item × locations + location
    delta: Int[np.ndarray, " entries"]
    count: int

    def __len__(self) -> int:
        return self.count

    def piece(self, start: int, stop: int) -> SparseBatch:
        if start == 0 and stop >= self.count:
            return self
        stop = min(stop, self.count)
        part = slice(*np.searchsorted(self.candidate, [start, stop]))
        return SparseBatch(
            self.base, self.candidate[part] - start, self.point[part], self.delta[part], stop - start
        )

    def pieces(
        self, budget: int, most: int, weight: Int[np.ndarray, " entries"] | None = None
    ) -> Iterator[tuple[slice, SparseBatch]]:
        """Runs of at most `most` whole candidates, whose entries weigh about `budget` at most."""
        spent = np.arange(len(self.point) + 1) if weight is None else np.append(0, np.cumsum(weight))
        start = 0
        while start < self.count:
            beyond = (
                np.searchsorted(spent, spent[np.searchsorted(self.candidate, start)] + budget, "right") - 1
            )
            fits = int(self.candidate[beyond]) if beyond < len(self.point) else self.count
            stop = min(max(fits, start + 1), start + most)
            yield slice(start, stop), self.piece(start, stop)
            start = stop

    def dense(self, span: slice | None = None) -> Int[np.ndarray, "candidates items locations"]:
        """The stock that the changes stand for. Take a span at a time, as all of it may not fit in memory."""
        part = self if span is None else self.piece(span.start, span.stop)
        stock = self.base.reshape(1, -1).repeat(part.count, axis=0)
        stock[part.candidate, part.point] = self.base.ravel()[part.point] + part.delta
        return stock.reshape(part.count, *self.base.shape)
