"""Erlang's loss formula."""

from __future__ import annotations

import math
from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcore.running.tricks.loops import once_if
from jaxcore.special.elementary import Lanes, log, stirling_error
from jaxcore.special.series import STRIDE, Ratio, series

# A load below this is taken as this: no loss to speak of, and no division by 0.
LEAST_LOAD = 1e-30
_SHORT = 128
_SERIES_BELOW = 3.0
_TERMS = 36


def erlang_loss(servers: Lanes, load: Lanes, largest: Float[Array, ""] | int | None = None) -> Lanes:
    """Erlang B at a whole number of servers.

    `largest` is a bound on the servers, if one is known. Without it, the result has a derivative.
    """
    if largest is None:
        return _long_loss(servers, load)
    join = partial(_with_more_servers, servers, load)
    if isinstance(largest, int):
        return reduce(lambda loss, done: join(done, loss), range(0, largest, STRIDE), jnp.ones_like(load))
    is_long = largest > _SHORT
    _, loss = lax.while_loop(
        lambda state: (state[0] < largest) & ~is_long,
        lambda state: (state[0] + STRIDE, join(*state)),
        (1.0 * STRIDE, join(0, jnp.ones_like(load))),
    )
    return once_if(is_long, lambda _: _long_loss(servers, load), loss)


def _with_more_servers(servers: Lanes, load: Lanes, done: Array | float, loss: Lanes) -> Lanes:
    """`STRIDE` steps of B(n) = a B(n − 1) / (n + a B(n − 1)), which share one division."""
    lost, whole = loss, jnp.ones_like(loss)
    for n in (done + k + 1 for k in range(STRIDE)):
        lost = jnp.where(n <= servers, load * lost, lost)
        whole = jnp.where(n <= servers, n * whole + lost, whole)
    return lost / whole


def erlang_slope(servers: Lanes, load: Lanes, loss: Lanes) -> Lanes:
    """dB/da."""
    return loss * (servers / jnp.maximum(load, LEAST_LOAD) - 1 + loss)


def _ratio(servers: Lanes, load: Lanes) -> Ratio:
    inverse = 1 / jnp.maximum(load, LEAST_LOAD)
    return lambda k: jnp.maximum(servers - k, 0) * inverse


@jax.custom_jvp
def _long_loss(servers: Lanes, load: Lanes) -> Lanes:
    """1/B = 1 + s/a + s(s − 1)/a² + …. The terms vanish or overflow within about 40 √a steps, however large s is."""
    return 1 / (1 + series(_ratio(servers, load), STRIDE))


@_long_loss.defjvp
def _long_loss_rule(values: tuple[Lanes, Lanes], tangents: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    loss = _long_loss(*values)
    return loss, erlang_slope(*values, loss) * tangents[1]


def real_erlang_loss(servers: Lanes, load: Lanes) -> Lanes:
    """Erlang B at a real number of servers: 1/B = e^a a^−s Γ(s + 1, a).

    The same sum leads down to the fraction of s, so the incomplete gamma function is needed only there.
    """
    load = jnp.maximum(load, LEAST_LOAD)
    inverse, whole = 1 / load, jnp.floor(servers)
    last = _inverse_loss(servers - whole, load)

    def ratio(k: Array | float) -> Lanes:
        step = (servers - k) * inverse * jnp.where(k + 1 == whole, last, 1)
        return jnp.where(k < whole, step, 0)

    return 1 / jnp.where(whole == 0, last, 1 + series(ratio))


def _inverse_loss(fraction: Lanes, load: Lanes) -> Lanes:
    """1/B for under one server: the power series of γ at a light load, else Legendre's continued fraction."""
    order = fraction + 1
    light, heavy = jnp.minimum(load, _SERIES_BELOW), jnp.maximum(load, _SERIES_BELOW)

    # Both are evaluated from the inside out, each as a numerator over a denominator, to save the divisions.
    def step(done: Array, state: tuple[Lanes, Lanes, Lanes, Lanes]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
        top, bottom, numerator, denominator = state
        for k in (_TERMS - 4.0 * done - j for j in range(4)):
            top, bottom = (order + k) * bottom + light * top, (order + k) * bottom
            numerator, denominator = (
                (heavy + 2 * k - 1 - order) * numerator - k * (k - order) * denominator,
                numerator,
            )
        return top, bottom, numerator, denominator

    one = jnp.ones_like(load)
    start = one, one, heavy + 2 * _TERMS + 1 - order, one
    top, bottom, numerator, denominator = lax.fori_loop(0, _TERMS // 4, step, start)
    log_gamma = (order - 0.5) * log(order) - order + math.log(2 * math.pi) / 2 + stirling_error(1 / order)
    by_series = jnp.exp(light - fraction * log(light) + log_gamma) - light * top / (bottom * order)
    return jnp.where(load < _SERIES_BELOW, by_series, heavy * denominator / numerator)
