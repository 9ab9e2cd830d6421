"""A scenario as a plain JAX function of stock and numbers, in the widest floats that JAX has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real

from jaxcore import status
from jaxcore.arrays import Tensor
from jaxcore.cost import cost
from jaxcore.echelon import costs, single
from jaxcore.echelon import numbers as echelon_numbers
from jaxcore.echelon.costs import Charges, Upkeep
from jaxcore.echelon.network import Network
from jaxcore.echelon.numbers import TRICKLE
from jaxcore.echelon.routes import levels
from jaxcore.limits import MAX_STOCK
from jaxcore.methods import Method
from jaxcore.pooling import numbers as pool_numbers
from jaxcore.pooling.pool import Pool
from jaxcore.pooling.routes import wide
from jaxcore.precision import TINY, is_single


class _Model(NamedTuple):
    """What is derived from a model's `Numbers` is an echelon's `Flows`, or a pool's numbers filled in."""

    filled: Callable[[Any], Any]  # the `Numbers`, with those that are left out filled in
    derive: Callable[..., tuple[Any, Bool[Tensor, " _"]]]  # from the topology, the numbers and any nudges
    suits_single: Callable[[Any, Any], Bool[Tensor, " _"]]  # from the topology and what is derived
    outputs: Callable[..., dict[str, Array]]  # from a method, those two, the stock and the outputs' names


MODELS = {
    "echelon": _Model(
        echelon_numbers.filled,
        lambda topology, x, *nudges: echelon_numbers.derive_valid(topology, x, TRICKLE.of(x.demand), *nudges),
        partial(single.suits_single, only_single=True),
        levels.outputs,
    ),
    "pooling": _Model(
        pool_numbers.filled,
        lambda _, x: pool_numbers.derive_valid(x),
        pool_numbers.suits_single,
        wide.outputs,
    ),
}


def own_outputs(
    network: Network | Pool,
    stock: Real[Array, "*batch items locations"],
    *,
    charges: Charges | None,
    method: Method,
    names: tuple[str, ...],
) -> dict[str, Array]:
    """With the network's own numbers. What follows from those is known, and needs no compiling.

    `charges` are an echelon's, if some of the outputs are costs or flows.
    """
    derived, code = network.flows if isinstance(network, Network) else network.numbers, status.OK
    derived, price = jax.tree.map(as_reals, (derived, network.numbers.price))
    if is_single(price):
        with np.errstate(over="ignore", invalid="ignore"):
            suits = MODELS[method.model].suits_single(network.topology, derived) & np.isfinite(price).all()
        code = status.OK if suits else status.TOO_LARGE
    priced = None
    if charges is not None and isinstance(network, Network):
        priced = jax.tree.map(as_reals, (charges, costs.upkeep(network.topology, charges, network.numbers)))
    return _compiled_outputs(
        derived, price, priced, code, stock, method=method, topology=network.topology, names=names
    )


def plain_outputs(
    numbers: Any,
    stock: Real[Array, "*batch items locations"],
    *nudges: Any,
    charges: Charges | None,
    method: Method,
    topology: Any,
    names: tuple[str, ...],
) -> dict[str, Array]:
    """`numbers` are the model's, for one variant. Only an echelon takes `nudges`, and at most one."""
    model, traced = MODELS[method.model], _to_trace(topology)
    derived, valid = model.derive(traced, numbers, *nudges)
    suits = model.suits_single(traced, derived) if is_single(numbers.demand) else True
    code = jnp.where(valid, jnp.where(suits, status.OK, status.TOO_LARGE), status.INVALID)
    priced = None if charges is None else (charges, costs.upkeep(traced, charges, numbers))
    return _outputs(
        derived, numbers.price, priced, code, stock, method=method, topology=topology, names=names
    )


def as_reals(values: np.ndarray) -> np.ndarray:
    """In the widest floats that JAX has. In float32, a number above 0 or below 1 stays so, as flows hang on that."""
    if jax.enable_x64.value:
        return values.astype(np.float64, copy=False)
    with np.errstate(over="ignore"):
        rounded = np.where(values > 0, np.maximum(values, TINY.single), values).astype(np.float32)
    return np.where(values < 1, np.minimum(rounded, np.nextafter(np.float32(1), 0)), rounded)


def _outputs(
    derived: Any,
    price: Float[Array, "items 1"],
    priced: tuple[Charges, Upkeep] | None,
    code: Int[Array, "..."] | int,
    stock: Real[Array, "*batch items locations"],
    *,
    method: Method,
    topology: Any,
    names: tuple[str, ...],
) -> dict[str, Array]:
    """`code` is the status that the numbers give. Nothing can be raised here, so bad stock gets a status too."""
    stock = _without_derivative(stock.astype(price.dtype))
    batch, stock = stock.shape[:-2], jnp.moveaxis(stock.reshape(-1, *stock.shape[-2:]), 0, -1)
    whole = (stock >= 0) & (stock <= MAX_STOCK) & (stock == jnp.floor(stock))
    stock = jnp.where(whole, stock, 0)
    needed = set(names)
    if priced is not None:
        flows = {name for name, feature in costs.STOCK_FLOWS.items() if feature in topology.features}
        needed = needed.difference(costs.STOCK_FLOWS) | flows | {"fleet_availability"}
    found = MODELS[method.model].outputs(method, _to_trace(topology), derived, stock, needed)
    code = jnp.where(code == status.OK, found["status"], code)
    with jax.default_matmul_precision("highest"):  # a GPU would keep three digits of float32
        total = cost(price[:, 0], stock.sum(axis=1).T)
    found["cost"] = jnp.where(jnp.isnan(total), jnp.inf, total)
    if priced is not None:
        found |= _costs_and_flows(*priced, found)
    for name in (x for x in costs.TOTALS if x in names):  # only float32 can overflow
        code = jnp.where((code == status.OK) & ~jnp.isfinite(found[name]), status.TOO_LARGE, code)
    code = found["status"] = jnp.where(whole.all(axis=(0, 1)), code, status.INVALID).astype(jnp.int8)
    for name in names:
        if (worst := status.worst(name)) is not None:
            found[name] = jnp.where(code == status.OK, found[name], worst)
    return {
        name: jnp.moveaxis(found[name], -1, 0).reshape((*batch, *found[name].shape[:-1])) for name in names
    }


def _costs_and_flows(charges: Charges, upkeep: Upkeep, found: dict[str, Array]) -> dict[str, Array]:
    """From one variant's other outputs. All have the lanes last."""
    parts = costs.costs(charges, upkeep, {name: jnp.moveaxis(x, -1, 0)[None] for name, x in found.items()})
    none = jnp.zeros((*upkeep.site_orders.shape[1:], len(found["cost"])), found["cost"].dtype)
    return {
        **{name: found.get(name, none) for name in costs.STOCK_FLOWS},
        **{name: getattr(upkeep, name)[0, :, :, None] + none for name in costs.FLOWS},
        **{name: parts.total(name, charges)[0] for name in costs.TOTALS},
    }


def _to_trace(topology: Any) -> Any:
    """JAX keeps what it has made of a NumPy array, and would use its 32-bit copy in 64-bit mode too."""
    return topology if jax.enable_x64.value else topology.twin


_jit = partial(jax.jit, static_argnames=("method", "topology", "names"))
outputs, _compiled_outputs = _jit(plain_outputs), _jit(_outputs)


@jax.custom_jvp
def _without_derivative(stock: Array) -> Array:
    return stock


@_without_derivative.defjvp
def _refuse(*_: Any) -> NoReturn:
    raise TypeError(
        "stock is a whole number, and has no derivative; score its neighbours with Changes instead"
    )
