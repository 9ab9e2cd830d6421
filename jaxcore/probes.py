"""Questions about single demands of candidates, whose answers take no time for the rest of the network.

Importing this module imports no JAX.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Answers = Float[np.ndarray, "3 probes"]
"""For each probe, its row of each of the `ANSWERS`. All three are NaN if it could not be scored."""
ANSWERS = "availability", "fill_rate", "backorders"
"""The demand's own availability, the rate of it that is met in time, and its backorders."""


class Probes(NamedTuple):
    """Pairs of a candidate and a demand, by rising candidate."""

    candidate: Int[np.ndarray, " probes"]
    demand: Int[np.ndarray, " probes"]  # in an echelon a cell with demand, and in a pool an item

    def within(self, candidates: slice) -> tuple[slice, Probes]:
        """Where the probes of these candidates lie, and those probes with the first candidate as number 0."""
        span = slice(*self.candidate.searchsorted([candidates.start, candidates.stop]))
        return span, Probes(self.candidate[span] - candidates.start, self.demand[span])
