"""As much of the GPU path as can be shown with no GPU."""

import os
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest

import sparescore
from jaxcore.methods import METHODS
from jaxcore.running import runtime, wide_pieces
from jaxcore.running.tricks import options as tricks
from tests import networks
from tests.jaxcore.checks import assert_alike

POOL, ECHELON = networks.random_pool(1, items=1), networks.random_echelon(2)


def calls(model, method):
    """Calls that together use every kernel of a method."""
    scenario = sparescore.load(POOL if model == "pooling" else ECHELON)
    stock = np.random.default_rng(0).integers(0, 4, (3, *scenario.shape))
    options = {"max_states": 8} if method == "scaled" else {}
    batches = [stock, sparescore.Changes(stock[0], [0, 1], [0, 0], [0, 2], [1, 2])]
    return [sparescore.score(scenario, x, method=method, detail=True, **options) for x in batches]


def slow_unless_it_has_a_kernel_of_its_own(method):
    has = method.name in ("av", "vari-metric", "exact", "scaled")
    return pytest.param(method.model, method.name, marks=[] if has else pytest.mark.slow)


@pytest.mark.parametrize(
    ("model", "method"),
    [slow_unless_it_has_a_kernel_of_its_own(x) for own in METHODS.values() for x in own.values()],
)
def test_every_kernel_lowers_for_cuda_and_gives_the_same_scores_with_a_gpus_settings(
    monkeypatch, model, method
):
    usual, modules = calls(model, method), []

    def compile_as_for_a_gpu(function, device, arguments, kind):
        program = jax.jit(partial(tricks.as_one_function, function))
        modules.append(jax.export.export(program, platforms=["cuda"])(*arguments).mlir_module())
        options = tricks.WIDE_OPTIONS
        return jax.jit(partial(tricks.as_one_function, function), compiler_options=options), False

    monkeypatch.setattr(runtime, "_state", type(runtime._state)())
    monkeypatch.setattr(runtime, "_compile", compile_as_for_a_gpu)
    monkeypatch.setattr(wide_pieces, "_driver", "wide")
    for got, want in zip(calls(model, method), usual, strict=True):
        assert_alike(got, want)
    assert modules
    for module in modules:
        assert "stablehlo.while" in module
        assert not [x for x in ("custom_call", "callback", "outfeed", "stablehlo.send") if x in module]


@pytest.mark.slow
def test_a_batch_is_spread_over_all_devices_or_kept_to_one():
    script = """
import numpy as np
import sparescore
from jaxcore.running import runtime, wide_pieces
from tests import networks

wide_pieces._SMALL_BYTES = 2**22  # so that this batch is worth sharing
used, run = set(), runtime.run
runtime.run = lambda kernel, device, *arrays, **static: used.add(device.id) or run(kernel, device, *arrays, **static)
for content in networks.one_store(1, 1), networks.pool([1]):
    scenario, stock = sparescore.load(content), np.arange(2**18).reshape(-1, 1, 1) % 5
    sparescore.configure(device="cpu", driver="wide")
    used.clear()
    spread = sparescore.score(scenario, stock)
    print(sorted(used))
    sparescore.configure(device="cpu:2", driver="tiled")
    used.clear()
    np.testing.assert_allclose(sparescore.score(scenario, stock).backorders, spread.backorders, rtol=1e-9)
    print(sorted(used))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == 2 * ["[0, 1, 2, 3]", "[2]"], done.stderr


@pytest.mark.parametrize(
    ("device", "cause"),
    [("tpu", "'tpu' is not present, only"), ("cpu:999", "is not present"), ("fast", "such as 'cpu', 'gpu'")],
)
def test_an_absent_device_is_a_clear_error(device, cause):
    with pytest.raises(sparescore.InputError, match=cause):
        sparescore.configure(device=device)
