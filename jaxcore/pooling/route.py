"""Which route scores a call of a pool. Every threshold is here, and `make bench-routes` shows what each earns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from jaxcore.call import Call, Route
from jaxcore.pooling.methods import DECOMPOSITIONS
from jaxcore.pooling.numbers import derive_valid
from jaxcore.pooling.pool import Pool, Solve
from jaxcore.pooling.routes import chains, changes, dense, tiled, variants, wide
from jaxcore.probes import Answers, Probes
from jaxcore.running.machine import Driver
from jaxcore.variants import one_by_one

# `Changes` are worth their bookkeeping if they save so many rows; and a variant's own call, if it saves so many.
_SAVED_BY_CHANGES, _SAVED_BY_A_VARIANT = 256, 1024
_ROWS_A_CHANGE = 4  # what one change costs, in rows of a dense batch
# In all the rows that are solved. A slower method needs as many, as it also waits for a GPU more often.
GPU_POINTS = 2**17


def _each_variant(call: Call[Pool]) -> None:
    one_by_one(call, lambda numbers: derive_valid(numbers)[1], lambda x: pick(x).score(x))


def _with_chains(score: Callable[[Solve, Call[Pool]], None], call: Call[Pool]) -> None:
    score(_solver(call, 0), call)


def _solver(call: Call[Pool], rows: int) -> Solve:
    """For so many rows by the call's method. Of the chains, `scaled` also needs `av` on a few."""
    has_chains = call.method.name not in DECOMPOSITIONS
    tiles = tiled.solve_few if has_chains or rows <= tiled.FEW_ROWS else tiled.solve
    solve = wide.solve if call.driver is Driver.WIDE else tiles
    return partial(chains.solve, solve) if has_chains else solve


EACH_VARIANT = Route(
    "each variant",
    _each_variant,
    "Variants by `exact` or `scaled`; and unpaired variants of `Changes` that save over "
    f"{_SAVED_BY_A_VARIANT:,} rows each. Each variant is a call.",
)
CHAIN_CHANGES = Route(
    "chain changes", partial(_with_chains, changes.score), "`Changes` by `exact` or `scaled`."
)
CHAINS = Route("chains", partial(_with_chains, dense.score), "Any other batch by `exact` or `scaled`.")
WIDE_VARIANTS = Route("wide variants", variants.score_wide, "Variants on a GPU.")
WIDE_CHANGES = Route(
    "wide changes",
    partial(changes.score, wide.solve),
    f"`Changes` that save over {_SAVED_BY_CHANGES} rows, on a GPU.",
)
WIDE = Route("wide", dense.score_wide, "Any other batch on a GPU.")
FEW_VARIANTS = Route(
    "few variants",
    partial(variants.score_tiled, tiled.solve_few),
    f"Variants with up to {tiled.FEW_ROWS} rows in all.",
)
VARIANTS = Route("variants", partial(variants.score_tiled, tiled.solve), "Variants on a CPU.")
CHANGES = Route(
    "changes",
    partial(changes.score, tiled.solve),
    f"`Changes` that save over {_SAVED_BY_CHANGES} rows, on a CPU.",
)
FEW_ROWS = Route("few rows", partial(dense.score, tiled.solve_few), f"Up to {tiled.FEW_ROWS} rows.")
TILES = Route("tiles", dense.score_tiles, "Any other batch.")
# In the order in which they are considered.
ROUTES = (
    *(EACH_VARIANT, CHAIN_CHANGES, CHAINS, WIDE_VARIANTS, WIDE_CHANGES, WIDE),
    *(FEW_VARIANTS, VARIANTS, CHANGES, FEW_ROWS, TILES),
)


def pick(call: Call[Pool]) -> Route[Pool]:
    is_wide, rows = call.driver is Driver.WIDE, call.candidates * call.network.items
    saved = rows - _ROWS_A_CHANGE * len(call.changes.point) if call.has_changes else 0
    if call.method.name not in DECOMPOSITIONS:
        if call.variants is not None:
            return EACH_VARIANT
        return CHAIN_CHANGES if call.has_changes else CHAINS
    if call.variants is not None:
        if saved > _SAVED_BY_A_VARIANT and not call.variants.paired:
            return EACH_VARIANT
        if is_wide:
            return WIDE_VARIANTS
        return FEW_VARIANTS if call.out["status"].size * call.network.items <= tiled.FEW_ROWS else VARIANTS
    if saved > _SAVED_BY_CHANGES:
        return WIDE_CHANGES if is_wide else CHANGES
    if is_wide:
        return WIDE
    return FEW_ROWS if rows <= tiled.FEW_ROWS else TILES


def probe(call: Call[Pool], probes: Probes) -> Answers:
    return changes.probe(_solver(call, len(probes.demand)), call, probes)


def pays_for_gpu(call: Call[Pool]) -> bool:
    pool, rows = call.network, call.out["status"].size * call.network.items
    if call.has_changes and not (call.variants and call.variants.paired):
        rows = min(
            rows, (pool.items + len(call.changes.point)) * (call.variants.count if call.variants else 1)
        )
    return rows * pool.locations >= GPU_POINTS
