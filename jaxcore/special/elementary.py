"""Logarithms, and what Stirling's formula lacks of the logarithm of the gamma function."""

from __future__ import annotations

import jax.numpy as jnp

from jaxcore.running.tricks.arithmetic import Lanes, log, log1p_ratio, polynomial

__all__ = ["Lanes", "log", "log1p_ratio", "stirling_error"]

_SHIFT = 10
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def stirling_error(inverse: Lanes) -> Lanes:
    """log Γ(x) − ((x − ½) log x − x + ½ log 2π), at x = 1/`inverse`. Small x are moved up to where the series holds.

    It takes the inverse, as the derivative of a huge x would overflow.
    """
    small = inverse > 1 / _SHIFT
    low = 1 / jnp.where(small, inverse, 1)
    rising = low
    for k in range(1, _SHIFT):
        rising = rising * (low + k)
    moved = (low + _SHIFT - 0.5) * log(low + _SHIFT) - (low - 0.5) * log(low) - _SHIFT - log(rising)
    inverse = jnp.where(small, 1 / (low + _SHIFT), inverse)
    return inverse * polynomial(_STIRLING, inverse * inverse) + jnp.where(small, moved, 0)
