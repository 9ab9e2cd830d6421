"""Linear and integer programs, solved by HiGHS. No limit is one of time, so every run gives the same answer."""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from sparescore.common.highs import SolverError, solve
from sparescore.planning.problem.metering import MeteredScorer

_OPTIONS: dict[str, Any] = {"parallel": "off", "simplex_iteration_limit": 100_000}
_WHOLE = {"mip_rel_gap": 0.0, "mip_allow_restart": False, "mip_feasibility_tolerance": 1e-9}
_CALL_WORK, _ITERATION_WORK = 5_000, 200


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
        boxed = Program(cost, sparse.vstack([self.usage, -trade, trade], format="csr"), self.limits)
        most = np.append(np.ones(len(self.cost)), np.full(2 * count, np.inf))
        highs, row_scale = boxed._solve(meter, most, {}, whole=False)
        if highs is None or highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        duals = -np.array(highs.getSolution().row_dual) * row_scale / boxed._cost_scale
        return np.clip(duals[:count], 1 / box, box)

    def choice(self, meter: MeteredScorer, *, nodes: int, gap: float) -> Bool[np.ndarray, " columns"] | None:
        """The best x of zeros and ones within so many nodes. It may cost `gap` more than the optimum."""
        options = _WHOLE | {"mip_max_nodes": nodes, "mip_abs_gap": gap * self._cost_scale}
        highs, _ = self._solve(meter, np.ones(len(self.cost)), options, whole=True)
        if highs is None or highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value) > 0.5

    @property
    def _cost_scale(self) -> float:
        """The solver's tolerances are absolute, and money comes in any unit."""
        return 1e3 / (abs(self.cost).max(initial=0) or 1)

    def _solve(
        self,
        meter: MeteredScorer,
        most: Float[np.ndarray, " columns"],
        options: dict[str, Any],
        *,
        whole: bool,
    ) -> tuple[highspy.Highs | None, Float[np.ndarray, " rows"]]:
        count, largest = len(self.cost), np.zeros(len(self.limits))
        np.maximum.at(largest, self.usage.indices, abs(self.usage.data))
        scale = 1 / np.where(largest > 0, largest, 1)
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = self.usage.shape
        model.col_cost_ = self.cost * self._cost_scale
        model.col_lower_, model.col_upper_ = np.zeros(count), most
        model.row_lower_, model.row_upper_ = np.full(len(scale), -np.inf), self.limits * scale
        model.a_matrix_.start_, model.a_matrix_.index_ = self.usage.indptr, self.usage.indices
        model.a_matrix_.value_ = self.usage.data * scale[self.usage.indices]
        if whole:
            model.integrality_ = [highspy.HighsVarType.kInteger] * count
        try:
            highs = solve(model, _OPTIONS | options, meter.checkpoint)
        except SolverError as error:
            # The search has a plan already, and goes on without this step.
            meter.solver_failures.append(str(error))
            meter.work += _CALL_WORK
            return None, scale
        meter.work += _CALL_WORK + max(highs.getInfo().simplex_iteration_count, 0) * _ITERATION_WORK
        return highs, scale
