"""What is compiled, and that the host program's JAX is left alone."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sparescore
from jaxcore.running import devices, runtime
from jaxcore.running.tricks import options
from tests import networks
from tests.cases import example
from tests.compilations import compilations

_SEEN = compilations()


@pytest.fixture
def compiled():
    """The compilations since the test began."""
    _SEEN.clear()
    return _SEEN


@pytest.fixture
def from_nothing(own_programs, compiled):
    return compiled


def draw(scenario, count, seed=0):
    return np.random.default_rng(seed).integers(0, 3, (count, *scenario.shape), np.uint8)


@pytest.mark.parametrize("name", ["airports-u1501", "fire-extinguisher"])
@pytest.mark.slow
def test_200_batch_sizes_compile_at_most_8_programs_and_other_numbers_none(from_nothing, name):
    scenario = example(name)
    stock = draw(scenario, 40_000)
    for size in {*range(1, 101), *np.geomspace(101, len(stock), 100).astype(int)}:
        sparescore.score(scenario, stock[:size])
    assert 1 <= len(from_nothing) <= 8

    from_nothing.clear()
    time = "resupply_time" if scenario.model == "pooling" else "repair_time"
    for factor in (0.3, 7):
        other = scenario.vary(scale={"demand": factor, "price": factor, time: 0.9})
        for size in (1, 5000):
            sparescore.score(other, 10 * stock[:size])
    assert not from_nothing


def test_small_batches_on_100_pools_share_one_program(from_nothing):
    runtime._state.trust.tricks = True  # or an untested JAX would compile its check too
    rng = np.random.default_rng(0)
    for _ in range(100):
        scenario = sparescore.load(networks.pool(np.ones(12), rng.random((12, 12))))
        sparescore.score(scenario, draw(scenario, 8))
    assert len(from_nothing) == 1


@pytest.mark.parametrize("method", ["exact", "scaled"])
def test_chains_of_other_shapes_compile_nothing(compiled, method):
    scenario = example("three-sites")
    sparescore.score(scenario, [[[1, 1, 1]], [[9, 9, 9]]], method=method)
    compiled.clear()
    stock = np.random.default_rng(0).integers(0, 15, (50, 1, 3))
    assert not sparescore.score(scenario, stock, method=method).status.any()
    assert not compiled


def test_the_host_programs_settings_are_neither_changed_nor_in_the_way(from_nothing):
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        scores = sparescore.score(example("five-bases"), [[2, 1, 1, 1, 1, 1]], method="metric")
    assert scores.backorders.dtype == np.float64
    assert scores.backorders == pytest.approx(0.326939, abs=1e-6)
    assert not jax.config.jax_enable_x64
    assert jnp.ones(1).dtype == jnp.float32


def run(kernel, *arrays, **static):
    return runtime.run(kernel, devices.largest()[0], *arrays, **static)


def affine(tables, x, *, offset):
    return {"sum": tables[0] * x + offset, "same": x, "nothing": None}


@pytest.mark.parametrize("length", [1, 3, 2**18 + 1], ids=["one", "small", "large"])
def test_a_result_is_its_own_whatever_is_called_later_or_meanwhile(length):
    tables = runtime.Resident((np.full(length, 1 / 3),))

    def call(number):
        x = np.full(2 * length, 2**40 + number)[::2]
        return run(affine, tables, x, offset=2)

    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(call, range(200)))
    for number, result in enumerate(results):
        assert (result["same"] == 2**40 + number).all()
        np.testing.assert_allclose(result["sum"], (2**40 + number) / 3 + 2, rtol=1e-15)


def test_a_program_follows_its_arguments_the_settings_and_the_bound(own_programs):
    traced = []

    def kernel(x):
        traced.append((x.shape, options.enabled.value))
        return x + 1

    sparescore.configure(program_bytes=runtime.PROGRAM_BYTES)
    for length in (1, 1, 2, 1):
        assert run(kernel, np.ones(length)).tolist() == [2] * length
    sparescore.configure(plain_kernels=True)
    assert run(kernel, np.ones(1)) == 2
    assert traced == [((1,), True), ((2,), True), ((1,), True), ((1,), False)]


def test_a_compilation_that_failed_is_tried_again():
    failures = [ZeroDivisionError]

    def kernel(x):
        if failures:
            raise failures.pop()
        return x + 1

    with pytest.raises(ZeroDivisionError):
        run(kernel, np.ones(1))
    assert run(kernel, np.ones(1)) == 2


def test_a_device_without_room_raises_our_own_error_and_goes_on_working():
    def spread(x, *, length):
        return jnp.broadcast_to(x, (length,)) + 1

    with pytest.raises(runtime.OutOfMemoryError, match="cpu:0 ran out of memory"):
        run(spread, np.ones(1), length=2**50)
    assert run(spread, np.ones(1), length=2).tolist() == [2, 2]


@pytest.mark.parametrize("method", ["vari-metric", "exact"])
@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
def test_a_first_score_inside_the_callers_trace_leaves_the_scenario_whole(method, transform):
    scenario, stock = example("five-bases").vary(scale={"demand": 1.01}), [[2, 1, 1, 1, 1, 1]]
    inside = []

    def traced(x):
        inside.append(sparescore.score(scenario, stock, method=method).backorders[0])
        return x.sum() * inside[0]

    transform(traced)(np.ones(1, np.float32))
    assert sparescore.score(scenario, stock, method=method).backorders[0] == inside[0] > 0
