"""The most that can follow from one failure, as it passes down the items and up the locations."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from sparescore.common.limits import MAX_DEPTH
from sparescore.scenarios.echelon.model import Echelon

Points = Float[np.ndarray, "items locations"]


def longest_chain(model: Echelon, for_repair: Points, for_order: Points) -> float:
    """The largest sum of these times or costs over the repairs and orders that one failure can bring."""
    parent, (assembly, child, chance) = model.topology.parent, model.topology.structure
    repaired = model.numbers.repair_probability
    chain = np.zeros(model.rate.shape)
    for _ in range(2 * MAX_DEPTH):
        for_child = np.zeros_like(chain)
        np.maximum.at(for_child, assembly[chance > 0], chain[child[chance > 0]])
        for_parent = np.where(parent >= 0, chain[:, parent], 0)
        longer = (model.rate > 0) * np.maximum(
            (repaired > 0) * (for_repair + for_child), (repaired < 1) * (for_order + for_parent)
        )
        if np.array_equal(longer, chain):
            break
        chain = longer
    return float(chain.max())
