"""The formulas of the decomposition methods, by name. Each of them runs on every tiled and wide route."""

from jaxcore.pooling import av, ert, ipp
from jaxcore.pooling.streams import Decomposition

DECOMPOSITIONS: dict[str, Decomposition] = {
    "av": av.METHOD,
    "ert": ert.METHOD,
    "ipp": ipp.METHOD,
    # Each location misses as often as the worse of the two says. That is no bound.
    "conservative": (*ert.METHOD, *ipp.METHOD),
}
