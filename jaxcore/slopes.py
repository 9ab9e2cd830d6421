"""The wide drivers as a plain JAX function of stock and numbers, and its derivatives."""

from __future__ import annotations

from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Real

from jaxcore import status
from jaxcore.limits import MAX_STOCK
from jaxcore.methods import Feature, Method
from jaxcore.running import runtime
from jaxcore.running.tricks import untuned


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

    Only an echelon takes `nudges`, and then one.
    """
    stock = _without_derivative(stock.astype(jnp.float64))
    batch, stock = stock.shape[:-2], jnp.moveaxis(stock.reshape(-1, *stock.shape[-2:]), 0, -1)
    whole = (stock >= 0) & (stock <= MAX_STOCK) & (stock == jnp.floor(stock))
    found, valid = method.part("wide").outputs(
        method.formulas, topology, numbers, jnp.where(whole, stock, 0), names, *nudges
    )
    code = jnp.where(valid & whole.all(axis=(0, 1)), found["status"], status.INVALID).astype(jnp.int8)
    found |= {"status": code, "cost": jnp.where(jnp.isnan(found["cost"]), jnp.inf, found["cost"])}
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
    run = partial(runtime.run, slopes_kernel, runtime.devices()[0], stated, stock, **static)
    if topology.features.isdisjoint([Feature.BURSTS, Feature.ORDER_QUANTITIES]):
        found, code = run()
        return found, int(code)
    passes = method.part("nudging").passes(topology, stated, stock)
    found, code = run(next(passes).nudges)
    for nudges, gives in passes:
        nudged, _ = run(nudges)
        for key, given in gives.items():
            found = found._replace(**{key: np.where(given, getattr(nudged, key), getattr(found, key))})
    return found, int(code)


@untuned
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
        numbers = method.part("numbers").filled(jax.tree.map(jnp.add, stated, shifts))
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
