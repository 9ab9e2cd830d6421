"""A server's limits on compiling. A kernel's Python body runs only while it is compiled, and so can watch."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from jaxcore.running import devices, runtime
from tests.server.calls import PATIENCE

# The low limits here would evict the programs that other tests share.
pytestmark = pytest.mark.usefixtures("own_programs")


def run(kernel, number):
    return runtime.run(kernel, devices.largest()[0], np.ones(1), number=number)[0]


@pytest.mark.parametrize("most", [1, 3])
def test_just_max_compilations_run_at_once(start, most):
    start(max_compilations=most)
    inside, seen, together = set(), [], threading.Barrier(most)

    def kernel(x, *, number):
        inside.add(number)
        together.wait(PATIENCE)
        threading.Event().wait(0.05)  # room for one too many to come in
        seen.append(len(inside))
        inside.remove(number)
        return x * number

    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(run, [kernel] * 6, range(6))) == list(range(6))
    assert max(seen) == most


def test_the_cache_of_programs_keeps_to_its_bytes(start):
    start(max_program_cache_bytes=2 * runtime.PROGRAM_BYTES)
    compiled = []

    def kernel(x, *, number):
        compiled.append(number)
        return x * number

    for number in (1, 2, 1, 3, 1, 2):
        run(kernel, number)
    assert compiled == [1, 2, 3, 2]
