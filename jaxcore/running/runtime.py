"""Compiled programs: the one place where a kernel meets hardware."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from jaxcore.running import devices, forks, notice
from jaxcore.running.machine import PLAIN_VARIABLE, switch
from jaxcore.running.programs import compiling
from jaxcore.running.programs.compiling import Compilation
from jaxcore.running.programs.disk_cache import DiskCache
from jaxcore.running.programs.executable import Executable, OutOfMemoryError, explained
from jaxcore.running.programs.keys import program_key
from jaxcore.running.programs.trust import Trust
from jaxcore.running.resident import Resident
from jaxcore.running.tricks.direct import DirectCall, inline
from jaxcore.running.tricks.options import KernelKind

__all__ = ["KernelKind", "OutOfMemoryError", "Resident", "run"]

# What a cached program is reckoned to hold. XLA doesn't say; this is the growth of the process per program.
PROGRAM_BYTES = 8 * 2**20

# An array, a `Resident`, or tuples and dicts of those, in which None may stand for one that is absent.
Arrays = np.ndarray | Resident | tuple[Any, ...] | dict[str, Any] | None


@dataclass
class _State:
    compiling: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(2))
    most_programs: int = 2**30 // PROGRAM_BYTES
    program: Callable[..., Compilation[Executable]] = field(init=False)  # by all that a program depends on
    finding: threading.Lock = field(default_factory=threading.Lock)
    disk: DiskCache = field(default_factory=DiskCache)
    plain: bool | None = None  # None leaves it to the environment
    trust: Trust = field(default_factory=Trust)

    def __post_init__(self) -> None:
        self.forget_programs()

    def forget_programs(self) -> None:
        self.program = lru_cache(self.most_programs)(lambda *key: Compilation())


_state = _State()
_flatten = jax.tree_util.default_registry.flatten


def limit_compilations(count: int) -> None:
    _state.compiling = threading.Semaphore(count)


def limit_programs(nbytes: int) -> None:
    if (most := max(1, nbytes // PROGRAM_BYTES)) != _state.most_programs:
        _state.most_programs = most
        _state.forget_programs()


def use_disk_cache(**settings: Any) -> None:
    """Change some fields of the `DiskCache`."""
    _state.disk = replace(_state.disk, **settings)


def use_plain_kernels(plain: bool) -> None:
    if plain != _state.plain:
        _state.plain = plain
        _state.forget_programs()


def run(
    kernel: Callable[..., Any],
    device: Any,
    *arrays: Arrays,
    kind: KernelKind = KernelKind.FULL,
    **static: Hashable,
) -> Any:
    """Call `kernel(*arrays, **static)` compiled and in 64-bit mode, and return read-only NumPy arrays.

    A program is compiled once for each set of shapes and `static` values. Raises `OutOfMemoryError`.
    """
    leaves, tree = _flatten(arrays)
    forks.check()
    shapes = [x.signature if type(x) is Resident else (x.shape, x.dtype) for x in leaves]
    with _state.finding:  # or two first callers might each get a `Compilation` of their own
        program = _state.program(kernel, device, kind, tree, *static.items(), *shapes)
    executable = program.result or program.wait(
        partial(_prepare, partial(kernel, **static), device, kind, tree, leaves)
    )
    return executable.call(leaves)


def is_trusted(device: Any) -> bool:
    """Whether the device gives the known answer. If not, it warns once."""
    return _state.trust.has_device(device)


def _prepare(
    function: partial[Any], device: Any, kind: KernelKind, tree: Any, leaves: list[Any]
) -> Executable:
    arguments = tree.unflatten([x.arrays if isinstance(x, Resident) else x for x in leaves])
    try:
        with compiling.our_settings(with_tricks=False):
            compiled, with_tricks = _compile(function, device, arguments, kind)
    except jax.errors.JaxRuntimeError as error:
        raise explained(error, device) from None
    if not with_tricks:
        return Executable(compiled, device, tree, None)
    return Executable(compiled, inline(device), tree, DirectCall.of(compiled, inline(device), leaves))


def _compile(function: partial[Any], device: Any, arguments: Any, kind: KernelKind) -> tuple[Any, bool]:
    """The program, and whether it has the tricks. One that is on disk doesn't wait for a free compiler."""
    disk = _state.disk

    def key(with_tricks: bool) -> bytes | None:
        return program_key(function, device, arguments, kind, with_tricks) if disk.is_on() else None

    plain = switch(PLAIN_VARIABLE, default=False) if _state.plain is None else _state.plain
    with_tricks = (
        not plain and device.platform == "cpu" and kind.takes_tricks and _state.trust.tricks is not False
    )
    if (found := key(with_tricks)) and (
        compiled := disk.load(found, inline(device) if with_tricks else device)
    ):
        if with_tricks:
            _state.trust.tricks = True  # or the process that wrote it would not have used them
        return compiled, with_tricks
    with _state.compiling, notice.compiling(f"for {devices.name(device)}"):
        with_tricks = with_tricks and _state.trust.has_tricks(device)
        if not with_tricks:
            _state.trust.require(device)
        compiled = compiling.build(function, device, arguments, kind, with_tricks)
    # The key is worked out anew, as tracing may have imported code that has changed.
    if found := key(with_tricks):
        disk.save(found, compiled)
    return compiled, with_tricks
