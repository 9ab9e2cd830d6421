"""The search's linear and integer programs. No limit is one of time, so every run gives the same answer."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from sparescore.common.highs import LinearProgram, Solution, SolverError, solve
from sparescore.planning.problem.metering import WORK, MeteredScorer

_OPTIONS: dict[str, Any] = {"parallel": "off", "simplex_iteration_limit": 100_000}
_WHOLE = {"mip_rel_gap": 0.0, "mip_allow_restart": False, "mip_feasibility_tolerance": 1e-9}


class Program(NamedTuple):
    """Minimize cost · x, with x from 0 to 1 and x @ usage ≤ limits."""

    cost: Float[np.ndarray, " columns"]
    usage: sparse.csr_array  # [columns, rows]
    limits: Float[np.ndarray, " rows"]

    def prices(self, meter: MeteredScorer, count: int, box: float) -> Float[np.ndarray, " count"] | None:
        """What a unit more of each of the first `count` limits would save, kept between 1 / box and box.

        None if HiGHS finds no optimum, as when a target that is barely in reach has a vast worth.
        """
        # A limit may be bought at the highest price, and sold at the lowest.
        trade = sparse.eye_array(count, len(self.limits))
        cost = np.concatenate([self.cost, np.full(count, box), np.full(count, -1 / box)])
        matrix = sparse.vstack([self.usage, -trade, trade]).T
        most = np.append(np.ones(len(self.cost)), np.full(2 * count, np.inf))
        duals = _solve(LinearProgram(cost, matrix, upper=self.limits, most=most), {}, meter).duals
        return None if duals is None else np.clip(-duals[:count], 1 / box, box)

    def choice(self, meter: MeteredScorer, *, nodes: int, gap: float) -> Bool[np.ndarray, " columns"] | None:
        """The best x of zeros and ones within so many nodes. It may cost `gap` more than the optimum."""
        program = LinearProgram(self.cost, self.usage.T, upper=self.limits, whole=True)
        x = _solve(program, _WHOLE | {"mip_max_nodes": nodes, "mip_abs_gap": gap}, meter).x
        return None if x is None else x > 0.5


def _solve(program: LinearProgram, options: dict[str, Any], meter: MeteredScorer) -> Solution:
    """Solve and count the work. Each row is scaled to entries of at most 1, as tolerances are absolute."""
    largest = abs(program.matrix).max(axis=1).toarray().ravel()
    scale = 1 / np.where(largest > 0, largest, 1)
    program = program._replace(matrix=program.matrix * scale[:, None], upper=program.upper * scale)
    try:
        found = solve(program, _OPTIONS | options, meter.checkpoint)
    except SolverError as error:
        # The search has a plan already, and goes on without this program.
        meter.solver_failures.append(str(error))
        found = Solution(x=None, duals=None, iterations=0)
    meter.work += WORK.program + found.iterations * WORK.iteration
    return found if found.duals is None else found._replace(duals=found.duals * scale)
