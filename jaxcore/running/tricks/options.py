"""The switch for all tricks, and what the compiler is told."""

from __future__ import annotations

from collections.abc import Callable
from enum import StrEnum, auto
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata

CPU_OPTIONS: dict[str, Any] = {
    # LLVM otherwise stops at 256 bits, also on a processor with AVX-512.
    "xla_cpu_prefer_vector_width": 512,
    # Without it, older releases copy a loop's arrays on every turn. In 0.12 it gives wrong results.
    "xla_cpu_copy_insertion_use_region_analysis": jax.__version_info__ < (0, 12),
    # Calls into YNNPACK can't be part of a kernel that `as_one_function` has merged.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # The first pass splits large steps between threads, which such a kernel can't do either. The second moves
    # work out of loops. Some of our loops stand for branches, whose work would then always be done.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,while-loop-invariant-code-motion",
}
# It halves the time to compile, and would cost a full tile a tenth of its speed.
_QUICK_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 1}
# These save a quarter more. They tell the compiler which arrays don't overlap, which only vectors need.
_SCALAR_OPTIONS = {"xla_llvm_enable_alias_scope_metadata": False, "xla_llvm_enable_noalias_metadata": False}
# XLA's older code generator takes half as long, and for whole arrays its code is as fast.
WIDE_OPTIONS = _QUICK_OPTIONS | {"xla_cpu_use_fusion_emitters": False} if jax.__version__ == "0.10.2" else {}

# `with enabled(True):` holds for one thread. JAX keys its caches by the value, so traces are never mixed up.
enabled = jax.make_user_context(default_value=False)


class KernelKind(StrEnum):
    """How a kernel is compiled for a CPU, and called."""

    FULL = auto()  # with the tricks
    # With them too, for a kernel that runs so briefly that the wait for the compiler matters more.
    QUICK = auto()
    SCALAR = auto()  # as QUICK, for a kernel with a single lane
    WIDE = auto()  # without them, for a kernel that scatters, sorts or works on whole arrays
    # As WIDE, for a kernel with so little work that polishing its code would take longer than all its runs.
    SLIGHT = auto()

    @property
    def takes_tricks(self) -> bool:
        return self not in (KernelKind.WIDE, KernelKind.SLIGHT)


def in_tile() -> bool:
    """Whether the tricks are on, as the code that is being traced is for a CPU's tile."""
    return enabled.value


def compiler_options(kind: KernelKind, device: Any, with_tricks: bool) -> dict[str, Any]:
    if with_tricks:
        sooner = {KernelKind.QUICK: _QUICK_OPTIONS, KernelKind.SCALAR: _QUICK_OPTIONS | _SCALAR_OPTIONS}
        return CPU_OPTIONS | sooner.get(kind, {})
    if device.platform != "cpu" or kind.takes_tricks:
        return {}
    return WIDE_OPTIONS | ({"xla_backend_optimization_level": 0} if kind is KernelKind.SLIGHT else {})


def as_one_function(function: Callable[..., Any], *arrays: Any) -> tuple[Any, Any]:
    """Have XLA emit `function` as one native function. It must not scatter or sort.

    Otherwise XLA's runtime dispatches each step of each loop, which costs more than a step on one row of
    lanes. XLA aborts the process if such a function turns out not to need one of its arguments, as happens
    with an axis of length 1. So the second result, which is of no other use, reads them all.
    """
    if not in_tile():
        return function(*arrays), None

    def reading_all(*arrays: Any) -> tuple[Any, Any]:
        return function(*arrays), sum(x[(0,) * x.ndim].astype(float) for x in jax.tree.leaves(arrays))

    return set_xla_metadata(jax.jit(reading_all)(*arrays), xla_cpu_small_call="true", inlineable="false")
