import os
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sparescore
from jaxcore.precision import ByPrecision
from jaxcore.running import devices, runtime
from jaxcore.running.programs import trust
from jaxcore.running.tricks import arithmetic, direct, known_answer, options
from tests.cases import example
from tests.jaxcore.checks import assert_alike, evaluate


def traced_with_tricks(number=0):
    """Whether a new program is traced with the tricks."""
    return bool(runtime.run(_flag, devices.largest()[0], np.ones(1), number=number)[0])


def _flag(x, *, number):
    return x * options.enabled.value


def formula(x):
    table = arithmetic.barrier(
        arithmetic.stored(jnp.stack([arithmetic.log(1 + x), arithmetic.power(x, jnp.int32(3))]))
    )
    return arithmetic.fold(jnp.add, table) + arithmetic.peak(x[None]) + arithmetic.log1p_ratio(x)


@pytest.mark.parametrize(
    ("x", "slope_of_ratio"),
    [(0, -0.5), (1e-9, -0.5 + 2e-9 / 3), (0.2, (1 / 6 - np.log(1.2)) * 25), (1, 0.5 - np.log(2))],
)
def test_outside_our_programs_every_trick_has_its_derivative(x, slope_of_ratio):
    slope = evaluate(jax.grad(formula), x, with_tricks=False)
    assert slope == pytest.approx(1 / (1 + x) + 3 * x**2 + 1 + slope_of_ratio, rel=1e-13)


def test_a_trace_with_the_tricks_is_not_reused_without_them():
    shared = jax.jit(formula)
    with jax.enable_x64(True):
        with options.enabled(True):
            tuned = shared.lower(1.0).as_text()
        plain = shared.lower(1.0).as_text()
    for trick in ("while", "bitcast", "barrier"):
        assert trick in tuned
        assert trick not in plain


@pytest.mark.parametrize("name", ["three-sites", "five-bases"])
def test_plain_kernels_give_the_same_scores(request, name):
    stock = np.random.default_rng(0).integers(0, 4, (5, *example(name).shape))
    tuned = sparescore.score(example(name), stock, detail=True)
    request.getfixturevalue("own_programs")
    sparescore.configure(plain_kernels=True)
    assert_alike(sparescore.score(example(name), stock, detail=True), tuned)


def test_the_environment_chooses_plain_kernels_unless_configure_does(own_programs, monkeypatch):
    monkeypatch.setenv("SPARESCORE_PLAIN_KERNELS", "yes please")
    with pytest.raises(ValueError, match="SPARESCORE_PLAIN_KERNELS must be 0 or 1"):
        traced_with_tricks()
    monkeypatch.setenv("SPARESCORE_PLAIN_KERNELS", "1")
    assert not traced_with_tricks()
    sparescore.configure(plain_kernels=False)
    assert traced_with_tricks()


def test_an_untested_jax_that_gives_the_known_answer_keeps_the_tricks(own_programs, monkeypatch):
    monkeypatch.setattr(trust, "TESTED_JAX", ())
    with warnings.catch_warnings(action="error"):
        assert traced_with_tricks()


@pytest.mark.parametrize(
    ("module", "name", "broken", "cause"),
    [
        (arithmetic, "_ATANH_TERMS", ByPrecision(10, 1), "gave a wrong answer"),
        (options, "CPU_OPTIONS", {"xla_withdrawn": 1}, "xla_withdrawn"),
    ],
)
def test_an_untested_jax_that_fails_the_check_warns_once_and_goes_plain(
    own_programs, monkeypatch, module, name, broken, cause
):
    monkeypatch.setattr(trust, "TESTED_JAX", ())
    monkeypatch.setattr(module, name, broken)
    with pytest.warns(RuntimeWarning, match=cause) as caught:
        assert not traced_with_tricks(1)
        assert not traced_with_tricks(2)
    assert len(caught) == 1


def test_the_known_answer_is_that_of_the_plain_kernel():
    with jax.enable_x64(True):
        found = jax.jit(known_answer.kernel)(*known_answer.inputs())
    np.testing.assert_allclose(found[0], known_answer.answer(), rtol=1e-13)
    assert found[1].dtype == np.float32
    assert known_answer.is_right(found)


@pytest.mark.parametrize("before", [None, "3"])
def test_making_our_own_client_leaves_the_environment_as_it_was(monkeypatch, before):
    monkeypatch.delenv("PJRT_NPROC", raising=False)
    if before:
        monkeypatch.setenv("PJRT_NPROC", before)
    with direct._one_thread():
        assert os.environ["PJRT_NPROC"] == "1"
    assert os.environ.get("PJRT_NPROC") == before
