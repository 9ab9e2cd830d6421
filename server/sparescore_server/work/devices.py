"""The size of batch that this process's devices like. JAX is imported late, after `process.tune_process`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from jaxcore.running.first_use import AfterJax
from jaxcore.running.machine import Driver
from sparescore.scenarios.model import ScoredModel
from sparescore.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from jaxcore import scoring
    from jaxcore.running import devices, wide_pieces
else:
    scoring, wide_pieces = AfterJax("jaxcore.scoring"), AfterJax("jaxcore.running.wide_pieces")
    devices = AfterJax("jaxcore.running.devices")

TILE = 128  # candidates that a CPU scores together
# On a CPU, a batch of this many candidates or entries of stock takes some 30 ms, and its request adds 2 ms.
_CPU_CANDIDATES, _CPU_ENTRIES = 2**14, 2**22


def is_wide() -> bool:
    """Whether a device takes a whole piece at once, as a GPU does."""
    return wide_pieces.driver(devices.largest()[0]) is Driver.WIDE


def preferred_candidates(scenario: Scenario) -> int:
    """For the model's default method."""
    if not is_wide():
        return max(TILE, min(_CPU_CANDIDATES, power_of_two(_CPU_ENTRIES // math.prod(scenario.shape))))
    return scoring.wide_capacity(ScoredModel.of(scenario).network)


def power_of_two(most: int) -> int:
    """The largest that is at most `most`, or 1."""
    return 1 << (max(1, most).bit_length() - 1)
