"""A MILP in variables from 0 to 1, built a block of columns at a time and solved by HiGHS."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike
from scipy import sparse

from sparescore.common.highs import LinearProgram, SolverError, solve
from sparescore.support.results import DesignWarning

_OPTIONS: dict[str, bool | float | str] = {
    "mip_rel_gap": 0.02,
    "mip_max_nodes": 200,  # unlike a limit on time, it gives the same answer on every run
    # With few rows and thousands of columns, these take most of the time and find nothing better.
    "presolve": "off",
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Milp:
    def __init__(self) -> None:
        self.bounds: dict[Hashable, tuple[float, float]] = {}  # of each row; one with none is left out
        self._costs: list[np.ndarray] = []
        self._whole: list[np.ndarray] = []
        self._entries: dict[Hashable, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        self._size = 0

    def add(
        self,
        cost: Float[np.ndarray, " columns"],
        whole: Bool[np.ndarray, " columns"] | bool,
        rows: Mapping[Hashable, ArrayLike],
    ) -> Int[np.ndarray, " columns"]:
        """Add columns with these entries in these rows, and give their numbers."""
        columns = np.arange(self._size, self._size + len(cost))
        self._size += len(cost)
        self._costs.append(cost)
        self._whole.append(np.broadcast_to(whole, len(cost)))
        for row, values in rows.items():
            self._entries[row].append((columns, np.broadcast_to(np.asarray(values, float), len(cost))))
        return columns

    def solve(self) -> tuple[Float[np.ndarray, " columns"], float] | None:
        """The cheapest solution found and its cost, or None if there is none."""
        if not self._size:
            return None
        blocks = [(k, *block) for k, row in enumerate(self.bounds) for block in self._entries[row]]
        rows = np.concatenate([np.full(len(columns), k) for k, columns, _ in blocks])
        columns, values = (np.concatenate([block[k] for block in blocks]) for k in (1, 2))
        matrix = sparse.csc_array((values, (rows, columns)), shape=(len(self.bounds), self._size))
        cost, whole = np.concatenate(self._costs), np.concatenate(self._whole)
        lower, upper = np.array(list(self.bounds.values()), float).T
        try:
            x = solve(LinearProgram(cost, matrix, upper=upper, lower=lower, whole=whole), _OPTIONS).x
        except SolverError as error:
            # The search has a system already, and must not lose it.
            warnings.warn(f"the search went without one of its steps: {error}", DesignWarning, stacklevel=2)
            return None
        return None if x is None else (x, float(cost @ x))
