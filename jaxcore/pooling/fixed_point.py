"""The one loop behind `av`, `ert` and `ipp`: its acceleration, its stop test and its cap."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxcore.running.tricks.arithmetic import stored, sum_rows
from jaxcore.running.tricks.loops import Strides, anywhere, repeat

Offered = Float[Array, "locations cumulants lanes"]

MOST_ROUNDS = 5000
# Extrapolation can circle. A lane that is still open after this many rounds goes on without it.
_ACCELERATED_ROUNDS = 500
# How far it may go back and ahead, in lengths of the last step. Unbounded, it overshoots under heavy load.
_REACH = -0.5, 4


class Stop(NamedTuple):
    """A lane is done once no mean moves by more than `absolute` + `relative` × itself."""

    relative: float
    absolute: float


class Iteration(NamedTuple):
    """All that a later call needs to go on. With no `rounds` done, the rest is not read."""

    rounds: Float[Array, ""]
    moving: Float[Array, " lanes"]  # how many means still move
    guess: Offered
    image: Offered  # of the guess before, and in the end the solution
    residual: Float[Array, "locations lanes"]

    @property
    def ended(self) -> Bool[Array, ""]:
        return (self.rounds >= MOST_ROUNDS) | ~anywhere(self.moving > 0)


def begin(start: Offered) -> Iteration:
    zero = jnp.zeros((), start.dtype)
    return Iteration(zero, jnp.ones_like(start[0, 0]), start, start, jnp.zeros_like(start[:, 0]))


def solve(
    step: Callable[[Offered], Offered], iteration: Iteration, stop: Stop, rounds: Array | int
) -> Iteration:
    """Go on toward x = step(x), for at most so many rounds.

    A lane that is done rests, so its result doesn't depend on its neighbours. Anderson's extrapolation
    from one earlier round saves two rounds in three under heavy load.
    """

    def advance(_: Array, state: Iteration) -> Iteration:
        image = step(state.guess)
        norm, slope, moving, residual = _compare(state, image, stop)
        accelerate = (state.rounds > 0) & (state.rounds < _ACCELERATED_ROUNDS)
        stride = jnp.clip(-slope / (norm + jnp.finfo(image.dtype).tiny), *_REACH) * accelerate
        # XLA would otherwise divide anew for every location. The shift is there as `stored` takes no negatives.
        stride = stored(stride - _REACH[0]) + _REACH[0]
        guess = image + stride * (image - state.image)
        guess = jnp.where(moving > 0, jnp.where(guess * image > 0, guess, image), state.guess)
        return Iteration(state.rounds + 1, moving, guess, image, residual)

    most = jnp.minimum(rounds, MOST_ROUNDS - iteration.rounds)
    return repeat(advance, iteration, lambda state: state.moving > 0, Strides(1, 3), most)


def _compare(state: Iteration, image: Offered, stop: Stop) -> tuple[Array, ...]:
    """With r the new residual and d its change: Σd², Σdr, how many means still move, and r."""

    def terms(before: Array, image: Array, guess: Array) -> tuple[Array, ...]:
        mean = image[..., 0, :]
        residual = mean - guess[..., 0, :]
        moves = jnp.where(jnp.abs(residual) <= stop.absolute + stop.relative * mean, 0, 1).astype(mean.dtype)
        return (residual - before) ** 2, (residual - before) * residual, moves, residual

    return sum_rows(terms, state.residual, image, state.guess)
