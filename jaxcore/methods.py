"""The table of methods, by model and by name."""

from __future__ import annotations

from jaxcore.echelon import changes, metric, network, two_moment, vari_metric
from jaxcore.echelon.exact import batches
from jaxcore.pooling import av, conservative, decomposition, distinct, ert, exact, ipp, scaled

POOLING = {
    "av": decomposition.method(av.misses, effort=1),
    "ert": decomposition.method(ert.misses, effort=64),
    "ipp": decomposition.method(ipp.misses, effort=8),
    "conservative": decomposition.method(conservative.misses, effort=64),
    "exact": distinct.method(exact.solve),
    "scaled": distinct.method(scaled.solve),
}
ECHELON = {
    "vari-metric": changes.method(vari_metric.FIT),
    "metric": changes.method(metric.FIT),
    "two-moment": changes.method(two_moment.FIT),
    "exact": network.Method(batches.score, batches.score_changes),
}
