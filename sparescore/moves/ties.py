"""Which stock bears on which demand. Points that bear on no common demand don't interact."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from sparescore.scenarios.model import ScoredModel


class Ties:
    assemblies: sparse.csr_array
    """[items, items]: each item, and those that it is part of at any depth."""
    members: sparse.csr_array
    """[locations, groups]. Locations that lend to each other are one group, as all their stock serves all of them."""
    groups: sparse.csr_array
    """[locations, groups]: where the demand lies that each location's stock bears on."""
    served: sparse.csr_array
    """[locations, locations]: the same, by location."""

    def __init__(self, model: ScoredModel) -> None:
        locations, below = len(model.locations), np.flatnonzero(model.supplier >= 0)
        self.assemblies = _closure(*model.item_links, len(model.items))
        self.members = sparse.csr_array((np.ones(locations), (np.arange(locations), model.lending_group)))
        self.groups = (_closure(model.supplier[below], below, locations) @ self.members).sign()
        self.served = self.groups @ self.members.T
        self._fleets = self.served[:, model.fleet_location]

    def reach(self, cells: Int[np.ndarray, " demands"], *, merged: bool) -> sparse.csr_array:
        """[points, demands]: 1 where a point's stock bears on a demand.

        `cells` are the demands' item × fleets + fleet, or their items if each item's demands are `merged` into one.
        """
        served = np.ones((self.served.shape[0], 1)) if merged else self._fleets
        whole = sparse.kron(self.assemblies, served, format="csr")
        return sparse.csr_array(whole, dtype=np.float32)[:, cells]

    def affected(self) -> Float[np.ndarray, " points"]:
        """About how many points, once for each of their fleets, must be scored again when each one changes."""
        return np.outer(self.assemblies.sum(axis=1), self._fleets.sum(axis=1)).ravel()


def _closure(
    source: Int[np.ndarray, " links"], target: Int[np.ndarray, " links"], size: int
) -> sparse.csr_array:
    """[size, size]: 1 where a chain of links leads from the row to the column, and on the diagonal."""
    paths = sparse.eye_array(size) + sparse.coo_array((np.ones(len(source)), (source, target)), (size, size))
    while (longer := (paths @ paths).sign()).nnz > paths.nnz:
        paths = longer
    return sparse.csr_array(longer)
