"""Which route scores a call of an echelon. Every threshold is here, and `make bench-routes` shows what each earns."""

from __future__ import annotations

import numpy as np

from jaxcore.call import Call, Route
from jaxcore.echelon import report
from jaxcore.echelon.methods import FITS
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import derive_valid
from jaxcore.echelon.routes import changes, exact, lookup, mixing, tiles, whole, wide
from jaxcore.echelon.routes.reach import find_reach
from jaxcore.echelon.topology import Topology
from jaxcore.methods import Feature, Method
from jaxcore.precision import SINGLE
from jaxcore.probes import Answers, Probes
from jaxcore.running.machine import Driver
from jaxcore.running.sparse import SparseBatch
from jaxcore.variants import one_by_one

_FEW_CANDIDATES, _MANY_POINTS = 16, 1024
# Look-up tables pay for their compiling from so many candidates, and so many points in all of them together.
_TABLE_CANDIDATES, _TABLE_POINTS, _TABLE_SHARE = 256, 2**20, 1 / 4
_VARIANT_TABLE_POINTS = 2**22  # and for a variant's own tables, from so many points
_MIXED_POINTS = 2**16  # in all variants. With fewer, deriving their flows takes too little time to matter.
# In all candidates. A core takes about 10 ms for so many, and a GPU 3 ms for any call.
GPU_POINTS = 2**20
# What "changes" costs, in points of a dense batch: to start, to visit one point, and to set up a variant.
_START_COST, _VISIT_COST, _VARIANT_COST, _BASES_A_VARIANT = 8000, 6, 120_000, 3
_CHANGES_POINTS = 128  # A smaller network gains too little to be worth one more program.


def _each_variant(call: Call[Network]) -> None:
    one_by_one(
        call, lambda numbers: derive_valid(call.varied.topology, numbers)[1], lambda x: pick(x).score(x)
    )


EACH_VARIANT = Route(
    "each variant",
    _each_variant,
    "Variants by `exact`. On a CPU, also unpaired variants of `Changes` that reach few points, or of a batch "
    f"that has {_VARIANT_TABLE_POINTS:,} points in all and suits look-up tables. Each variant is a call.",
)
EXACT = Route("exact", exact.score, "The method `exact`.")
WIDE_VARIANTS = Route("wide variants", wide.score_variants, "Variants on a GPU.")
WIDE = Route("wide", wide.score, "Any other batch on a GPU.")
DEMAND_VARIANTS = Route(
    "demand variants",
    mixing.score,
    f"Variants that only scale demand and are all valid, with {_MIXED_POINTS:,} points in all of them, and no shops, "
    f"pools, bursts or order quantities. On average a point's rate must mix at most {mixing.MOST_PARTS} claims.",
)
VARIANTS = Route("variants", tiles.score_variants, "Any other variants.")
CHANGES = Route(
    "changes",
    changes.score,
    f"`Changes` in {_CHANGES_POINTS} points or more, if {_START_COST:,} + {_VISIT_COST} × the points that they reach "
    "is less than all candidates' points.",
)
POINTS = Route(
    "points in lanes",
    tiles.score_points,
    f"Up to {_FEW_CANDIDATES} candidates of {_MANY_POINTS:,} points or more, with no pools.",
)
SINGLY = Route("singly", tiles.score_singly, f"Up to {tiles.SINGLY} candidates.")
SMALL_TILE = Route("small tile", tiles.score_small_tile, f"Up to {tiles.SMALL_TILE} candidates.")
TABLES = Route(
    "look-up tables",
    tiles.score_with_tables,
    f"{_TABLE_CANDIDATES} candidates or more with {_TABLE_POINTS:,} points in all, in double precision, not as "
    f"`Changes` and with no `site_` fill rates, backorders or stockouts. At least {_TABLE_SHARE:.0%} of the points, "
    f"and at most {lookup.MOST_POINTS:,}, must depend on no more than {lookup.COMBINATIONS} combinations of stock.",
)
TILES = Route("tiles", tiles.score_tiles, "Any other batch.")
# In the order in which they are considered.
ROUTES = (
    *(EACH_VARIANT, EXACT, WIDE_VARIANTS, WIDE),
    *(DEMAND_VARIANTS, VARIANTS, CHANGES, POINTS, SINGLY, SMALL_TILE, TABLES, TILES),
)


def pick(call: Call[Network]) -> Route[Network]:
    topology, variants, count = call.network.topology, call.variants, call.candidates
    if call.method.name not in FITS:
        return EXACT if variants is None else EACH_VARIANT
    if call.driver is Driver.WIDE:
        return WIDE if variants is None else WIDE_VARIANTS
    if variants is not None:
        setting_up = _VARIANT_COST + _BASES_A_VARIANT * _VISIT_COST * topology.points
        gains_alone = (
            _reach_few(variants.topology, call.changes, setting_up)
            if call.has_changes
            else count * topology.points >= _VARIANT_TABLE_POINTS and _tables_pay(call)
        )
        if gains_alone and not variants.paired:
            return EACH_VARIANT
        return DEMAND_VARIANTS if _mixing_pays(call) else VARIANTS
    if call.has_changes and _reach_few(topology, call.changes):
        return CHANGES
    if (
        count <= _FEW_CANDIDATES
        and topology.points >= _MANY_POINTS
        and Feature.POOLS not in topology.features
    ):
        return POINTS
    if count <= tiles.SINGLY:
        return SINGLY
    if count <= tiles.SMALL_TILE:
        return SMALL_TILE
    return TABLES if _tables_pay(call) else TILES


def probe(call: Call[Network], probes: Probes) -> Answers:
    if probes_alone(call.network, call.method, call.driver):
        return changes.probe(call, probes)
    return whole.probe(lambda part: pick(part).score(part), call, probes)


def probes_alone(network: Network, method: Method, driver: Driver) -> bool:
    """Whether a probe costs only what its candidate's changes reach, and not a whole candidate."""
    return method.name in FITS and driver is Driver.TILED and network.topology.kept(find_reach) is not None


def pays_for_gpu(call: Call[Network]) -> bool:
    """A GPU scores `Changes` as a dense batch. For variants, the host must make each lane's flows for it."""
    topology = call.network.topology
    if call.variants is not None or call.candidates * topology.points < GPU_POINTS:
        return False
    return not (call.has_changes and _reach_few(topology, call.changes))


def _reach_few(topology: Topology, batch: SparseBatch, further_cost: int = 0) -> bool:
    """Whether visiting what the changes reach is less work than a dense batch."""
    saved = max(batch.count, 2) * topology.points - _START_COST - further_cost
    if saved <= 0 or topology.points < _CHANGES_POINTS or (reach := topology.kept(find_reach)) is None:
        return False
    return _VISIT_COST * reach.total(batch.point) < saved


def _mixing_pays(call: Call[Network]) -> bool:
    network, variants = call.network, call.varied
    if variants.demand_factors is None or variants.count * network.points < _MIXED_POINTS:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(
            network.kept(mixing.find_mixes) and derive_valid(network.topology, mixing.heaviest(call))[1]
        )


def _tables_pay(call: Call[Network]) -> bool:
    """The first candidates tell which stock the batch holds. Those of `Changes` say nothing about the others."""
    points = call.network.points
    if call.has_changes or report.wanted_sites(call.out):
        return False
    if call.reals == SINGLE:  # the formulas are then faster
        return False
    if call.candidates < _TABLE_CANDIDATES or call.candidates * points < _TABLE_POINTS:
        return False
    return _TABLE_SHARE * points <= lookup.windows_of(call).points <= lookup.MOST_POINTS
