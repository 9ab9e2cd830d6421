"""The size of batch that this process's devices like. JAX is imported late, after `process.tune_process`."""

from __future__ import annotations

import math

from jaxcore.methods import METHODS
from jaxcore.running.first_use import imported
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario

TILE = 128  # candidates that a CPU scores together
# On a CPU, a batch of this many candidates or entries of stock takes some 30 ms, and its request adds 2 ms.
_CPU_CANDIDATES, _CPU_ENTRIES = 2**14, 2**22


def is_wide() -> bool:
    """Whether a device takes a whole piece at once, as a GPU does."""
    return imported("jaxcore.running.wide_pieces").chosen()


def preferred_candidates(scenario: Scenario) -> int:
    """For the model's default method."""
    if not is_wide():
        return max(TILE, min(_CPU_CANDIDATES, power_of_two(_CPU_ENTRIES // math.prod(scenario.shape))))
    default, topology = next(iter(METHODS[scenario.model].values())), ScoredModel.of(scenario).topology
    each = default.part("wide").candidate_bytes(default.formulas, topology, scenario.shape)
    runtime, wide_pieces = imported("jaxcore.running.runtime"), imported("jaxcore.running.wide_pieces")
    return wide_pieces.capacity(each) * len(runtime.devices())


def power_of_two(most: int) -> int:
    """The largest that is at most `most`, or 1."""
    return 1 << (max(1, most).bit_length() - 1)
