"""Arrays that stay on a device from call to call."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax


class Resident:
    """Arrays that many calls share, copied to each device once."""

    def __init__(self, arrays: Any) -> None:
        self.arrays = arrays
        leaves, tree = jax.tree.flatten(arrays)
        # Part of a program's key. It is text, as Python works out the hash of a text only once.
        self.signature = f"{tree}{[(x.shape, x.dtype.str) for x in leaves]}"
        self.nbytes = 2 * sum(leaf.nbytes for leaf in leaves)
        self._copies: dict[Any, _Copy] = {}

    def on(self, device: Any) -> _Copy:
        copy = self._copies.get(device)
        if copy is None:
            tree = put(self.arrays, device)
            copy = self._copies[device] = _Copy(tree, jax.tree.leaves(tree))
        return copy


class _Copy(NamedTuple):
    tree: Any
    leaves: list[jax.Array]


def put(arrays: Any, device: Any) -> Any:
    # Inside the caller's own `jit`, this would otherwise give tracers, which are of no use to a later call.
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        return jax.device_put(arrays, device, may_alias=True)
