"""The table of methods, by model and by name."""

from __future__ import annotations

from jaxcore.echelon import metric, two_moment, vari_metric
from jaxcore.pooling import av, decomposition

POOLING = {
    "av": decomposition.method(av.misses, effort=1),
}
FITS = {
    "vari-metric": vari_metric.FIT,
    "metric": metric.FIT,
    "two-moment": two_moment.FIT,
}
