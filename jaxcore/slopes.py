"""The derivatives of one allocation's figure in a scenario's numbers."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcore.echelon import nudging
from jaxcore.echelon.costs import Charges
from jaxcore.function import MODELS, plain_outputs
from jaxcore.methods import Method
from jaxcore.running import devices, runtime
from jaxcore.running.runtime import KernelKind

# In so small a scenario, the wait for the compiler matters more than the time of a run.
_FEW_POINTS, _FEW_LOCATIONS = 2**10, 32


def slopes(
    method: Method,
    topology: Any,
    stated: Any,
    charges: Charges | None,
    stock: Int[np.ndarray, "items locations"],
    figure: str,
) -> tuple[Any, int]:
    """The figure's derivative in each of the model's `Numbers`, and the allocation's status.

    `charges` are an echelon's, if the figure follows from them.
    """
    static = {"method": method, "topology": topology, "figure": figure}
    is_small = stock.size <= _FEW_POINTS and stock.shape[1] <= _FEW_LOCATIONS
    kind = KernelKind.SLIGHT if is_small else KernelKind.WIDE
    run = partial(
        runtime.run, slopes_kernel, devices.smallest()[0], stated, charges, stock, kind=kind, **static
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
    charges: Charges | None,
    stock: Int[Array, "items locations"],
    *nudges: Any,
    method: Method,
    topology: Any,
    figure: str,
) -> tuple[Any, Int[Array, ""]]:
    def shifted(shifts: Any) -> tuple[Float[Array, ""], Int[Array, ""]]:
        # A number that is left out moves with what it follows, and also on its own.
        numbers = MODELS[method.model].filled(jax.tree.map(jnp.add, stated, shifts))
        numbers = jax.tree.map(lambda x, old, shift: x + jnp.isnan(old) * shift, numbers, stated, shifts)
        # Under a `jit` of its own, it would first be traced without its derivative.
        found = plain_outputs(
            numbers,
            stock,
            *nudges,
            charges=charges,
            method=method,
            topology=topology,
            names=("status", figure),
        )
        return found[figure], found["status"]

    return jax.grad(shifted, has_aux=True)(jax.tree.map(jnp.zeros_like, stated))
