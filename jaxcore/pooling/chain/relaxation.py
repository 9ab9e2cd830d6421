"""The stationary distribution, by red-black over-relaxation, and what it means for each origin.

Transitions only join neighbouring levels, so a sweep renews the even levels from the odd ones, and then the
odd from the even.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxcore.pooling.chain.layout import Chain
from jaxcore.pooling.chain.states import (
    States,
    Weights,
    chunks,
    digit,
    entry,
    enumerate_states,
    first_guess,
    follow,
    read,
    write,
)
from jaxcore.running.tricks.arithmetic import barrier, fold
from jaxcore.running.tricks.loops import for_each, over_tiles
from jaxcore.running.tricks.rows import row, set_row

# A chain is solved once a sweep moves no more than this share of its mass.
TOLERANCE = 1e-13
# Over-relaxation is taken to diverge once a sweep moves this many times more than the best one before it.
_GROWTH = 100

Count = Int[Array, ""]


class Half(NamedTuple):
    """The positions of one parity."""

    states: States
    weights: Weights


class Course(NamedTuple):
    """How the sweeps have gone."""

    sweeps: Count
    age: Count  # the sweeps since the first guess
    retreats: Count  # how often over-relaxation has been cut back
    change: Float[Array, ""]  # in the last sweep
    least: Float[Array, ""]  # of the changes since the first guess
    benchmark: Float[Array, ""]  # the change when the last epoch ended


class Relaxed(NamedTuple):
    """Enough to go on in a later call, even in the middle of a sweep. At first it is all zeros."""

    guessed: Count  # the chunks that have their states and their first guess
    renewed: Count  # the chunks of this sweep so far: the even ones, and then the odd
    sums: Float[Array, "2 lanes"]  # of their moves, and of their weights
    course: Course
    even: Half
    odd: Half
    measured: Count  # the origins that have their figures
    figures: Float[Array, "origins 2"]  # the chance to be served by the first choice, and the mean wait


class SweepLimits(NamedTuple):
    budget: Count  # the work that a call does on each chain, in passes over one chunk
    sweeps: Count  # after which a chain is given up
    origins: Count  # that are measured. Those with demand always are.


class _Sweeping(NamedTuple):
    even: Weights
    odd: Weights
    guessed: Count
    renewed: Count
    sums: Float[Array, "2 lanes"]
    course: Course
    budget: Count  # that is left


def kernel(
    count: Count, limits: SweepLimits, chains: Chain, progress: Relaxed
) -> tuple[Relaxed, Bool[Array, " chains"]]:
    """Take `count` chains further, and say which of them have ended: solved and measured, or given up."""
    if len(chains.size) > 1:
        return over_tiles(partial(_advance, limits), count, chains, progress)
    # A lone chain may be huge, and `over_tiles` would copy it twice more.
    result = _advance(limits, *jax.tree.map(lambda x: x[0], (chains, progress)))
    return jax.tree.map(lambda x: x[None], result)


def passes(dimensions: Any, busy: Any) -> Any:
    """About how often a sweep passes over each chunk, for NumPy's arrays or JAX's."""
    return 2 + dimensions + 4 * busy


def _advance(limits: SweepLimits, chain: Chain, start: Relaxed) -> tuple[Relaxed, Bool[Array, ""]]:
    """Guess, sweep and measure, as far as the budget goes. The first of these that has work does some."""
    count, cost = chunks(chain, start.sums.shape[1]), 16 * chain.dimensions
    guessed = jnp.minimum(count, start.guessed + limits.budget // cost + 1)
    even, odd = (
        _guess(chain, half, parity, start.guessed, guessed)
        for parity, half in enumerate((start.even, start.odd))
    )
    budget = jnp.maximum(limits.budget - cost * (guessed - start.guessed), 0) + (start.guessed == count)

    def is_open(course: Course) -> Array:
        return (course.sweeps < limits.sweeps) & ((course.age == 0) | (course.change > TOLERANCE))

    now = lax.while_loop(
        lambda now: is_open(now.course) & (now.guessed == count) & (now.budget > 0),
        partial(_sweep, chain, even.states, odd.states),
        _Sweeping(even.weights, odd.weights, guessed, start.renewed, start.sums, start.course, budget),
    )
    even, odd = even._replace(weights=now.even), odd._replace(weights=now.odd)

    def measure(origin: Array, figures: Array) -> Array:
        mass, first, time = _serve(chain, even, origin) + _serve(chain, odd, origin)
        return set_row(figures, origin, jnp.stack([first, time]) / mass)

    wanted = jnp.maximum(limits.origins, chain.busy) * is_solved(now.course)
    measured = jnp.minimum(wanted, start.measured + jnp.maximum(now.budget, 0) // (16 * count) + 1)
    figures = for_each(start.measured, measured, measure, start.figures)
    end = Relaxed(now.guessed, now.renewed, now.sums, now.course, even, odd, measured, figures)
    return end, ~is_open(now.course) & (measured == wanted)


def is_solved(course: Course) -> Any:
    """For NumPy's arrays or JAX's."""
    return (course.age > 0) & (course.change <= TOLERANCE)


def _guess(chain: Chain, half: Half, parity: int, first: Count, stop: Count) -> Half:
    states = enumerate_states(chain, half.states, parity, first, stop)
    return Half(states, first_guess(chain, states, half.weights, first, stop))


def _sweep(chain: Chain, even: States, odd: States, now: _Sweeping) -> _Sweeping:
    """Go on to the end of the sweep, or of the budget.

    Parts come back at rate 1 each, so the slowest error fades at that rate, in a chain that steps at about
    twice the mean level. That gives Young's factor. Where demand overflows, states form cycles, which can
    make it too large. It is then cut back, down to Gauss-Seidel, which always converges.
    """
    count, cost = chunks(chain, even.code.shape[1]), passes(chain.dimensions, chain.busy)
    steps = 1 + 2 * jnp.minimum(chain.total_load, fold(jnp.add, chain.stock))
    gap = 2 * jnp.exp(now.course.retreats.astype(float))
    factor = 2 / (1 + jnp.sqrt(1 - jnp.maximum(1 - gap / steps, 0) ** 2))

    first, stop = now.renewed, jnp.minimum(2 * count, now.renewed + now.budget // cost + 1)
    evens, sums = _relax(chain, even, 0, now.even, now.odd, factor, first, jnp.minimum(stop, count), now.sums)
    odds, sums = _relax(
        chain, odd, 1, now.odd, evens, factor, jnp.maximum(first - count, 0), stop - count, sums
    )

    moved, mass = fold(jnp.add, sums.T)
    ended = stop == 2 * count
    judged = _judge(now.course, moved / jnp.abs(mass), gap, steps)
    course = jax.tree.map(partial(jnp.where, ended), judged, now.course)
    guessed = jnp.where(ended & (course.age == 0), 0, count)
    budget = now.budget - cost * (stop - first)
    return _Sweeping(evens, odds, guessed, stop * ~ended, jnp.where(ended, 0, sums), course, budget)


def _judge(
    course: Course, change: Float[Array, ""], gap: Float[Array, ""], steps: Float[Array, ""]
) -> Course:
    """Retreat after an epoch that gains too little. If the changes grow, retreat at once and guess afresh."""
    epoch = (10 + 1.5 * jnp.sqrt(steps)).astype(jnp.int32)
    ends, can_retreat = course.age % epoch == 0, (course.age > 0) & (gap < steps)
    slow = can_retreat & ends & (change > course.benchmark * jnp.exp(-0.5 / jnp.sqrt(gap)))
    grows = can_retreat & ~(change <= _GROWTH * course.least)
    return Course(
        sweeps=course.sweeps + 1,
        age=jnp.where(grows, 0, course.age + 1),
        retreats=course.retreats + (slow | grows),
        change=change,
        least=jnp.where(course.age > 0, jnp.minimum(change, course.least), change),
        benchmark=jnp.where(ends, change, course.benchmark),
    )


def _relax(
    chain: Chain,
    states: States,
    parity: int,
    own: Weights,
    other: Weights,
    factor: Float[Array, ""],
    first: Count,
    stop: Count,
    sums: Float[Array, "2 lanes"],
) -> tuple[Weights, Float[Array, "2 lanes"]]:
    """In some chunks, move each weight toward its inflow over its rate of leaving, and add to the sums."""
    lanes, spares = states.code.shape[1], fold(jnp.add, chain.stock)

    def renew(chunk: Array, state: tuple[Weights, Array]) -> tuple[Weights, Array]:
        def neighbour(dimension: Array, side: int) -> Array:
            return read(other, chunk, lanes, (2 * parity - 1 + side * row(chain.stride, dimension)) >> 1)

        def add_returns(dimension: Array, inflow: Array) -> Array:
            out = digit(chain, row(states.code, chunk), dimension) + 1
            return inflow + jnp.where(out <= row(chain.stock, dimension), out, 0) * neighbour(dimension, 1)

        def add_demand(origin: Array, inflow: Array) -> Array:
            def visit(rank: Array, dimension: Array, reached: Array, inflow: Array) -> Array:
                took = reached & (row(states.code, chunk) & row(chain.field, dimension) != 0)
                return inflow + jnp.where(took, row(chain.load, origin), 0) * neighbour(dimension, -1)

            return follow(chain, states, chunk, origin, visit, inflow)

        own, sums = state
        inflow = lax.fori_loop(jnp.int32(0), chain.dimensions, add_returns, jnp.zeros(lanes))
        inflow = for_each(0, chain.busy, add_demand, inflow)
        level, old = row(states.level, chunk), read(own, chunk, lanes)
        leaving = level + jnp.where(level < spares, chain.total_load, 0)
        new = jnp.where(level < 0, 0, old + factor * (inflow / leaving - old))
        # The barrier lets the chunk be written in place, once all that reads it is done.
        new, sums = barrier((new, sums + jnp.stack([jnp.abs(new - old), new])))
        return write(own, chunk, new), sums

    return for_each(first, stop, renew, (own, sums))


def _serve(chain: Chain, half: Half, origin: Int[Array, ""]) -> Float[Array, " 3"]:
    """The sums of the weights: all, where the origin's first choice has stock, and times the transfer time."""
    (states, weights), lanes = half, half.states.code.shape[1]

    def add(chunk: Array, sums: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        def has_stock(dimension: Array) -> Array:
            return digit(chain, row(states.code, chunk), dimension) < row(chain.stock, dimension)

        def visit(rank: Array, dimension: Array, reached: Array, time: Array) -> Array:
            return (
                time + jnp.where(reached & has_stock(dimension), entry(chain.delay, origin, rank), 0) * weight
            )

        weight, (mass, first, time) = read(weights, chunk, lanes), sums
        first += jnp.where(has_stock(entry(chain.asks, origin, jnp.int32(0))), weight, 0)
        return mass + weight, first, follow(chain, states, chunk, origin, visit, time)

    sums = for_each(0, chunks(chain, lanes), add, (jnp.zeros(lanes),) * 3)
    return jnp.stack(jax.tree.map(partial(fold, jnp.add), sums))
