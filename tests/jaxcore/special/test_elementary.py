import numpy as np
import pytest
from scipy.special import gammaln

from jaxcore.special.elementary import log, log1p_ratio, stirling_error
from tests.jaxcore.checks import evaluate

pytestmark = pytest.mark.parametrize("with_tricks", [True, False])


def test_log_is_right_to_the_last_digits(with_tricks):
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2001), 1 + np.linspace(-0.5, 0.5, 1001), [1 + 1e-15]])
    np.testing.assert_allclose(evaluate(log, x, with_tricks=with_tricks), np.log(x), rtol=2e-15)


def test_log1p_ratio_holds_down_to_zero(with_tricks):
    x = np.concatenate([np.geomspace(1e-200, 1e100, 1001), -np.geomspace(1e-200, 0.999, 1001)])
    np.testing.assert_allclose(
        evaluate(log1p_ratio, [0, *x], with_tricks=with_tricks), [1, *(np.log1p(x) / x)], rtol=2e-15
    )


def test_the_error_of_stirlings_formula_completes_the_gamma_function(with_tricks):
    x = np.geomspace(1e-6, 50, 1001)
    rest = gammaln(x) - ((x - 0.5) * np.log(x) - x + np.log(2 * np.pi) / 2)
    np.testing.assert_allclose(
        evaluate(stirling_error, 1 / x, with_tricks=with_tricks), rest, rtol=0, atol=1e-13
    )
