"""The formulas of the moment methods, by name. Each of them runs on every route but "exact"."""

from jaxcore.echelon import metric, two_moment, vari_metric
from jaxcore.echelon.fit import Fit

FITS: dict[str, Fit] = {"vari-metric": vari_metric.FIT, "metric": metric.FIT, "two-moment": two_moment.FIT}
