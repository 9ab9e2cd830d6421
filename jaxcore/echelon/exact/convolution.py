"""The kernel: each node's distribution from those of its sources, for a tile of candidates at a time."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxcore.echelon.exact.distributions import LOST_TAIL
from jaxcore.echelon.exact.layout import BLOCK, NodeStep, StepTables
from jaxcore.running.tricks.arithmetic import barrier, fold, peak
from jaxcore.running.tricks.rows import row, set_row
from jaxcore.special.elementary import log

Chances = Float[Array, "counts lanes"]
Count = Int[Array, ""]
# A block's figures take about as long as this many steps of Horner's scheme.
_VISIT_COST = 8


class Kept(NamedTuple):
    """The distributions of the backorders that later nodes wait for."""

    chances: Float[Array, "stored lanes"]
    length: Int[Array, " blocks"]  # the counts in use, at each home's first block


class Sum(NamedTuple):
    """A node's pipeline, while one source after another is added to it, each a block at a time."""

    chances: Chances
    blocks: Count  # that were in use before the present source
    sources: Count  # that have been added
    block: Count  # the next one to which the present source is added
    border: Chances  # the last count of the block before, at each step of Horner's scheme


class Convolved(NamedTuple):
    """How far the work has come. A later call can go on from it, even within a node. At first its counts are 0."""

    visits: Count  # that are finished
    store: Kept
    pipeline: Sum


class NodeFigures(NamedTuple):
    """Of a pipeline X and a stock s."""

    fill_rate: Float[Array, "*lanes"]  # P(X < s)
    stockout: Float[Array, "*lanes"]  # P(X > s)
    backorders: Float[Array, "*lanes"]
    spared: Float[Array, "*lanes"]  # the chance that its claim has no backorders, or too few to stop a system


class Leg(NamedTuple):
    """The work of one or more calls: each of some tiles visits the same run of steps, one tile after the other."""

    first_step: Count
    steps: Count
    visits: Count  # tiles × steps
    budget: Count  # the steps of Horner's scheme, or their like, after which a call returns


class _Walk(NamedTuple):
    progress: Convolved
    budget: Count  # that is left
    figures: Float[Array, "visits figures lanes"]


class _Adding(NamedTuple):
    pipeline: Sum
    budget: Count  # that is left


class _Horner(NamedTuple):
    total: Float[Array, "block lanes"]
    crossed: Float[Array, " lanes"]  # the mass that has been in the block's last count
    border: Chances


def kernel(
    tables: StepTables,
    leg: Leg,
    stock: Int[Array, "visits lanes"],
    in_transfer: Float[Array, "_ lanes"],
    start: Convolved,
) -> tuple[Convolved, Float[Array, "visits figures lanes"]]:
    """Go on until the leg or its budget ends. The `NodeFigures` are those of the visits that this call finishes.

    `in_transfer` has the mean of each visit to a node of transfers, and just one row if there is no such node.
    """

    def visit(walk: _Walk) -> _Walk:
        index, store = walk.progress.visits, walk.progress.store
        step = jax.tree.map(lambda x: row(x, leg.first_step + lax.rem(index, leg.steps)), tables.steps)
        spares = row(stock, index)
        mean = row(in_transfer, index) if len(in_transfer) > 1 else None
        pipeline, budget = lax.while_loop(
            lambda now: (now.pipeline.sources < step.edges) & (now.budget > 0),
            partial(_add_block, tables, store, step),
            _Adding(_begin(tables, step, mean, walk.progress.pipeline), walk.budget),
        )
        finished = pipeline.sources == step.edges
        figures, no_backorders = _figures(pipeline, spares, step.claim_share)
        spared = jnp.where(step.working_length > 0, _working(tables, step, pipeline), figures.spared)
        figures = figures._replace(spared=spared)
        # Not by the `peak` of −spares: CUDA 13's assembler drops that sign for an H100.
        most_owed = pipeline.blocks * BLOCK - fold(jnp.minimum, spares)
        length = finished * step.is_source * jnp.maximum(most_owed, 1)
        store = _keep(store, step.home, length, pipeline, spares, no_backorders)
        budget -= _VISIT_COST * pipeline.blocks
        pipeline = pipeline._replace(blocks=pipeline.blocks * ~finished, sources=pipeline.sources * ~finished)
        progress = Convolved(index + finished, store, pipeline)
        return _Walk(progress, budget, set_row(walk.figures, index, jnp.stack(figures)))

    def unfinished(walk: _Walk) -> Array:
        return (walk.progress.visits < leg.visits) & (walk.budget > 0)

    blank = jnp.zeros((len(stock), len(NodeFigures._fields), stock.shape[1]))
    end = lax.while_loop(unfinished, visit, _Walk(start, leg.budget, blank))
    return end.progress, end.figures


def _begin(
    tables: StepTables, step: NodeStep, in_transfer: Float[Array, " lanes"] | None, pipeline: Sum
) -> Sum:
    """Copy in the node's own part, unless an earlier call has already begun the node."""

    def copy(block: Count, chances: Chances) -> Chances:
        own = row(tables.own, step.own_offset + block)[:, None]
        if in_transfer is not None:
            poisson = jnp.exp(own + _counts(block) * log(jnp.maximum(in_transfer, 1e-300)) - in_transfer)
            own = jnp.where(step.is_transfer > 0, poisson, own)
        return _set_block(chances, block, jnp.broadcast_to(own, (BLOCK, chances.shape[1])))

    blocks = step.own_length * (pipeline.blocks == 0)
    chances = lax.fori_loop(jnp.int32(0), blocks, copy, pipeline.chances)
    return pipeline._replace(chances=chances, blocks=pipeline.blocks + blocks)


def _add_block(tables: StepTables, store: Kept, step: NodeStep, now: _Adding) -> _Adding:
    """Add to one block of the pipeline X a binomial share f of a source's backorders B.

    The sum has the generating function Σ P(B = b) (1 − f + fz)^b X(z), which Horner's scheme gives with no
    binomial coefficient and no subtraction. Blocks are added for as long as any mass moves up.
    """
    pipeline, block = now.pipeline, now.pipeline.block
    home, share = (row(x, step.first_edge + pipeline.sources) for x in (tables.source, tables.share))
    length = row(store.length, home)
    before = jnp.where(block < pipeline.blocks, _block(pipeline.chances, block), 0)

    def horner(done: Count, state: _Horner) -> _Horner:
        below, top = barrier((jnp.where(block > 0, row(state.border, done), 0), state.total[-1]))
        chance = row(store.chances, home * BLOCK + length - 1 - done)
        moved = jnp.concatenate([below[None], state.total[:-1]])
        total = (1 - share) * state.total + share * moved + chance * before
        return _Horner(total, state.crossed + top, set_row(state.border, done, top))

    start = _Horner(jnp.zeros_like(before), jnp.zeros_like(before[0]), pipeline.border)
    end = lax.fori_loop(jnp.int32(0), length, horner, start)
    grows = (block + 1 < step.length) & (share * peak(end.crossed) > LOST_TAIL)
    added = (block + 1 >= pipeline.blocks) & ~grows
    pipeline = Sum(
        chances=_set_block(pipeline.chances, block, end.total),
        blocks=jnp.where(added, block + 1, pipeline.blocks),
        sources=pipeline.sources + added,
        block=jnp.where(added, 0, block + 1),
        border=end.border,
    )
    return _Adding(pipeline, now.budget - length - 1)


def _figures(
    pipeline: Sum, stock: Int[Array, " lanes"], share: Float[Array, ""]
) -> tuple[NodeFigures, Float[Array, " lanes"]]:
    """The figures, for a claim on a `share` of the backorders, and the chance of no backorders at all."""
    log_kept = log(jnp.maximum(1 - share, 1e-300))

    def add(block: Count, sums: tuple[Array, ...]) -> tuple[Array, ...]:
        short = (_counts(block) - stock).astype(float)
        owed, chances = jnp.maximum(short, 0), _block(pipeline.chances, block)
        weights = short < 0, short == 0, short > 0, owed, jnp.where(short > 0, jnp.exp(owed * log_kept), 0)
        return tuple(total + weight * chances for total, weight in zip(sums, weights, strict=True))

    sums = lax.fori_loop(jnp.int32(0), pipeline.blocks, add, (jnp.zeros((BLOCK, len(stock))),) * 5)
    below, at, above, backorders, owed_to_others = (fold(jnp.add, total) for total in sums)
    return NodeFigures(below, above, backorders, below + at + owed_to_others), below + at


def _working(tables: StepTables, step: NodeStep, backorders: Sum) -> Float[Array, " lanes"]:
    """The chance that a system works, at a claim's own node."""

    def add(block: Count, total: Float[Array, "block lanes"]) -> Float[Array, "block lanes"]:
        return total + row(tables.own, step.working_offset + block)[:, None] * _block(
            backorders.chances, block
        )

    blocks, nothing = (
        jnp.minimum(backorders.blocks, step.working_length),
        jnp.zeros_like(backorders.chances[:BLOCK]),
    )
    return fold(jnp.add, lax.fori_loop(jnp.int32(0), blocks, add, nothing))


def _keep(
    store: Kept,
    home: Count,
    length: Count,
    pipeline: Sum,
    stock: Int[Array, " lanes"],
    none: Float[Array, " lanes"],
) -> Kept:
    """Kept the first `length` chances of the backorders, where `none` is that of 0."""

    def keep(block: Count, store: Kept) -> Kept:
        count = _counts(block) + stock
        last = pipeline.blocks * BLOCK - 1
        chances = jnp.take_along_axis(pipeline.chances, jnp.minimum(count, last), 0, mode="promise_in_bounds")
        chances = jnp.where(count == stock, none, jnp.where(count <= last, chances, 0))
        return Kept(_set_block(store.chances, home + block, chances), set_row(store.length, home, length))

    return lax.fori_loop(jnp.int32(0), (length + BLOCK - 1) // BLOCK, keep, store)


def _counts(block: Count) -> Int[Array, "block 1"]:
    return block * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32)[:, None]


def _block(chances: Chances, block: Count) -> Float[Array, "block lanes"]:
    return lax.dynamic_slice_in_dim(chances, block * BLOCK, BLOCK, allow_negative_indices=False)


def _set_block(chances: Chances, block: Count, values: Float[Array, "block lanes"]) -> Chances:
    return lax.dynamic_update_slice_in_dim(chances, values, block * BLOCK, 0, allow_negative_indices=False)
