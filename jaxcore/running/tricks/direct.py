"""Calling a small program on a CPU without JAX, which would take longer than the program runs."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcore.running.buffers import SMALL_BYTES, aligned
from jaxcore.running.first_use import once
from jaxcore.running.resident import Resident, put

_THREADS = "PJRT_NPROC"


@once
def inline(device: Any) -> Any:
    """The same CPU, as a device on which a program runs in the thread that calls it.

    On JAX's own device, another thread must be woken, and that takes longer than a small kernel runs. JAX has a setting
    for this, but it is the host program's. There must be just one, as a program takes only its own client's arrays.
    """
    try:
        from jaxlib.xla_client import make_cpu_client

        with _one_thread():
            client: Any = make_cpu_client(asynchronous=False, num_devices=device.id + 1)
        return client.devices()[device.id]
    except (ImportError, TypeError):  # the function is not public
        return device


@contextmanager
def _one_thread() -> Iterator[None]:
    """A client that is made meanwhile has no threads to share a program's steps out to. No argument says that.

    JAX 0.12.2 doesn't merge a large network's kernel into one function, and its threads then take four times as long.
    """
    before, os.environ[_THREADS] = os.environ.get(_THREADS), "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_THREADS]
        else:
            os.environ[_THREADS] = before


class _Shared(NamedTuple):
    """The place of one argument: the same memory, as NumPy and as XLA see it."""

    host: np.ndarray
    device: jax.Array


class DirectCall:
    """Copies the arguments into memory that XLA already knows, and calls XLA itself."""

    def __init__(self, compiled: Any, device: Any, leaves: Sequence[Any]) -> None:
        self._execute, self._device = compiled.runtime_executable().execute_sharded, device
        results = compiled.out_tree.children()[0]
        self._count, self._unflatten = results.num_leaves, results.unflatten
        # A call takes a set of places for itself, so there are as many sets as there have been calls at once.
        self._free = [self._places(leaves)]

    @classmethod
    def of(cls, compiled: Any, device: Any, leaves: Sequence[Any]) -> DirectCall | None:
        """For arguments like `leaves`. None if one is too large to copy, or XLA doesn't share its memory."""
        if any(not isinstance(x, Resident) and x.nbytes > SMALL_BYTES for x in leaves):
            return None
        try:
            return cls(compiled, device, leaves)
        except BufferError:
            return None

    def __call__(self, leaves: Sequence[Any]) -> Any:
        try:
            places = self._free.pop()
        except IndexError:
            places = self._places(leaves)
        arguments = []
        for leaf, place in zip(leaves, places):  # noqa: B905 (`strict` takes a microsecond)
            if place is None:
                arguments += leaf.on(self._device).leaves
            else:
                place.host[...] = leaf
                arguments.append(place.device)
        results = self._execute(arguments).disassemble_prefix_into_single_device_arrays(self._count)
        for index, (result,) in enumerate(results):
            results[index] = np.asarray(result)  # waits until the arguments have been read
        self._free.append(places)
        return self._unflatten(results)

    def _places(self, leaves: Sequence[Any]) -> list[_Shared | None]:
        return [None if isinstance(x, Resident) else _shared(x, self._device) for x in leaves]


def _shared(like: np.ndarray, device: Any) -> _Shared:
    host = aligned(like.shape, like.dtype)
    on_device = put(host, device)
    if on_device.unsafe_buffer_pointer() != host.ctypes.data:
        raise BufferError("XLA has made a copy, and would never see what is written here")
    return _Shared(host, on_device)
