"""Compiles for an NVIDIA H100 on a machine with no GPU, and counts what the program would launch.

It needs JAX's CUDA plugin and ptxas, which `make bench-gpu` installs, and leans on a private table of JAX's.
"""

import itertools
import re
import time
from collections import Counter
from contextlib import contextmanager
from functools import cache, partial
from typing import NamedTuple
from unittest import mock

import jax
from jax import lax
from jax._src import xla_bridge

MEMORY = 84_942_979_072
_TARGET = f"""gpu_device_info {{ threads_per_block_limit: 1024 threads_per_warp: 32 shared_memory_per_block: 49152
  shared_memory_per_core: 233472 threads_per_core_limit: 2048 core_count: 132 fpus_per_core: 128
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535 memory_bandwidth: 3352320000000
  l2_cache_size: 52428800 clock_rate_ghz: 1.98 device_memory_size: {MEMORY} shared_memory_per_block_optin: 232448
  cuda_compute_capability {{ major: 9 }} registers_per_core_limit: 65536 registers_per_block_limit: 65536
  thread_dim_limit_x: 1024 thread_dim_limit_y: 1024 thread_dim_limit_z: 64 }}
platform_name: "CUDA" dnn_version_info {{ major: 9 minor: 10 patch: 0 }} device_description_str: "NVIDIA H100 80GB HBM3"
"""


class Count(NamedTuple):
    launches: int
    waits: int  # of the host for the device: at each branch, and each test of a loop of unknown length


class Program:
    """`function`, compiled for the shapes of `arrays`."""

    def __init__(self, function, *arrays):
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=_sharding()), arrays)
        start = time.perf_counter()
        with _numbered(None):
            compiled = jax.jit(function).lower(*shapes).compile()  # the product gives a GPU no options
        self.seconds = time.perf_counter() - start
        text, sizes = compiled.as_text(), compiled.memory_analysis()
        self._bodies = dict(re.findall(r"(?ms)^(?:ENTRY )?%?([\w.\-]+) \([^\n]*\{\n(.*?)^\}", text))
        self._entry = re.search(r"ENTRY %?([\w.\-]+)", text)[1]
        self.bytes = sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes
        self._function, self._turns, self._on_cpu = function, Counter(), None

    def count_once(self):
        """A loop of known length counts for all its turns, and any other loop or branch once."""
        return self._count(self._entry, 1, None)

    def run(self, *arrays):
        """The result, from the CPU, and the count with every turn that the loops took there."""
        if self._on_cpu is None:
            with _numbered(self._turns):
                self._on_cpu = jax.jit(self._function).lower(*arrays).compile()
        self._turns.clear()
        with jax.enable_x64(True):
            result = jax.device_get(self._on_cpu(*arrays))
        jax.effects_barrier()
        return result, self._count(self._entry, 1, self._turns)

    def _count(self, body, times, turns):
        launches = waits = 0
        for line in self._bodies[body].splitlines():
            launches += times * bool(re.search(r" (fusion|copy|custom-call)\(", line))
            if kind := re.search(r" (while|conditional|call)\(", line):
                called = [x for x in re.findall(r"[\w.\-]+", line[kind.end() :]) if x in self._bodies]
                own, runs = _runs(kind[1], line, len(called), times, turns)
                inner = [self._count(*x, turns) for x in zip(called, runs, strict=True) if x[1]]
                launches += sum(x.launches for x in inner)
                waits += own + sum(x.waits for x in inner)
        return Count(launches, waits)


def _runs(kind, line, bodies, times, turns):
    """The waits at this step, and how often each of its bodies runs: a loop's test, and then its turn."""
    if known := re.search(r'known_trip_count":\{"n":"(\d+)', line):
        return 0, [times * int(known[1])] * bodies
    if kind == "call" or turns is None:
        return times * (kind != "call"), [times] * bodies
    number = int(re.findall(r"counted(\d+)", line)[-1])
    if kind == "conditional":
        branches = (1, 0) if "true_computation" in line else range(bodies)
        return times, [turns[number, k] for k in branches]
    return times + turns[number, 0], [times + turns[number, 0], turns[number, 0]]


@contextmanager
def _numbered(turns):
    """Traces as for a GPU, with a number on each loop and branch. With `turns`, they count themselves there."""
    numbers = itertools.count()

    def counting(body, key):
        def counted(*arguments):
            jax.debug.callback(partial(turns.update, [key]))
            return body(*arguments)

        return body if turns is None else counted

    def numbering(control, places):
        def numbered(*arguments, **options):
            number, arguments = next(numbers), list(arguments)
            for k, place in enumerate(places):
                arguments[place] = counting(arguments[place], (number, k))
            with jax.named_scope(f"counted{number}"):
                # Unrolling changes no count of turns, and a CPU takes long to compile it.
                return control(*arguments, **(options if turns is None else {}))

        return numbered

    jax.clear_caches()
    patches = {
        "while_loop": numbering(lax.while_loop, [1]),
        "fori_loop": numbering(lax.fori_loop, [2]),
        "cond": numbering(lax.cond, [2, 1]),
        "platform_dependent": lambda *arguments, default, **_: default(*arguments),
    }
    with jax.enable_x64(True), mock.patch.multiple(lax, **patches):
        yield


@cache
def _sharding():
    jax.devices()
    topology = xla_bridge._topology_factories["cuda"]("h100", target_config=_TARGET, topology="1x1x1")
    return jax.sharding.make_single_device_sharding(topology._make_compile_only_devices()[0])
