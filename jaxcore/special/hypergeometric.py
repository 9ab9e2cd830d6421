"""The chance that a system works, when some of its fleet's places are empty."""

from __future__ import annotations

import math

import numpy as np
from jaxtyping import Float


def working_chances(systems: int, per_system: int, required: int) -> Float[np.ndarray, " holes"]:
    """For b = 0, 1, … holes at random places, the chance that a given system still has `required` parts.

    That must be at least 1. The chances end where they become 0. Let the places empty one by one, Zz in all.
    Hole j + 1 is the one that stops the system with a chance in proportion to C(j, z − k) C(Zz − j − 1, k − 1),
    and summing those from the end needs no subtraction.
    """
    gammaln = np.vectorize(math.lgamma, [float])  # SciPy's would take longer to import than this takes to run
    places, spare = systems * per_system, per_system - required
    before = np.arange(spare, places - required + 1)
    ways = gammaln(before + 1) - gammaln(before - spare + 1)
    ways += gammaln(places - before) - gammaln(places - before - required + 1)
    later = np.cumsum(np.exp(ways - ways.max())[::-1])[::-1]
    return np.append(np.ones(spare), later / later[0])
