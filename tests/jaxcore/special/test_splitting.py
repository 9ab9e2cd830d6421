import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from jaxcore.running.tricks import options as tricks
from jaxcore.special.splitting import split
from tests.jaxcore.checks import evaluate


@given(
    mean=st.floats(1e-3, 10) | st.floats(10, 20_000),
    spread=st.just(0) | st.floats(1e-3, 30),
    deviations=st.floats(-10, 10),
)
@example(mean=2500, spread=0, deviations=0)
@example(mean=800, spread=0, deviations=-20)
def test_chances_are_scipys_at_any_mean(mean, spread, deviations):
    law = stats.nbinom(mean / spread, 1 / (1 + spread)) if spread else stats.poisson(mean)
    stock = max(0, round(mean + deviations * law.std()))
    found = [x[0] for x in evaluate(split, [mean], [spread], [stock])]
    known = [law.cdf(stock - 1), law.pmf(stock), law.sf(stock - 1)]
    assert found == pytest.approx(known, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("spread", [1e-300, 1e-17, 1e-13])
@pytest.mark.parametrize("mean", [3, 2500])
def test_a_variance_barely_above_the_mean_is_poisson(mean, spread):
    found = [x[0] for x in evaluate(split, [mean], [spread], [mean])]
    law = stats.poisson(mean)
    assert found == pytest.approx([law.cdf(mean - 1), law.pmf(mean), law.sf(mean - 1)], rel=1e-10)


@pytest.mark.parametrize("with_tricks", [True, False])
def test_in_single_precision_a_tail_keeps_its_relative_precision(with_tricks):
    """Each tile has one distribution, so that it takes no more steps than that is thought to need."""
    stock, compiled = np.arange(128, dtype=np.float32), jax.jit(split)
    for mean in np.geomspace(1e-9, 60, 40, dtype=np.float32):
        for spread in np.geomspace(1e-6, 30, 25, dtype=np.float32):
            with jax.enable_x64(True), tricks.enabled(with_tricks):
                found = compiled(np.full_like(stock, mean), np.full_like(stock, spread), stock)
            law = stats.nbinom(float(mean) / float(spread), 1 / (1 + float(spread)))
            assert found.reach.dtype == np.float32
            right = law.sf(stock.astype(float) - 1)
            assert (abs(found.reach - right) <= 5e-5 * right + 1e-11).all(), (mean, spread)
