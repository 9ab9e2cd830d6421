"""Calling a compiled program: NumPy arrays in, NumPy arrays out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax

from jaxcore.running.resident import Resident
from jaxcore.running.tricks.direct import DirectCall


class OutOfMemoryError(MemoryError):
    """A device had no room for a call. A smaller one may fit."""


def explained(error: Exception, device: Any) -> Exception:
    """An `OutOfMemoryError` if that is what JAX's error means, and else that error."""
    cause = str(error).partition("\n")[0]
    if "RESOURCE_EXHAUSTED" not in cause and "out of memory" not in cause.lower():
        return error
    # Its frames hold the failed call's arrays, whose room the next try needs.
    error.__traceback__ = None
    return OutOfMemoryError(f"{device.platform}:{device.id} ran out of memory ({cause[:200]})")


class Executable:
    """A compiled program whose first result is the kernel's, for arguments in the shape of `tree`."""

    def __init__(self, compiled: Any, device: Any, tree: Any, direct: DirectCall | None) -> None:
        self._compiled, self._device, self._tree, self._direct = compiled, device, tree, direct

    def call(self, leaves: Sequence[Any]) -> Any:
        try:
            return self._direct(leaves) if self._direct else self._through_jax(leaves)
        except (jax.errors.JaxRuntimeError, ValueError) as error:  # JAX raises either when memory runs out
            raise explained(error, self._device) from None

    def _through_jax(self, leaves: Sequence[Any]) -> Any:
        arguments = [x.on(self._device).tree if isinstance(x, Resident) else x for x in leaves]
        with jax.enable_x64(True):
            results = self._compiled(*self._tree.unflatten(arguments))[0]
        # This starts all copies before it waits for the first. Each wait for a GPU takes half a millisecond.
        return jax.device_get(results)
