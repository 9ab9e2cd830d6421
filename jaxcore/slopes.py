"""A scenario as a plain JAX function of stock and numbers, and its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real

from jaxcore import status
from jaxcore.cost import cost
from jaxcore.echelon import nudging
from jaxcore.echelon import numbers as echelon_numbers
from jaxcore.echelon.routes import levels
from jaxcore.limits import MAX_STOCK
from jaxcore.methods import Method
from jaxcore.pooling import numbers as pool_numbers
from jaxcore.pooling.routes import wide
from jaxcore.running import runtime
from jaxcore.running.runtime import KernelKind


class _Model(NamedTuple):
    """`outputs` takes a method, the topology, the numbers, the stock and the names of outputs."""

    outputs: Callable[..., tuple[dict[str, Array], Bool[Array, " _"]]]
    filled: Callable[[Any], Any]  # the `Numbers`, with those that are left out filled in


_MODELS = {
    "echelon": _Model(levels.outputs, echelon_numbers.filled),
    "pooling": _Model(wide.outputs, pool_numbers.filled),
}


@partial(jax.jit, static_argnames=("method", "topology", "names"))
def outputs(
    numbers: Any,
    stock: Real[Array, "*batch items locations"],
    *nudges: Any,
    method: Method,
    topology: Any,
    names: tuple[str, ...],
) -> dict[str, Array]:
    """`numbers` are the model's, for one variant. Nothing can be raised here, so bad input gets a status.

    Only an echelon takes `nudges`, and at most one.
    """
    stock = _without_derivative(stock.astype(jnp.float64))
    batch, stock = stock.shape[:-2], jnp.moveaxis(stock.reshape(-1, *stock.shape[-2:]), 0, -1)
    whole = (stock >= 0) & (stock <= MAX_STOCK) & (stock == jnp.floor(stock))
    stock = jnp.where(whole, stock, 0)
    found, valid = _MODELS[method.model].outputs(method, topology, numbers, stock, names, *nudges)
    code = jnp.where(valid & whole.all(axis=(0, 1)), found["status"], status.INVALID).astype(jnp.int8)
    total = cost(numbers.price[:, 0], stock.sum(axis=1).T)
    found |= {"status": code, "cost": jnp.where(jnp.isnan(total), jnp.inf, total)}
    for name in names:
        if (worst := status.worst(name)) is not None:
            found[name] = jnp.where(code == status.OK, found[name], worst)
    return {
        name: jnp.moveaxis(found[name], -1, 0).reshape((*batch, *found[name].shape[:-1])) for name in names
    }


def slopes(
    method: Method, topology: Any, stated: Any, stock: Int[np.ndarray, "items locations"], figure: str
) -> tuple[Any, int]:
    """The figure's derivative in each of the model's `Numbers`, and the allocation's status."""
    static = {"method": method, "topology": topology, "figure": figure}
    run = partial(
        runtime.run, slopes_kernel, runtime.devices()[0], stated, stock, kind=KernelKind.WIDE, **static
    )
    if topology.features.isdisjoint(nudging.FEATURES):
        found, code = run()
        return found, int(code)
    passes = nudging.passes(topology, stated, stock)
    found, code = run(next(passes).nudges)
    for nudges, gives in passes:
        nudged, _ = run(nudges)
        for key, given in gives.items():
            found = found._replace(**{key: np.where(given, getattr(nudged, key), getattr(found, key))})
    return found, int(code)


def slopes_kernel(
    stated: Any,
    stock: Int[Array, "items locations"],
    *nudges: Any,
    method: Method,
    topology: Any,
    figure: str,
) -> tuple[Any, Int[Array, ""]]:
    def shifted(shifts: Any) -> tuple[Float[Array, ""], Int[Array, ""]]:
        # A number that is left out moves with what it follows, and also on its own.
        numbers = _MODELS[method.model].filled(jax.tree.map(jnp.add, stated, shifts))
        numbers = jax.tree.map(lambda x, old, shift: x + jnp.isnan(old) * shift, numbers, stated, shifts)
        found = outputs(numbers, stock, *nudges, method=method, topology=topology, names=("status", figure))
        return found[figure], found["status"]

    return jax.grad(shifted, has_aux=True)(jax.tree.map(jnp.zeros_like, stated))


@jax.custom_jvp
def _without_derivative(stock: Array) -> Array:
    return stock


@_without_derivative.defjvp
def _refuse(*_: Any) -> NoReturn:
    raise TypeError(
        "stock is a whole number, and has no derivative; score its neighbours with Changes instead"
    )
