"""Single and double precision. A formula computes in the type of its arrays. This module imports no JAX."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


def is_single(values: Any) -> bool:
    return values.dtype == SINGLE


class ByPrecision(NamedTuple):
    """A constant that has to suit the range and the digits of the numbers that it meets."""

    double: float
    single: float

    def of(self, values: Any) -> float:
        return self.single if is_single(values) else self.double


# Stands for 0 under a logarithm.
TINY = ByPrecision(1e-300, 1e-36)
