"""The solver for the methods with Markov chains. They take long over a row, so equal rows are solved once."""

from __future__ import annotations

import threading
from functools import partial

import numpy as np
from cachetools import LRUCache

from jaxcore.pooling.chain import exact, scaled
from jaxcore.pooling.chain.too_large import log_states
from jaxcore.pooling.pool import Pool, Rows, Solve, Task, blank_rows, put_rows
from jaxcore.running.threads import Worker

_WORTH_KEEPING = 12  # log2 of the states
_MEMORY_BYTES = 2**21


class _Memory:
    """A pool's latest large rows. A long batch comes in several pieces, and a search meets the same rows again."""

    def __init__(self, pool: Pool) -> None:
        self.rows: LRUCache[object, Rows] = LRUCache(_MEMORY_BYTES // (1024 + 20 * pool.locations))
        self.lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return _MEMORY_BYTES if self.rows else 0


def solve(decompose: Solve, task: Task, worker: Worker) -> Rows:
    """`decompose` is the solver from which `scaled` gets `av`."""
    methods: dict[str, Solve] = {"exact": exact.solve, "scaled": partial(scaled.solve, decompose)}
    table = np.column_stack([task.item, task.stock]).astype(np.int32, order="C")
    keys = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
    keys, first, again = np.unique(keys, return_index=True, return_inverse=True)
    task, memory = task.part(first), task.pool.kept(_Memory)
    result, unknown = blank_rows(task), np.ones(len(first), bool)
    large = np.flatnonzero(log_states(task.stock) > _WORTH_KEEPING).tolist()
    names = {row: (task.method.name, task.sites, task.max_states, keys[row].tobytes()) for row in large}
    with memory.lock:
        for row, name in names.items():
            if (known := memory.rows.get(name)) is not None:
                put_rows(result, row, known)
                unknown[row] = False
    if unknown.any():
        put_rows(result, unknown, methods[task.method.name](task.part(unknown), worker))
    with memory.lock:
        for row, name in names.items():
            memory.rows[name] = Rows._make(values[row].copy() for values in result)
    return Rows._make(values[again] for values in result)
