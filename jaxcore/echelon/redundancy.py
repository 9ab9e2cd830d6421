"""The chance that a system works if it needs only k of the z that it holds, with a negative binomial pipeline."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxcore.echelon import vari_metric
from jaxcore.echelon.fit import Pipeline
from jaxcore.echelon.topology import Topology
from jaxcore.precision import ByPrecision
from jaxcore.running.sizes import bucket
from jaxcore.running.tricks.arithmetic import fold, log
from jaxcore.running.tricks.loops import Strides, repeat
from jaxcore.running.tricks.options import in_tile
from jaxcore.special.derivatives import within
from jaxcore.special.elementary import Lanes, log1p_ratio
from jaxcore.special.hypergeometric import working_chances
from jaxcore.special.negative_binomial import LEAST_MEAN, chance

# Chances are found afresh after so many terms, as a recurrence can't climb out of an underflow.
_TERMS_A_TURN, _MOST_TURNS = 8, 2**15
_NEGLIGIBLE = ByPrecision(1e-18, 1e-10)


class WorkingTable(NamedTuple):
    kind: Int[np.ndarray, " claims"]  # 0 for a claim that needs all, or none, of what a system holds
    works: Float[np.ndarray, "kinds holes"]  # the chance that a given system works with so many holes in all

    @property
    def nbytes(self) -> int:
        return self.kind.nbytes + self.works.nbytes


class _Sum(NamedTuple):
    exactly: Lanes  # P(BO = x)
    works: Float[Array, " holes ..."]  # given BO = x, and so many holes more
    total: Float[Array, " holes ..."]  # over BO up to x
    rest: Lanes  # about the most that later terms can add


def table(topology: Topology) -> WorkingTable:
    claims = topology.claims
    spare = (claims.required > 0) & (claims.required < claims.per_system)
    shapes = np.column_stack([claims.systems, claims.per_system, claims.required])
    kinds, number = np.unique(shapes[spare].astype(int), axis=0, return_inverse=True)
    chances = [working_chances(*kind) for kind in kinds]
    works = np.zeros((bucket(len(kinds) + 1, 8), bucket(max(map(len, chances), default=0), 4)))
    for row, values in zip(works[1:], chances, strict=False):
        row[: len(values)] = values
    kind = np.zeros(len(spare), int)
    kind[spare] = number.ravel() + 1
    return WorkingTable(kind, works)


def availability(
    pipeline: Pipeline,
    below: Lanes,
    at: Lanes,
    share: Lanes,
    in_transfer: Lanes | None,
    works: Float[Array, "kinds holes"],
    kind: Lanes,
) -> Lanes:
    """Σ P(BO = x) G(x), where G(x) is the chance to work once the claim has had its share of x backorders.

    `below` and `at` are P(X < stock) and P(X = stock).
    One more backorder is the claim's with the chance `share`, which moves G by a hole. A Poisson number more
    are `in_transfer`. With an order quantity, P(BO = x) is the mean of Q chances: a window that slides.
    """
    mean, c = pipeline.mean, vari_metric.spread(pipeline)
    quantity = pipeline.bought
    ends = jnp.stack([pipeline.stock] + [pipeline.stock - quantity] * (pipeline.quantity is not None))
    nothing, kept = jnp.exp(-mean * log1p_ratio(c)), 1 if in_transfer is None else works.shape[1]
    # The terms shrink with the mean, but their derivatives, which no tile takes, do not.
    negligible = _NEGLIGIBLE.of(mean) * (1 if in_tile() else jnp.minimum(mean + LEAST_MEAN.of(mean), 1))

    def term(y: Lanes, p: Lanes, state: _Sum) -> tuple[Lanes, Lanes, _Sum]:
        """From the chances `p` at both ends `y` of the window, to those one further on."""
        exactly, works, total, rest = state
        p = jnp.where(y == -1, nothing, p * (mean + c * y) / ((1 + c) * jnp.maximum(y + 1, 1)))
        # The sliding sum loses a tiny chance beside the 1 that leaves it, so a window of one does without.
        exactly = p[0] if len(p) == 1 else jnp.where(quantity > 1, exactly + (p[0] - p[1]) / quantity, p[0])
        works = (1 - share) * works + share * jnp.concatenate([works[1:], jnp.zeros_like(works[:1])])
        return y + 1, p, _Sum(exactly, works, total + exactly * works[:kept], rest)

    def turn(number: Array, state: _Sum) -> _Sum:
        y = ends + number * _TERMS_A_TURN
        start = y, jnp.where(y < 0, 0, chance(mean, c, jnp.maximum(y, 0))), state
        y, p, state = lax.fori_loop(0, _TERMS_A_TURN, lambda _, x: term(*x), start)
        return state._replace(rest=jnp.where(y[-1] > mean, p[-1] * (1 + c + mean), 1) * state.works[0])

    def unfinished(state: _Sum) -> Bool[Array, "*lanes"]:
        return state.rest > negligible

    first = jnp.moveaxis(works[kind.astype(jnp.int32)], -1, 0) + 0 * share
    start = _Sum(at, first, (below + at) * first[:kept], jnp.ones_like(at))
    end = repeat(turn, start, unfinished, Strides(1, 2), _MOST_TURNS)
    total = end.total[0] if in_transfer is None else fold(jnp.add, end.total * _poisson(in_transfer, kept))
    return jnp.where(unfinished(end), jnp.nan, within(total, 0, 1))


def _poisson(mean: Lanes, length: int) -> Float[Array, " length ..."]:
    count = np.arange(length, dtype=mean.dtype).reshape(-1, *[1] * mean.ndim)
    log_factorial = np.vectorize(math.lgamma, [mean.dtype])(count + 1)
    return jnp.exp(count * log(mean + LEAST_MEAN.of(mean)) - mean - log_factorial)
