"""Programs in variables from 0 to 1, solved by HiGHS on one core and open to Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import highspy
import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

# Left to itself, HiGHS starts threads for half the machine, whatever `cores` says. Our programs gain nothing
# from a second one.
_OPTIONS = {"output_flag": False, "threads": 1}
_CHECK_SECONDS = 0.05
# The solver's tolerances are absolute, and money comes in any unit. So the largest cost is scaled to this.
_LARGEST_COST = 1e3
# What HiGHS may end with on a sound program: an answer, or a limit that the options have set.
_SOUND = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnbounded,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
    highspy.HighsModelStatus.kModelEmpty,
    highspy.HighsModelStatus.kIterationLimit,
    highspy.HighsModelStatus.kSolutionLimit,
)


class SolverError(RuntimeError):
    """HiGHS has refused a program, or has failed on it."""


class LinearProgram(NamedTuple):
    """Minimize cost · x, where lower ≤ matrix @ x ≤ upper and 0 ≤ x ≤ 1. One number stands for all."""

    cost: Float[np.ndarray, " columns"]
    matrix: sparse.sparray  # [rows, columns]
    upper: Float[np.ndarray, " rows"]
    lower: Float[np.ndarray, " rows"] | float = -np.inf
    whole: Bool[np.ndarray, " columns"] | bool = False  # which of x must be whole numbers


class Solution(NamedTuple):
    x: Float[np.ndarray, " columns"] | None  # the best that was found, or None if nothing feasible was
    iterations: int


def solve(
    program: LinearProgram, options: Mapping[str, Any], checkpoint: Callable[[], None] = lambda: None
) -> Solution:
    """Solve with these options of HiGHS. Ctrl-C, or what `checkpoint` raises, stops it and is raised."""
    highs, largest = highspy.Highs(), abs(program.cost).max(initial=0) or 1
    for name, value in {**_OPTIONS, **options}.items():
        scaled = value / largest * _LARGEST_COST if name == "mip_abs_gap" else value
        if highs.setOptionValue(name, scaled) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused the option {name}")
    model = _as_model(program._replace(cost=program.cost / largest * _LARGEST_COST))
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program")
    checkpoint()
    _run(highs, checkpoint)
    if (status := highs.getModelStatus()) not in _SOUND:
        raise SolverError(f"HiGHS ended with {highs.modelStatusToString(status)!r}")
    info = highs.getInfo()
    is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if is_feasible else None
    return Solution(x, iterations=max(info.simplex_iteration_count, 0))


def _as_model(program: LinearProgram) -> highspy.HighsLp:
    model, matrix = highspy.HighsLp(), sparse.csc_array(program.matrix)
    rows, columns = model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = program.cost
    model.col_lower_, model.col_upper_ = np.zeros(columns), np.ones(columns)
    model.row_lower_, model.row_upper_ = np.full(rows, program.lower), np.full(rows, program.upper)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[x] for x in np.full(columns, program.whole).tolist()]
    return model


def _run(highs: highspy.Highs, checkpoint: Callable[[], None]) -> None:
    """HiGHS runs in a thread of its own. In the main one, Ctrl-C would be raised in a callback, and swallowed."""
    stop = threading.Event()

    def poll(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbSimplexInterrupt.subscribe(poll)
    with ThreadPoolExecutor(1, thread_name_prefix="sparescore-highs") as thread:
        try:
            running = thread.submit(highs.run)
            while not wait([running], _CHECK_SECONDS).done:
                checkpoint()
        finally:
            stop.set()
    running.result()
