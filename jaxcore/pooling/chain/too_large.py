"""Finding the candidates that `exact` must refuse, so that none of their other rows is solved in vain."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxcore import status
from jaxcore.pooling.pool import Rows, Solve, Task, blank_rows, put_rows
from jaxcore.running.threads import Worker


def log_states(stock: Int[np.ndarray, "*rows locations"]) -> Float[np.ndarray, "*rows"]:
    """The log2 of each chain's states. It is a little low, so that rounding takes none past a limit that it meets."""
    return np.log2(stock + 1.0).sum(axis=-1) - 1e-10


def rows(stock: Int[np.ndarray, "*rows locations"], max_states: int) -> Bool[np.ndarray, "*rows"]:
    return log_states(stock) > np.log2(max_states)


def candidates(
    base: Bool[np.ndarray, " items"], changed: Task, candidate: Int[np.ndarray, " rows"], count: int
) -> Bool[np.ndarray, " candidates"]:
    """`base` marks the base's rows that are too large, and `changed` has the rows that take their places."""
    more = 1 * rows(changed.stock, changed.max_states) - base[changed.item]
    return base.sum() + np.bincount(candidate, more, count) > 0


def solve_others(solve: Solve, task: Task, refused: Bool[np.ndarray, " rows"], worker: Worker) -> Rows:
    """The refused rows get only their status."""
    if not refused.any():
        return solve(task, worker)
    result = Rows._make(map(np.zeros_like, blank_rows(task)))
    result.status[:] = status.TOO_LARGE
    if not refused.all():
        put_rows(result, ~refused, solve(task.part(~refused), worker))
    return result
