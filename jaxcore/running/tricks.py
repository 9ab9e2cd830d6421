"""What makes XLA's code fast on a CPU, each trick beside the plain code that it stands for.

The tricks are off, except while `runtime` traces one of our programs for a CPU. Under a caller's own `jit` or
`grad`, for a GPU, and with plain kernels chosen, every function here is ordinary, differentiable JAX.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Float, Int, Shaped

from jaxcore.running.first_use import once

Tree = TypeVar("Tree")
Lanes = Float[Array, "*#lanes"]  # one that is the same in all lanes may have axes of length 1

# The releases on which tests/jaxcore has passed. On any other, `known_answer` must hold first.
TESTED_JAX = ("0.10.2", "0.12.1")
CPU_OPTIONS: dict[str, Any] = {
    # LLVM otherwise stops at 256 bits, also on a processor with AVX-512.
    "xla_cpu_prefer_vector_width": 512,
    # Older loops copy the arrays that they carry on every turn without it. In 0.12 it gives wrong results.
    "xla_cpu_copy_insertion_use_region_analysis": jax.__version_info__ < (0, 11, 2),
    # Calls into YNNPACK can't be part of a kernel that `as_one_function` has merged.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Nor can a large step that is split between threads. Pieces keep the cores busy instead.
    # And what is hoisted out of a loop that stands for a branch is computed even if the branch is not taken.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,while-loop-invariant-code-motion",
}
# For `brief` kernels. It halves the time to compile, and would cost a full tile a tenth of its speed.
BRIEF_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 1}
# For `untuned` kernels on a CPU. XLA's older code generator takes half as long, and its code is as fast.
UNTUNED_OPTIONS = (
    BRIEF_OPTIONS | {"xla_cpu_use_fusion_emitters": False} if jax.__version__ == "0.10.2" else {}
)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD

# `with enabled(True):` holds for one thread. JAX keys its caches by the value, so traces are never mixed up.
enabled = jax.make_user_context(default_value=False)


def untuned(kernel: Tree) -> Tree:
    """Marks a kernel that gets no tricks, on any device. They are for tiles."""
    kernel.untuned = True  # type: ignore[attr-defined]
    return kernel


def brief(kernel: Tree) -> Tree:
    """Marks a kernel that runs so briefly that compiling it soon matters more than polishing it."""
    kernel.brief = True  # type: ignore[attr-defined]
    return kernel


@once
def inline(device: Any) -> Any:
    """The same CPU, on which a program runs in the thread that calls it.

    On JAX's own, another thread must be woken, and that takes longer than a small kernel runs. JAX has a setting
    for this, but it is the host program's. There must be just one, as a program takes only its own client's arrays.
    """
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False, num_devices=device.id + 1)
        return client.devices()[device.id]
    except (ImportError, TypeError):  # the function is not public
        return device


def as_one_function(function: Callable[..., Any], *arrays: Any) -> tuple[Any, Any]:
    """Have XLA emit `function` as one native function. It must not scatter or sort.

    Otherwise XLA's runtime dispatches each step of each loop, which costs more than a step on one row of
    lanes. XLA aborts the process if such a function turns out not to need one of its arguments, as happens
    with an axis of length 1. So the second result, which is of no other use, reads them all.
    """
    if not enabled.value:
        return function(*arrays), None

    def reading_all(*arrays: Any) -> tuple[Any, Any]:
        return function(*arrays), sum(x[(0,) * x.ndim].astype(float) for x in jax.tree.leaves(arrays))

    return set_xla_metadata(jax.jit(reading_all)(*arrays), xla_cpu_small_call="true", inlineable="false")


def stored(values: Shaped[Array, "*shape"]) -> Shaped[Array, "*shape"]:
    """`values`, which must not be negative, computed once and kept in memory.

    XLA repeats what it takes to be cheap, such as a strided read, in every step that uses the result.
    It looks through a barrier, but not through a loop. This loop's condition is never true.
    """
    if not enabled.value:
        return values
    return lax.while_loop(lambda x: x[0] < 0, jnp.abs, values.ravel()).reshape(values.shape)


def barrier(values: Tree) -> Tree:
    """`values`, all computed before any is used. XLA can then overwrite what they were read from, with no copy."""
    return lax.optimization_barrier(values) if enabled.value else values


def padded_stride(length: int) -> int:
    """A length for rows that are read by column. At a power of two, a column falls into one set of the cache."""
    return length + 32


def fold(merge: Any, table: Shaped[Array, " rows *rest"]) -> Shaped[Array, "*rest"]:
    """Reduce over the first axis by a ufunc such as `jnp.add`. XLA's own reduction walks one lane at a time."""
    return _by_halves(merge, table) if enabled.value else merge.reduce(table, axis=0, dtype=table.dtype)


def peak(values: Shaped[Array, "*shape"]) -> Shaped[Array, ""]:
    """The maximum, of values that hold no NaN. XLA's own takes a branch for every lane."""
    if not enabled.value:
        return values.max()
    while values.ndim:
        values = _by_halves(lambda a, b: jnp.where(a > b, a, b), values)
    return values


def _by_halves(merge: Callable[..., Array], table: Shaped[Array, " rows *rest"]) -> Shaped[Array, "*rest"]:
    rest = None
    while len(table) > 1:
        half = len(table) // 2
        if len(table) % 2:
            rest = table[-1] if rest is None else merge(rest, table[-1])
        table = merge(table[:half], table[half : 2 * half])
    return table[0] if rest is None else merge(table[0], rest)


def power(base: Lanes, exponent: Int[Array, "..."]) -> Lanes:
    """A whole power, not negative. By squaring, as XLA's `pow` calls the C library once a lane."""
    if not enabled.value:
        return base**exponent

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        exponent, square, result = state
        return exponent >> 1, square * square, jnp.where(exponent & 1, result * square, result)

    return lax.while_loop(lambda state: peak(state[0]) > 0, step, (exponent, base, jnp.ones_like(base)))[2]


def log(x: Lanes) -> Lanes:
    """The logarithm of a positive, normal number. XLA's own calls the C library once a lane in float64."""
    if not enabled.value:
        return jnp.log(x)
    exponent, mantissa = _exponent_and_mantissa(x)
    t = (mantissa - 1) / (mantissa + 1)
    return exponent * math.log(2) + t * _atanh_series(t)


def log1p_ratio(x: Lanes) -> Lanes:
    """log(1 + x) / x for x > −1, and 1 at 0."""
    if not enabled.value:
        # Near 0 the quotient's derivative would lose its digits, so the series stands in.
        near = jnp.abs(x) < 0.25
        small, large = jnp.where(near, x, 0), jnp.where(near, 1, x)
        return jnp.where(near, _atanh_series(small / (2 + small)) / (2 + small), jnp.log(1 + large) / large)
    exponent, mantissa = _exponent_and_mantissa(1 + x)
    near = exponent == 0
    inverse = 1 / jnp.where(near, 2 + x, (mantissa + 1) * x)
    t_over_x = jnp.where(near, 1, mantissa - 1) * inverse
    return exponent * math.log(2) * (mantissa + 1) * inverse + t_over_x * _atanh_series(t_over_x * x)


def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Lowest power first. By Estrin's scheme, as each step of Horner's would wait for the one before."""
    terms: list[Array | float] = list(coefficients)
    while len(terms) > 1:
        terms = [
            terms[k] + terms[k + 1] * x if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)
        ]
        x = x * x
    return jnp.asarray(terms[0])


def _exponent_and_mantissa(x: Lanes) -> tuple[Lanes, Lanes]:
    """The e and m of x = m 2^e, with m between √½ and √2, read from the bits. It has no derivative."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    # AVX2 has no vector conversion from 64-bit integers.
    return exponent.astype(jnp.int32).astype(jnp.float64), mantissa


def _atanh_series(t: Lanes) -> Lanes:
    """log((1 + t)/(1 − t)) / t, for |t| < 0.172."""
    return polynomial(tuple(2 / (2 * k + 1) for k in range(10)), t * t)
