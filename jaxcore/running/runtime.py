"""Devices and compiled programs: the one place where a kernel meets hardware."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxcore.running import compiling, forks, tricks
from jaxcore.running.compiling import Compilation
from jaxcore.running.disk_cache import DiskCache
from jaxcore.running.executable import Executable, OutOfMemoryError, Resident, explained
from jaxcore.running.first_use import once
from jaxcore.running.lru_cache import LruCache
from jaxcore.running.machine import PLAIN_VARIABLE, Device, note_device, switch
from jaxcore.running.program_keys import program_key

__all__ = ["OutOfMemoryError", "Resident", "devices", "run"]

# What a cached program is reckoned to hold. XLA doesn't say; this is the growth of the process per program.
PROGRAM_BYTES = 8 * 2**20

# An array, a `Resident`, or tuples and dicts of those, in which None may stand for one that is absent.
Arrays = np.ndarray | Resident | tuple[Any, ...] | dict[str, Any] | None


@dataclass
class _State:
    devices: list[Any] = field(default_factory=list)  # none until some are chosen
    compiling: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(2))
    programs: LruCache[Compilation[Executable]] = field(
        default_factory=lambda: LruCache(2**30 // PROGRAM_BYTES)
    )
    disk: DiskCache = field(default_factory=DiskCache)
    plain: bool | None = None  # None leaves it to the environment
    tricks_hold: bool | None = None  # None until it is known
    checking: threading.Lock = field(default_factory=threading.Lock)


_state = _State()
_flatten = jax.tree_util.default_registry.flatten


def devices() -> list[Any]:
    """The devices that batches are spread over: by default, all of JAX's preferred kind."""
    forks.check()
    return _state.devices or _devices_of(None)


@once
def _devices_of(platform: str | None) -> list[Any]:
    """The first call starts JAX."""
    return jax.local_devices(backend=platform)


def use_devices(platform: str, index: int | None) -> None:
    """Use the devices of `platform`, or one of them. Raises RuntimeError or IndexError when it is absent."""
    found = _devices_of(platform)
    _state.devices = found if index is None else [found[index]]
    note_device(Device(platform, index))


def limit_compilations(count: int) -> None:
    _state.compiling = threading.Semaphore(count)


def limit_programs(nbytes: int) -> None:
    _state.programs.most = max(1, nbytes // PROGRAM_BYTES)


def use_disk_cache(**settings: Any) -> None:
    """Change some fields of the `DiskCache`."""
    _state.disk = replace(_state.disk, **settings)


def use_plain_kernels(plain: bool) -> None:
    if plain != _state.plain:
        _state.plain, _state.programs = plain, LruCache(_state.programs.most)


def run(kernel: Callable[..., Any], device: Any, *arrays: Arrays, **static: Hashable) -> Any:
    """Call `kernel(*arrays, **static)` compiled and in float64, and return read-only NumPy arrays.

    A program is compiled once for each set of shapes and `static` values. Raises `OutOfMemoryError`.
    """
    leaves, tree = _flatten(arrays)
    forks.check()
    shapes = [x.signature if type(x) is Resident else (x.shape, x.dtype) for x in leaves]
    key = kernel, device, tree, *static.items(), *shapes
    program = _state.programs.get(key) or _state.programs.put(key, Compilation())
    executable = program.result or program.wait(
        partial(_prepare, partial(kernel, **static), device, tree, leaves)
    )
    return executable.call(leaves)


def _prepare(function: partial[Any], device: Any, tree: Any, leaves: list[Any]) -> Executable:
    arguments = tree.unflatten([x.arrays if isinstance(x, Resident) else x for x in leaves])
    try:
        with compiling.our_settings(with_tricks=False):
            compiled, with_tricks = _compile(function, device, arguments)
    except jax.errors.JaxRuntimeError as error:
        raise explained(error, device) from None
    direct = isinstance(compiled, jax.stages.Compiled) and with_tricks
    return Executable(compiled, tricks.inline(device) if direct else device, tree, leaves, direct=direct)


def _compile(function: partial[Any], device: Any, arguments: Any) -> tuple[Any, bool]:
    """The program, and whether it has the tricks. From disk if it is there, which takes no turn to compile."""
    disk = _state.disk

    def key(with_tricks: bool) -> bytes | None:
        return program_key(function, device, arguments, with_tricks) if disk.is_on() else None

    with_tricks = _wants_tricks(function, device) and _state.tricks_hold is not False
    place = tricks.inline(device) if with_tricks else device
    if (found := key(with_tricks)) and (compiled := disk.load(found, place)):
        if with_tricks:
            _state.tricks_hold = True  # or the process that wrote it would not have used them
        return compiled, with_tricks
    with _state.compiling:
        with_tricks = _is_tuned(function, device)
        compiled = compiling.build(function, device, arguments, with_tricks)
    # Worked out anew, as tracing may have imported code that has changed.
    if found := key(with_tricks):
        disk.save(found, compiled)
    return compiled, with_tricks


def _wants_tricks(function: partial[Any], device: Any) -> bool:
    plain = switch(PLAIN_VARIABLE, default=False) if _state.plain is None else _state.plain
    return not plain and device.platform == "cpu" and not hasattr(function.func, "untuned")


def _is_tuned(function: partial[Any], device: Any) -> bool:
    if not _wants_tricks(function, device):
        return False
    with _state.checking:
        if _state.tricks_hold is None:
            _state.tricks_hold = compiling.tricks_hold(device)
        return _state.tricks_hold
