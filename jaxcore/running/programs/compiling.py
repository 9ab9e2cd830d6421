"""Turning a kernel into a program, in a thread of its own."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Generic, TypeVar

import jax

from jaxcore.running.tricks import options
from jaxcore.running.tricks.direct import inline
from jaxcore.running.tricks.options import KernelKind

Result = TypeVar("Result")
_THREAD = "sparescore-compiler"


class Compilation(Generic[Result]):
    """Work that the first caller starts in a new thread, and that all callers wait for.

    Ctrl-C then ends only the wait. In the thread that it strikes, JAX would abandon a compiler that is still
    running, and crash when the process exits. Nor does a new thread share the caller's `jit` or its settings.
    """

    def __init__(self) -> None:
        self.result: Result | None = None
        self._attempt: Future[Result] | None = None
        self._lock = threading.Lock()

    def wait(self, work: Callable[[], Result]) -> Result:
        """The result of `work`. If it fails, the next caller tries again."""
        with self._lock:
            attempt = self._attempt
            if attempt is None or (attempt.done() and attempt.exception()):
                attempt = Future()
                try:
                    threading.Thread(target=_do, args=(work, attempt), name=_THREAD).start()
                except RuntimeError:  # no thread can start, as while Python exits
                    _do(work, attempt)
                self._attempt = attempt
        while not attempt.done():  # one endless wait would miss a Ctrl-C that another thread has received
            wait([attempt], timeout=0.05)
        self.result = attempt.result()
        return self.result


def _do(work: Callable[[], Result], attempt: Future[Result]) -> None:
    try:
        attempt.set_result(work())
    except BaseException as error:
        attempt.set_exception(error)


@atexit.register
def _wait_for_compilers() -> None:
    """Python waits for its threads at exit, but not after a further Ctrl-C. This runs before JAX is torn down."""
    while any(thread.name == _THREAD for thread in threading.enumerate()):
        with suppress(KeyboardInterrupt):
            threading.Event().wait(0.01)


@contextmanager
def our_settings(with_tricks: bool) -> Iterator[None]:
    """The host program may have set these otherwise for its own code."""
    with (
        options.enabled(with_tricks),
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def build(
    function: Callable[..., Any], device: Any, arguments: Any, kind: KernelKind, with_tricks: bool
) -> Any:
    """Compile `function` for the shapes of `arguments`. Its result becomes the first of two."""
    sharding = jax.sharding.make_single_device_sharding(inline(device) if with_tricks else device)
    with our_settings(with_tricks):
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments)
        lowered = jax.jit(partial(options.as_one_function, function), keep_unused=True).lower(*shapes)
        return lowered.compile(options.compiler_options(kind, device, with_tricks))
