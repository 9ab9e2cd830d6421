"""Loops and branches."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxcore.running.tricks.arithmetic import is_few, peak
from jaxcore.running.tricks.options import in_tile
from jaxcore.running.tricks.rows import row, set_row

State = TypeVar("State")
Given = TypeVar("Given")


class Strides(NamedTuple):
    """The steps between two tests of a loop. At each test the host waits for a GPU, so it takes more."""

    cpu: int
    gpu: int
    # The steps in one launch on a GPU. Each is compiled on its own, so only small steps are worth it.
    unrolled: int = 1


def for_each(
    first: Int[Array, ""] | int,
    last: Int[Array, ""] | int,
    body: Callable[[Int[Array, ""], State], State],
    state: State,
) -> State:
    """A `fori_loop` whose body gets a copy of the counter, for a body that uses it within a loop of its own.

    With `CPU_OPTIONS`, XLA may otherwise advance the counter before that inner loop has read it.
    `tests/jaxcore/running/tricks/test_loops.py` searches every kernel for such a loop.
    """
    return lax.fori_loop(jnp.int64(first), jnp.int64(last), lambda k, x: body(jnp.int32(k), x), state)


def once_if(condition: Bool[Array, ""], step: Callable[[State], State], state: State) -> State:
    """`step(state)` if the condition holds. It is a loop of at most one turn, as a `cond` would copy the arrays."""
    return lax.fori_loop(jnp.int32(0), condition.astype(jnp.int32), lambda _, x: step(x), state)


def over_tiles(kernel: Callable[..., State], count: Int[Array, ""], *tiles: Any) -> State:
    """Apply `kernel` to the first `count` tiles. As `count` is data, a part-filled piece needs no new program.

    Each of `tiles` is an array whose first axis is the tiles, or a tuple of such arrays.
    """
    once = jax.jit(kernel)
    shapes = jax.eval_shape(once, *jax.tree.map(lambda x: x[0], tiles))
    room = len(jax.tree.leaves(tiles)[0])

    def step(tile: Array, results: State) -> State:
        result = once(*jax.tree.map(lambda x: row(x, tile), tiles))
        return jax.tree.map(lambda table, value: set_row(table, tile, value), results, result)

    blank = jax.tree.map(lambda x: jnp.zeros((room, *x.shape), x.dtype), shapes)
    return for_each(0, count, step, blank)


def repeat(
    step: Callable[[Float[Array, "..."], State], State],
    state: State,
    unfinished: Callable[[State], Bool[Array, "..."]],
    strides: Strides,
    most: int | Array,
) -> State:
    """Apply `step(k, state)` for k = 0, 1, … until no lane is unfinished, or k has reached `most`.

    Steps past a lane's end must do it no harm.
    """

    def advance(_: int, carried: tuple[Array, State]) -> tuple[Array, State]:
        return carried[0] + 1, step(*carried)

    def on_a_gpu(carried: tuple[Array, State]) -> tuple[Array, State]:
        # Each lane gets k for itself. A GPU would otherwise launch a kernel for every sum of scalars in a step.
        k = jnp.where(jnp.isnan(jax.tree.leaves(carried[1])[0]), jnp.nan, carried[0])
        _, state = lax.fori_loop(0, strides.gpu, advance, (k, carried[1]), unroll=strides.unrolled)
        return carried[0] + strides.gpu, state

    def turn(carried: tuple[Array, State]) -> tuple[Array, State]:
        if in_tile():
            for k in range(1 if is_few(jax.tree.leaves(state)[0]) else strides.cpu):
                carried = advance(k, carried)
            return carried
        return lax.platform_dependent(
            carried,
            cpu=lambda x: lax.fori_loop(0, strides.cpu, advance, x),
            default=on_a_gpu,
        )

    zero = jnp.zeros((), jnp.result_type(*jax.tree.leaves(state)))
    return lax.while_loop(lambda x: (x[0] < most) & anywhere(unfinished(x[1])), turn, (zero, state))[1]


def anywhere(flags: Bool[Array, "..."]) -> Bool[Array, ""]:
    return peak(flags.astype(jnp.float32)) > 0


def choose(chosen: Bool[Array, "..."], special: Callable[[], State], usual: Callable[[], State]) -> State:
    """`special()` in the chosen lanes and `usual()` in the others. A CPU's tile with none chosen skips the first."""
    plain = usual()

    def merged() -> State:
        return jax.tree.map(lambda a, b: jnp.where(chosen, a, b), special(), plain)

    return lax.cond(anywhere(chosen), merged, lambda: plain) if in_tile() else merged()


def twice(
    formula: Callable[[Given], State], first: Given, second: Given, differs: Bool[Array, "..."]
) -> tuple[State, State]:
    """`formula` of both, compiled only once. A CPU's tile skips the second if no lane of it `differs`."""
    shapes = jax.eval_shape(traced := jax.jit(formula), first)

    def apply(turn: Array, results: tuple[State, State]) -> tuple[State, State]:
        result = traced(jax.tree.map(partial(jnp.where, turn == 0), first, second))
        return jax.tree.map(partial(jnp.where, turn == 0), result, results[0]), result

    blank = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)
    if not in_tile():
        return lax.fori_loop(0, 2, apply, (blank, blank))
    return for_each(0, 1 + anywhere(differs), apply, (blank, blank))
