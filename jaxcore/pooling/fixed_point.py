"""The one loop behind `av`, `ert` and `ipp`: its acceleration, its stop test and its cap."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxcore.lanes import fold

Offered = Float[Array, "locations cumulants lanes"]

TOLERANCE = 1e-11
MAX_ROUNDS = 5000
# Extrapolation can circle. A lane that is still open after this many rounds goes on without it.
ACCELERATED_ROUNDS = 500


class _State(NamedTuple):
    rounds: Int[Array, ""]
    error: Float[Array, " lanes"]
    guess: Offered
    image: Offered  # of the guess before
    residual: Float[Array, "locations lanes"]


def solve(
    step: Callable[[Offered], Offered], start: Offered, floor: float
) -> tuple[Offered, Bool[Array, " lanes"]]:
    """Find x = step(x), and say in which lanes it was found.

    A lane rests once no mean moves by more than TOLERANCE × (itself + `floor`), so its result doesn't
    depend on its neighbours. Anderson's extrapolation from one earlier round saves two rounds in three
    under heavy load.
    """

    def advance(state: _State) -> _State:
        is_open = state.error > TOLERANCE
        image = jnp.where(is_open, step(state.guess), state.image)
        residual = image[:, 0] - state.guess[:, 0]
        change = residual - state.residual
        weight = fold(jnp.add, change * residual) / (fold(jnp.add, change * change) + 1e-300)
        weight = jnp.where((state.rounds > 0) & (state.rounds < ACCELERATED_ROUNDS), weight, 0)
        guess = image - weight * (image - state.image)
        guess = jnp.where(guess * image > 0, guess, image)
        error = fold(jnp.maximum, jnp.abs(residual) / (image[:, 0] + floor))
        return _State(state.rounds + 1, jnp.where(is_open, error, state.error), guess, image, residual)

    def unfinished(state: _State) -> Bool[Array, ""]:
        return (state.rounds < MAX_ROUNDS) & jnp.any(state.error > TOLERANCE)

    first = _State(jnp.int32(0), jnp.ones(start.shape[-1]), start, start, jnp.zeros_like(start[:, 0]))
    last = lax.while_loop(unfinished, advance, first)
    return last.image, last.error <= TOLERANCE
